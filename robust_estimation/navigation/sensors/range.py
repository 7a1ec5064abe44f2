"""Range along a beam to the ground."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, ClassVar

from robust_estimation.navigation.frames.mounting import NOWHERE
from robust_estimation.navigation.frames.rotation import rotate, times
from robust_estimation.navigation.intake.covariance import Accuracy
from robust_estimation.navigation.measurements import Lost, Range, Triple
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.sensors import px4
from robust_estimation.navigation.sensors.base import DELAY, UPDATE, Memory, Rig, Sensor, lever_arm, max_rate
from robust_estimation.navigation.sensors.messages import Encoded, stamp
from robust_estimation.navigation.sensors.rows import Row
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.innovation import Innovation, innovation
from robust_estimation.navigation.state.layout import ATTITUDE, HEIGHT, UNKNOWN_M, Block
from robust_estimation.navigation.state.model import Jump, MeasurementModel, Quantity
from robust_estimation.navigation.state.points import body_attitude, point

LEAST_DIP = 0.5  # the cosine of the beam's angle from straight down
_LONGEST = 3e4  # m
_DOWN = (0.0, 0.0, -1.0)


def _decode(message: Any) -> Range:
    header = message.header
    variance = getattr(message, "variance", None) or None  # ROS 1 and Humble have no such field
    return Range(
        stamp(header), message.range, variance, message.min_range, message.max_range, header.frame_id
    )


class Rangefinder(Sensor[Range]):
    """The beam ends on flat ground, whose height wanders with the distance travelled."""

    READING, TOPIC, QUANTITY = Range, "range", Quantity.HEIGHT
    MESSAGES: ClassVar = {"sensor_msgs/msg/Range": _decode, "px4_msgs/msg/DistanceSensor": px4.distance}
    COLUMNS = ("t", "range")
    MAY_BE_BLANK = ("range",)  # no echo
    JUMPS = (Jump("ground", 0.1, "the ground has stepped, and is learnt anew"),)
    PARAMETERS = (
        Parameter("sd", 0.1, "Noise of a range that states none.", "m", 1e-3, 1e3, tune=(0.01, 3.0)),
        Parameter(
            "ground_roughness",
            0.3,
            "With no map: how the ground's height wanders with distance.",
            "m/sqrt(m)",
            0.0,
            10.0,
        ),
        Parameter(
            "direction",
            NOWHERE,
            "The beam's direction in base_link. With zeros it comes from /tf_static, else it points down.",
            "",
            -1.0,
            1.0,
        ),
        *(lever_arm("sensor"), DELAY, UPDATE, max_rate(10.0)),
    )

    @classmethod
    def to_row(cls, reading: Range) -> Row:
        within = reading.shortest <= reading.range <= reading.longest
        return Row(t=reading.t, range=reading.range if within else math.nan)

    @classmethod
    def encode(cls, reading: Range) -> Encoded:
        return "sensor_msgs/msg/Range", {
            "min_range": float(reading.shortest),
            "max_range": float(reading.longest),
            "range": float(reading.range),
            "variance": float(reading.variance or 0),
        }

    def __init__(self, name: str, kind: str, rig: Rig) -> None:
        super().__init__(name, kind, rig)
        self._accuracy = Accuracy(self.report, 1e-6, f"{name}.sd")

    @property
    def beam(self) -> Triple:
        """Its direction, along the body's axes."""
        if any(direction := self.settings["direction"]):
            return times(direction, 1 / math.hypot(*direction))
        rotation = self.rig.mounting.rotation(self.name)
        return rotate(rotation, (1.0, 0.0, 0.0)) if rotation else _DOWN

    def variance(self, reading: Range) -> float:
        return reading.variance or self.settings["sd"] ** 2

    def states(self) -> list[Block]:
        roughness = self.settings["ground_roughness"]
        return [Block("ground", [10 * UNKNOWN_M], walk=roughness, by_distance=True, anchor=[(0, 0, 1)])]

    def check(self, reading: Range) -> Range | Lost:
        shortest, longest = reading.shortest, reading.longest
        if not 0 <= shortest < longest:  # the driver left its limits unset
            shortest, longest = 0.0, math.inf
        if not 0 < reading.range < _LONGEST:
            return Lost(reading.t, self.name, "no return")
        if not shortest <= reading.range < longest:  # many drivers send the upper limit itself for no return
            return Lost(reading.t, self.name, "outside its limits")
        variance = self._accuracy.variance(reading.variance, reading.t)
        return reading._replace(variance=variance, shortest=shortest, longest=longest)

    def measure(self, reading: Range, state: State, memory: Memory) -> list[MeasurementModel]:
        if -rotate(body_attitude(state.mean[0]), self.beam)[2] < LEAST_DIP:
            cause = "the beam is more than 60 degrees from straight down"
            return [MeasurementModel(self.part, reading, None, cause)]
        seen, from_zero = partial(self.innovation, reading), reading.range**2 / self.variance(reading)
        return [MeasurementModel(self.part, reading, seen, from_zero=from_zero)]

    def innovation(self, reading: Range, state: State) -> Innovation:
        """As a height, so that it is linear in the ground."""
        sensor, ground = point(state, self.arm), self.entry("ground")
        east, north, up = (reading.range * (sensor.enu_from_body @ self.beam)).T[:, :, None]
        residual = state.mean[:, ground, None] - sensor.place[:, 2:] - up
        rows = sensor.jacobian
        jacobian = rows[:, HEIGHT] + north * rows[:, ATTITUDE] - east * rows[:, ATTITUDE + 1]
        jacobian[:, ground] = -1.0
        # Tilt errors also shorten the height in the second order, which the Jacobian cannot show.
        tilt = state.cov[:, ATTITUDE, ATTITUDE, None] + state.cov[:, ATTITUDE + 1, ATTITUDE + 1, None]
        noise = self.variance(reading) * (up / reading.range) ** 2 + (reading.range * tilt / 2) ** 2
        return innovation(residual, jacobian[:, None], noise[:, None] + 1e-12)
