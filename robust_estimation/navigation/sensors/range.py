"""Range along a beam to the ground."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, ClassVar

import numpy as np

from robust_estimation.filters._entries import viewed
from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix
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
from robust_estimation.navigation.state.innovation import Innovation, blank
from robust_estimation.navigation.state.layout import ATTITUDE, HEIGHT, UNKNOWN_M, VAGUE_HEADING, YAW, Block
from robust_estimation.navigation.state.model import Jump, MeasurementModel, Quantity
from robust_estimation.navigation.state.points import body_attitude, locate
from robust_estimation.navigation.state.sums import add_scaled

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
        return Range(reading.t, reading.range, variance, shortest, longest, reading.frame, reading.sensor)

    def measure(self, reading: Range, state: State, memory: Memory) -> list[MeasurementModel]:
        if -rotate(body_attitude(state.mean[0]), self.beam)[2] < LEAST_DIP:
            cause = "the beam is more than 60 degrees from straight down"
            return [MeasurementModel(self.part, reading, None, cause)]
        seen, from_zero = partial(self.innovation, reading), reading.range**2 / self.variance(reading)
        return [MeasurementModel(self.part, reading, seen, from_zero=from_zero)]

    def innovation(self, reading: Range, state: State) -> Innovation:
        """As a height, so that it is linear in the ground."""
        seen, ground = blank(state, 1), self.entry("ground")
        length, variance = float(reading.range), float(self.variance(reading))
        _fill(state.mean, state.cov, self.arm, self.beam, length, variance, ground, *seen[:3])
        return seen


@kernel
def _fill(
    means: Matrix,
    covs: Matrix,
    arm: Triple,
    beam: Triple,
    length: float,
    variance: float,
    ground: int,
    residuals: Matrix,
    jacobians: Matrix,
    noises: Matrix,
) -> None:
    """Fills in a blank innovation."""
    for row in range(len(means)):
        cov, rows, slopes = covs[row], np.zeros((9, covs.shape[1])), jacobians[row, 0]
        place, _, enu_from_body = locate(viewed(means[row]), arm, cov[YAW, YAW] < VAGUE_HEADING, viewed(rows))
        east, north, up = rotate(enu_from_body, times(beam, length))
        residuals[row, 0] = means[row, ground] - place[2] - up
        add_scaled(slopes, 1.0, rows[HEIGHT])
        add_scaled(slopes, north, rows[ATTITUDE])
        add_scaled(slopes, -east, rows[ATTITUDE + 1])
        slopes[ground] = -1.0
        # Tilt errors also shorten the height in the second order, which the Jacobian cannot show.
        tilt = cov[ATTITUDE, ATTITUDE] + cov[ATTITUDE + 1, ATTITUDE + 1]
        noises[row, 0, 0] = variance * (up / length) ** 2 + (length * tilt / 2) ** 2 + 1e-12
