"""Velocity from wheels, vision or air data."""

from __future__ import annotations

import math
from collections.abc import Collection
from functools import partial
from typing import Any, ClassVar, NamedTuple

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.frames.conversions import to_matrix
from robust_estimation.navigation.frames.rotation import rotate
from robust_estimation.navigation.intake.covariance import Accuracy, usable_variance
from robust_estimation.navigation.intake.velocities import BEST_VARIANCE, MAX_TURN_RATE, Filler, possible
from robust_estimation.navigation.measurements import Twist
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.sensors.base import (
    DELAY,
    UPDATE,
    Memory,
    Rig,
    Sensor,
    lever_arm,
    max_rate,
    stated,
)
from robust_estimation.navigation.sensors.messages import (
    Encoded,
    about_z,
    as_six_by_six,
    as_xyzw,
    split,
    stamp,
    xyz,
)
from robust_estimation.navigation.sensors.rows import Row, row_of
from robust_estimation.navigation.sensors.sideslip import sideslip_variance, toward_course
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.innovation import Innovation, innovation, scalar
from robust_estimation.navigation.state.layout import ATTITUDE, TURN, VELOCITY, Block
from robust_estimation.navigation.state.model import Jump, MeasurementModel, Part, Quantity
from robust_estimation.navigation.state.points import along_axes, point

ROLLING = 0.05  # m/s from which a speed along the body is of no use without a heading
UPRIGHT = 0.7  # the least cosine between its z axis and the body's at which its yaw rate is used
AGEING = 3600.0  # s in which its scale and its bias may change by as much as they were off at first
_IGNORE = 1e3  # a variance from which on drivers mean "not measured"


def _decode(message: Any) -> Twist:
    header, twist = message.header, message.twist
    return Twist(stamp(header), xyz(twist.linear), twist.angular.z, frame=header.frame_id)


def _decode_with_cov(message: Any) -> Twist:
    header, twist = message.header, message.twist.twist
    cov, variance = split(message.twist.covariance)
    return Twist(stamp(header), xyz(twist.linear), twist.angular.z, cov, variance, None, header.frame_id)


def _decode_odometry(message: Any) -> Twist:
    return _decode_with_cov(message)._replace(frame=message.child_frame_id)


class Turn(NamedTuple):
    """The last yaw rate, against which a gyro is checked."""

    t: float
    rate: float


NO_TURN = Turn(-math.inf, math.nan)


