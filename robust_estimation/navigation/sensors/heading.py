"""The direction of the line between two antennas."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Vector
from robust_estimation.navigation.frames.conversions import from_euler, to_euler
from robust_estimation.navigation.frames.mounting import NOWHERE
from robust_estimation.navigation.frames.rotation import rotate
from robust_estimation.navigation.intake.covariance import Accuracy
from robust_estimation.navigation.measurements import Lost, Triple
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.sensors import px4
from robust_estimation.navigation.sensors.base import DELAY, UPDATE, Memory, Rig, Sensor, max_rate
from robust_estimation.navigation.sensors.messages import Encoded, about_z, as_nine, as_xyzw, stamp, xyzw
from robust_estimation.navigation.sensors.rows import Row
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.innovation import Innovation, innovation
from robust_estimation.navigation.state.layout import ATTITUDE, NO_HEADING, YAW, Block
from robust_estimation.navigation.state.model import MeasurementModel, Quantity
from robust_estimation.navigation.state.points import point

LEAST_SPAN = 0.3  # the share of the baseline that must lie in the horizontal for it to have a direction
MULTIPATH_TIME = 30.0  # s; the correlation time of its slow error
_BEST_VARIANCE = 1e-7  # rad^2: 0.02 degrees, from a baseline of ten metres
_WIDEST = 2 * math.tau  # rad; a larger yaw is in degrees, or marks an invalid one


class Heading(NamedTuple):
    """The baseline's direction in radians: anticlockwise from the east, or as its `convention` says."""

    t: float
    yaw: float
    variance: float | None = None
    frame: str = ""
    sensor: str = ""


def _heading(header: Any, rotation: Any, variance: float | None) -> Heading:
    quaternion = xyzw(rotation)
    yaw = to_euler(quaternion)[2] if 0.5 < math.hypot(*quaternion) < 2 else math.nan
    return Heading(stamp(header), yaw, variance, header.frame_id)


def _decode_imu(message: Any) -> Heading:
    cov = message.orientation_covariance
    heading = _heading(message.header, message.orientation, float(cov[8]) or None)
    return heading._replace(yaw=math.nan) if cov[0] == -1 else heading


def _decode_quaternion(message: Any) -> Heading:
    return _heading(message.header, message.quaternion, None)


class DualAntenna(Sensor[Heading]):
    """The azimuth of a baseline that is fixed in the body, plus a Gauss-Markov bias: z = azimuth(R a) + b."""

    READING, TOPIC, QUANTITY = Heading, "gps/heading", Quantity.ATTITUDE
    MESSAGES: ClassVar = {
        "sensor_msgs/msg/Imu": _decode_imu,
        "geometry_msgs/msg/QuaternionStamped": _decode_quaternion,
        "px4_msgs/msg/SensorGps": lambda message: Heading(*px4.heading(message)),
    }
    COLUMNS = ("t", "yaw")
    OPTIONAL_COLUMNS, SLOWEST = ("sd",), 31.0
    PARAMETERS = (
        Parameter("sd", 0.02, "Noise of a heading that states none.", "rad", 1e-4, 1.0, tune=(0.002, 0.2)),
        Parameter("bias_sd", 0.005, "Size of its slow error, as from multipath.", "rad", 0.0, 0.5),
        Parameter(
            "mounting",
            0.0,
            "The baseline's angle to the left of base_link's x axis. With zero it comes from /tf_static.",
            "rad",
            -6.3,
            6.3,
        ),
        Parameter(
            "convention",
            "enu",
            "Its yaw runs anticlockwise from the east (enu), or clockwise from the north (ned).",
            choices=("enu", "ned"),
        ),
        *(DELAY, UPDATE, max_rate(10.0)),
    )

    @classmethod
    def from_row(cls, row: Row) -> Heading:
        return Heading(row["t"], row["yaw"], row["sd"] * row["sd"] if row["sd"] > 0 else None)

    @classmethod
    def to_row(cls, reading: Heading) -> Row:
        return Row(t=reading.t, yaw=reading.yaw, sd=abs(reading.variance or math.nan) ** 0.5)

    @classmethod
    def encode(cls, reading: Heading) -> Encoded:
        turn = from_euler(0.0, 0.0, reading.yaw) if math.isfinite(reading.yaw) else (0.0,) * 4
        fields = {"orientation": as_xyzw(turn), "orientation_covariance": as_nine(about_z(reading.variance))}
        return "sensor_msgs/msg/Imu", fields

    def __init__(self, name: str, kind: str, rig: Rig) -> None:
        super().__init__(name, kind, rig)
        self._accuracy = Accuracy(self.report, _BEST_VARIANCE, f"{name}.sd")

    @property
    def baseline(self) -> Triple:
        """Its direction, along the body's axes."""
        angle, rotation = self.settings["mounting"], self.rig.mounting.rotation(self.name)
        if rotation and not angle:
            return rotate(rotation, (1.0, 0.0, 0.0))
        return math.cos(angle), math.sin(angle), 0.0

    def states(self) -> list[Block]:
        return [Block("bias", [self.settings["bias_sd"]], time=MULTIPATH_TIME)]

    def check(self, reading: Heading) -> Heading | Lost | None:
        t, yaw, variance = reading[:3]
        if math.isnan(yaw) or (variance or 0.0) >= NO_HEADING:
            return Lost(t, self.name, "no heading")
        if abs(yaw) > _WIDEST:
            return self.report.refuse(t, [yaw], f"a yaw of {yaw:.3g} rad")
        yaw = math.pi / 2 - yaw if self.settings["convention"] == "ned" else yaw
        return reading._replace(yaw=yaw, variance=self._accuracy.variance(variance, t))

    def measure(self, reading: Heading, state: State, memory: Memory) -> list[MeasurementModel]:
        seen, turn = partial(self.innovation, reading), partial(self._turn, reading)
        return [MeasurementModel(self.part, reading, seen, turn=turn)]

    def _turn(self, reading: Heading, state: State) -> Vector:
        return self.innovation(reading, state).residual[:, 0]

    def innovation(self, reading: Heading, state: State) -> Innovation:
        body, bias = point(state, NOWHERE), self.entry("bias")
        east, north, up = (body.enu_from_body @ self.baseline).T[:, :, None]
        residual = _wrapped(reading.yaw - np.arctan2(north, east) - state.mean[:, bias, None])
        span, rows = np.maximum(east**2 + north**2, LEAST_SPAN**2), body.jacobian
        jacobian = rows[:, YAW] - up / span * (east * rows[:, ATTITUDE] + north * rows[:, ATTITUDE + 1])
        jacobian[:, bias] = 1.0
        variance = reading.variance or self.settings["sd"] ** 2
        return innovation(residual, jacobian[:, None], variance, span[:, 0] > LEAST_SPAN**2)


def _wrapped(angles: Vector) -> Vector:
    return (angles + math.pi) % math.tau - math.pi
