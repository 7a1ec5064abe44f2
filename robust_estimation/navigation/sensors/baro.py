"""Static pressure."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar

from robust_estimation.navigation.intake.covariance import Accuracy
from robust_estimation.navigation.measurements import Lost, Pressure
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.sensors import px4
from robust_estimation.navigation.sensors.base import DELAY, UPDATE, Memory, Rig, Sensor, max_rate
from robust_estimation.navigation.sensors.messages import Encoded, stamp
from robust_estimation.navigation.sensors.strain import Strain
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.innovation import Innovation, scalar
from robust_estimation.navigation.state.layout import CLIMB, HEIGHT, UNKNOWN_M, VELOCITY, Block
from robust_estimation.navigation.state.model import Jump, MeasurementModel, Quantity

SEA_LEVEL, LAPSE, EXPONENT = 101325.0, 2.25577e-5, 5.25588  # the standard atmosphere
_LOWEST, _HIGHEST = 2e3, 1.2e5  # Pa: from 26 km up to the bottom of a mine
_LOWEST_CONVERTED = 2e4  # Pa; keeps the units' ranges apart
_UNITS = {"hPa": 100.0, "kPa": 1000.0}
_UNIT_MEMORY = 5  # readings for which a value in pascals marks one in another unit as a glitch


def _decode(message: Any) -> Pressure:
    header = message.header
    return Pressure(stamp(header), message.fluid_pressure, message.variance or None, header.frame_id)


class Barometer(Sensor[Pressure]):
    """Pressure altitude is height plus a bias that drifts with the weather: z = h + b."""

    READING, TOPIC, QUANTITY = Pressure, "pressure", Quantity.HEIGHT
    MESSAGES: ClassVar = {
        "sensor_msgs/msg/FluidPressure": _decode,
        "px4_msgs/msg/VehicleAirData": px4.pressure,
    }
    COLUMNS = ("t", "pressure")
    JUMPS = (Jump("bias", 0.0005, "its offset has stepped, and is learnt anew"),)
    PARAMETERS = (
        Parameter(
            "sd", 0.5, "Noise of a pressure that states none, as height.", "m", 1e-3, 1e3, tune=(0.05, 5.0)
        ),
        Parameter("drift", 0.05, "Random walk of the barometer's offset.", "m/sqrt(s)", 0.0, 10.0),
        *(DELAY, UPDATE, max_rate(10.0)),
    )

    @classmethod
    def encode(cls, reading: Pressure) -> Encoded:
        fields = {"fluid_pressure": float(reading.pressure), "variance": float(reading.variance or 0)}
        return "sensor_msgs/msg/FluidPressure", fields

    def __init__(self, name: str, kind: str, rig: Rig) -> None:
        super().__init__(name, kind, rig)
        self._accuracy = Accuracy(self.report, 0.01, f"{name}.sd")
        self._since_pascals = _UNIT_MEMORY

    def states(self) -> list[Block]:
        return [Block("bias", [UNKNOWN_M], walk=self.settings["drift"], adaptive=True, anchor=[(0, 0, -1)])]

    def check(self, reading: Pressure) -> Pressure | Lost | None:
        t, pressure, variance = reading.t, reading.pressure, reading.variance
        if pressure == 0:
            return Lost(t, self.name, "a pressure of zero")
        if _LOWEST <= pressure <= _HIGHEST:
            self._since_pascals = 0
            return (
                reading._replace(variance=self._accuracy.variance(variance, t))
                if variance is not None
                else reading
            )
        self._since_pascals += 1
        for unit, scale in _UNITS.items():
            if _LOWEST_CONVERTED <= pressure * scale <= _HIGHEST and self._since_pascals > _UNIT_MEMORY:
                self.report.once("unit", t, unit=unit)
                variance = None if variance is None else variance * scale * scale
                return reading._replace(
                    pressure=pressure * scale, variance=self._accuracy.variance(variance, t)
                )
        return self.report.refuse(t, [pressure], f"a pressure of {pressure:.3g} Pa")

    def measure(self, reading: Pressure, state: State, memory: Memory) -> list[MeasurementModel]:
        east, north = state.mean[0, VELOCITY:CLIMB].tolist()
        strain = memory.recall(self, Strain()).after(reading.t, (east, north, 0.0))
        memory.keep(self, strain)
        return [MeasurementModel(self.part, reading, partial(self._washed, reading, strain))]

    def _washed(self, reading: Pressure, strain: Strain, state: State) -> Innovation:
        seen = self.innovation(reading, state)
        return seen._replace(noise=seen.noise + strain.wash_variance)

    def innovation(self, reading: Pressure, state: State) -> Innovation:
        cooling = (reading.pressure / SEA_LEVEL) ** (1 / EXPONENT)
        metres_per_pascal = cooling / (LAPSE * EXPONENT * reading.pressure)
        variance = reading.variance * metres_per_pascal**2 if reading.variance else self.settings["sd"] ** 2
        bias = self.entry("bias")
        residual = (1 - cooling) / LAPSE - state.height - state.mean[:, bias]
        return scalar(state, residual, {HEIGHT: 1.0, bias: 1.0}, variance)