class Odometry(Sensor[Twist]):
    """A point's velocity through the air or water, or over the ground, times a scale: z = (1 + s) (v - w).

    Its yaw rate is the vehicle's plus a bias. That drives the kinematic model, and checks a gyro.
    """

    READING, TOPIC, QUANTITY = Twist, "odom", Quantity.VELOCITY
    MESSAGES: ClassVar = {
        "nav_msgs/msg/Odometry": _decode_odometry,
        "geometry_msgs/msg/TwistWithCovarianceStamped": _decode_with_cov,
        "geometry_msgs/msg/TwistStamped": _decode,
    }
    COLUMNS = ("t", "speed")
    OPTIONAL_COLUMNS = ("yaw_rate", "ve", "vn", "vu")
    JUMPS = (Jump("scale", 0.001, "its scale is far off, and is learnt anew"),)
    PARAMETERS = (
        Parameter("world_frame", False, "Whether the twist is east-north-up, not along the body."),
        Parameter("sd", 0.1, "Noise of a velocity that states none.", "m/s", 1e-3, 100.0, tune=(0.01, 2.0)),
        Parameter("scale", 1.0, "Factor on its velocity, as for a wrong wheel radius.", "", -1e3, 1e3),
        Parameter("yaw_rate_scale", 1.0, "Factor on its yaw rate; -1 reverses it.", "", -1e3, 1e3),
        Parameter("scale_sd", 0.02, "How far the speed's scale may be off, as a share.", "", 0.0, 0.5),
        Parameter("drift_sd", 0.0, "Size of a slow error east and north, such as wind.", "m/s", 0.0, 50.0),
        Parameter("drift_time", 300.0, "Correlation time of that error.", "s", 1.0, 1e5),
        Parameter(
            "yaw_rate_sd",
            0.02,
            "Noise of a yaw rate that states none.",
            "rad/s",
            1e-5,
            10.0,
            tune=(1e-3, 0.3),
        ),
        Parameter("yaw_rate_bias_sd", 0.001, "How far the yaw rate may be biased.", "rad/s", 0.0, 1.0),
        *(lever_arm("measured point"), DELAY, UPDATE, max_rate(25.0)),
    )

    @classmethod
    def required_columns(cls, header: Collection[str]) -> tuple[str, ...]:
        in_world = "speed" not in header and ("ve" in header or "vn" in header)
        return ("t", "ve", "vn") if in_world else cls.COLUMNS

    @classmethod
    def from_row(cls, row: Row) -> Twist:
        world = "speed" not in row
        velocity = (row["ve"], row["vn"], row["vu"]) if world else (row["speed"], math.nan, math.nan)
        return Twist(row["t"], velocity, row["yaw_rate"], world=world)

    @classmethod
    def to_row(cls, reading: Twist) -> Row:
        if reading.world:
            return row_of(("t", "ve", "vn", "vu"), (reading.t, *reading.velocity))
        return Row(t=reading.t, speed=reading.velocity[0], yaw_rate=reading.yaw_rate)

    @classmethod
    def encode(cls, reading: Twist) -> Encoded:
        motion = {"linear": as_xyzw(reading.velocity), "angular": as_xyzw((0, 0, reading.yaw_rate))}
        cov = as_six_by_six(reading.cov, about_z(reading.yaw_rate_variance))
        fields = {"child_frame_id": reading.frame, "twist": {"twist": motion, "covariance": cov}}
        return "nav_msgs/msg/Odometry", fields

    def __init__(self, name: str, kind: str, rig: Rig) -> None:
        super().__init__(name, kind, rig)
        self._accuracy = Accuracy(self.report, BEST_VARIANCE, f"{name}.sd")
        self._sideways, self._vertical, self._turning = Filler(), Filler(), Filler()

    def configure(self, settings: Values) -> None:
        super().configure(settings)
        self._rolls = settings["motion.no_slip"]
        self._turn = self.further_part("yaw_rate", Quantity.TURN)

    def parts(self) -> list[Part]:
        return [self.part, self._turn]

    def states(self) -> list[Block]:
        scale, bias = self.settings["scale_sd"], self.settings["yaw_rate_bias_sd"]
        return [
            Block("scale", [scale], walk=scale / math.sqrt(AGEING), scale=True),
            Block("drift", [self.settings["drift_sd"]] * 2, time=self.settings["drift_time"]),
            Block("yaw_rate_bias", [bias], walk=bias / math.sqrt(AGEING)),
        ]

    def check(self, reading: Twist) -> Twist | None:
        scale, turn_scale = self.settings["scale"], self.settings["yaw_rate_scale"]
        if scale != 1 or turn_scale != 1:
            (x, y, z), yaw_rate = reading.velocity, reading.yaw_rate * turn_scale
            reading = reading._replace(velocity=(x * scale, y * scale, z * scale), yaw_rate=yaw_rate)
        t, (x, y, z), cov, yaw_variance = reading.t, reading.velocity, reading.cov, reading.yaw_rate_variance
        world = self.settings["world_frame"] if reading.world is None else reading.world
        if not possible(t, (x, y, z), 2 if world else 1, self.report):
            return None
        if abs(reading.yaw_rate) > MAX_TURN_RATE:
            return self.report.refuse(t, [reading.yaw_rate], f"a turn rate of {reading.yaw_rate:.3g} rad/s")
        variances = cov[::4] if cov is not None and len(cov) == 9 else (0.0, 0.0, 0.0)
        x, y = _axis(x, variances[0], None), _axis(y, variances[1], None if world else self._sideways)
        z = (
            self._vertical.measured(_axis(z, variances[2], None))
            if world
            else _axis(z, variances[2], self._vertical)
        )
        yaw_rate = _axis(reading.yaw_rate, yaw_variance or 0.0, self._turning)
        if math.isnan(x) or (world and math.isnan(y)):
            return None  # its driver says that it has no velocity
        cov, yaw_variance = self._accuracy.covariance(cov, (x, y, z), t), usable_variance(yaw_variance, 1e-8)
        return Twist(t, (x, y, z), yaw_rate, cov, yaw_variance, world, reading.frame, reading.sensor)

    def measure(self, reading: Twist, state: State, memory: Memory) -> list[MeasurementModel]:
        axes = [axis for axis in range(3) if math.isfinite(reading.velocity[axis])]
        if self._rolls and not reading.world and 0 in axes:
            # An exact zero across the track is the driver's no-slip constraint, and would count ours twice.
            axes = [axis for axis in axes if not axis or reading.velocity[axis]]
        moves = not reading.world and max(abs(reading.velocity[axis]) for axis in axes) > ROLLING
        forward = not reading.world and 1 not in axes
        speed = partial(self._speed, reading, axes, not memory.map.assumed_position)
        variances = reading.cov[::4] if reading.cov else (self.settings["sd"] ** 2,) * 3
        zero = sum(reading.velocity[axis] ** 2 / variances[axis] for axis in axes)
        models = [
            MeasurementModel(self.part, reading, speed, needs_heading=moves, forward=forward, from_zero=zero)
        ]
        rotation = None if reading.world else self.rig.mounting.rotation(self.name)
        upright = rotate(rotation, (0.0, 0.0, 1.0))[2] if rotation else 1.0
        if math.isfinite(reading.yaw_rate) and abs(upright) > UPRIGHT:
            memory.keep(self, Turn(reading.t, reading.yaw_rate / upright))
            if not state.inertial.all():
                variance = reading.yaw_rate_variance or self.settings["yaw_rate_sd"] ** 2
                turn = partial(self._yaw_rate, reading.yaw_rate / upright, variance)
                models.append(MeasurementModel(self._turn, reading, turn))
        return models

    def relative_velocity(
        self, state: State, arm: tuple[float, float, float]
    ) -> tuple[Matrix, Matrix, Matrix]:
        """A point's east-north-up velocity through air or water, the body's attitude, and the Jacobian."""
        _, velocity, enu_from_body, jacobian = point(state, arm)
        drift = self.entry("drift")
        velocity[:, :2] -= state.mean[:, drift : drift + 2]
        jacobian[:, VELOCITY, drift] = jacobian[:, VELOCITY + 1, drift + 1] = -1.0
        return velocity, enu_from_body, jacobian

    def _speed(self, reading: Twist, axes: list[int], calibrating: bool, state: State) -> Innovation:
        """The scale is learnt only once positions come: against an IMU alone, vibration shrinks it."""
        velocity, enu_from_sensor, rows = self.relative_velocity(state, self.arm)
        jacobian, loose = rows[:, VELOCITY:ATTITUDE], axes == [0] and calibrating and not self._rolls
        if not reading.world:
            if rotation := self.rig.mounting.rotation(self.name):
                enu_from_sensor = enu_from_sensor @ to_matrix(rotation)
            if loose:
                enu_from_sensor = toward_course(enu_from_sensor, velocity, state)
            velocity, jacobian = along_axes(enu_from_sensor, velocity, rows)
        chosen = slice(len(axes)) if axes[-1] < len(axes) else axes
        scale = 1 + state.mean[:, self.blocks["scale"]]
        jacobian = jacobian[:, chosen] * scale[:, :, None]
        jacobian[:, :, self.entry("scale")] = velocity[:, chosen] * calibrating
        noise = stated(reading.cov, (self.settings["sd"],) * 3)[chosen][:, chosen]
        if loose:
            noise = noise + sideslip_variance(velocity, state)[:, None, None]
        return innovation(
            [reading.velocity[axis] for axis in axes] - scale * velocity[:, chosen], jacobian, noise
        )

    def _yaw_rate(self, rate: float, variance: float, state: State) -> Innovation:
        bias = self.entry("yaw_rate_bias")
        residual = rate - state.mean[:, TURN] - state.mean[:, bias]
        return scalar(state, residual, {TURN: 1.0, bias: 1.0}, variance)._replace(valid=~state.inertial)


def _axis(value: float, variance: float, filler: Filler | None) -> float:
    """NaN if it is marked as not measured: by a huge variance, or by none and a value that is always zero."""
    if _IGNORE <= variance < math.inf:
        return math.nan
    return value if variance > 0 or filler is None else filler.measured(value)
