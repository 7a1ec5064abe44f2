"""Static pressure, as a height in the standard atmosphere plus an offset that drifts with the weather."""

from __future__ import annotations

from functools import partial

import numpy as np

from robust_estimation.navigation.measurements import Pressure
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.sensors.evidence import Evidence, Memory, Observation, Sensor, pace
from robust_estimation.navigation.state import BARO_OFFSET, HEIGHT, SIZE, State

SEA_LEVEL, LAPSE, EXPONENT = 101325.0, 2.25577e-5, 5.25588

PARAMETERS = [
    Parameter(
        "baro.sd", 0.5, "Noise of a pressure that states none, as height.", "m", 1e-3, 1e3, tune=(0.05, 5.0)
    ),
    Parameter("baro.drift", 0.05, "Random walk of the barometer's offset.", "m/sqrt(s)", 0.0, 10.0),
    pace("baro", 10.0),
]

_JACOBIAN = np.zeros((1, SIZE))
_JACOBIAN[0, [HEIGHT, BARO_OFFSET]] = 1.0


class Baro(Sensor):
    def read(self, reading: Pressure, state: State, memory: Memory) -> list[Evidence]:
        cooling = (reading.pressure / SEA_LEVEL) ** (1 / EXPONENT)
        metres_per_pascal = cooling / (LAPSE * EXPONENT * reading.pressure)
        variance = (
            reading.variance * metres_per_pascal**2 if reading.variance else self.settings["baro.sd"] ** 2
        )
        return [Evidence("baro", reading, partial(observe, (1 - cooling) / LAPSE, variance))]


def observe(height: float, variance: float, state: State) -> Observation:
    residual = height - state.mean[HEIGHT] - state.mean[BARO_OFFSET]
    return Observation(np.array((residual,)), _JACOBIAN, np.array(((variance,),)))
