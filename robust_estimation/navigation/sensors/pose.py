"""A pose from SLAM, visual or lidar odometry, AMCL or motion capture."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.frames.conversions import from_euler
from robust_estimation.navigation.frames.geodesy import from_map, step_between, to_map
from robust_estimation.navigation.frames.map_frame import MapFrame
from robust_estimation.navigation.frames.mounting import NOWHERE
from robust_estimation.navigation.frames.rotation import IDENTITY, conjugate, exp, log, multiply, triple
from robust_estimation.navigation.intake.covariance import CEILING, Accuracy
from robust_estimation.navigation.intake.velocities import Filler
from robust_estimation.navigation.measurements import Covariance, Lost, Quaternion, Triple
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
from robust_estimation.navigation.sensors.messages import Encoded, as_six_by_six, as_xyzw, stamp, xyz, xyzw
from robust_estimation.navigation.sensors.rows import Row, deviations, row_of, variances
from robust_estimation.navigation.sensors.set_pose import FARTHEST
from robust_estimation.navigation.state.gaussians import Mask, State
from robust_estimation.navigation.state.innovation import Innovation, innovation
from robust_estimation.navigation.state.layout import ATTITUDE, CLIMB, NO_HEADING, VAGUE_HEADING, YAW, Block
from robust_estimation.navigation.state.model import Jump, MeasurementModel, Part, Quantity
from robust_estimation.navigation.state.points import body_attitude, point

SLOW_SHARE = 0.7  # of a pose's deviation, the part that does not average out; as much again is white
STRIDE = 0.3  # m that an own frame may show the vehicle to move before a heading must be sought
LOOSE_M, LOOSE_RAD = 1.0, 0.3  # the play with which an own frame is laid on a reading, which then fixes it
_BEST_POSITION, _BEST_ANGLE = 1e-6, 1e-6  # m^2 and rad^2: what motion capture achieves
_MOVED = Jump("origin", 0.02, "its frame has jumped, and is found anew")
_TURNED = Jump("yaw", 0.02, "its frame has turned, and is found anew")
_NO_ORIENTATION = (
    "{name} has no orientation, without which its own frame cannot be found, so it is not used: "
    "have it publish one, or set {name}.frame to map if its positions are in the map frame"
)


class Pose(NamedTuple):
    """The pose of the sensor's `frame`, in the map frame or in a level frame of its own.

    `orientation_cov` is about the fixed axes. A planar pose states zero variance for z, roll and pitch.
    """

    t: float
    position: Triple
    orientation: Quaternion | None = None
    cov: Covariance | None = None
    orientation_cov: Covariance | None = None
    frame: str = ""
    sensor: str = ""


def _decode(message: Any) -> Pose:
    """Its header names the fixed frame, which says nothing of the mounting."""
    return Pose(stamp(message.header), xyz(message.pose.position), xyzw(message.pose.orientation))


def _decode_with_cov(message: Any) -> Pose:
    pose, cov = message.pose.pose, np.reshape(message.pose.covariance, (6, 6))
    linear, angular = (tuple(block.ravel().tolist()) for block in (cov[:3, :3], cov[3:, 3:]))
    return Pose(stamp(message.header), xyz(pose.position), xyzw(pose.orientation), linear, angular)


def _decode_odometry(message: Any) -> Pose:
    return _decode_with_cov(message)._replace(frame=message.child_frame_id)


class Pivot(NamedTuple):
    """The last point of an own frame. The state holds where that point lies, in metres from `place`."""

    position: Triple = NOWHERE
    place: Triple = NOWHERE
    milestone: Triple = NOWHERE  # the point at which the last stride ended
    map: MapFrame | None = None
    t: float = 0.0


class PoseSensor(Sensor[Pose]):
    """Such a pose is another filter's output, whose errors last and may come from our own IMU or wheels.

    So in the map frame each error has a Gauss-Markov part, and the estimate is little surer than the pose.
    An own frame has a yaw, a scale and an origin, which drift. That origin is carried to each new point, so a
    drift or a jump of the yaw turns the frame about the vehicle, however far that has come.
    """

    READING = Pose
    MESSAGES: ClassVar = {
        "nav_msgs/msg/Odometry": _decode_odometry,
        "geometry_msgs/msg/PoseWithCovarianceStamped": _decode_with_cov,
        "geometry_msgs/msg/PoseStamped": _decode,
    }
    COLUMNS = ("t", "x", "y", "z", "qx", "qy", "qz", "qw")
    OPTIONAL_COLUMNS = ("sd_x", "sd_y", "sd_z", "sd_roll", "sd_pitch", "sd_yaw")
    MAY_BE_BLANK = ("z", "qx", "qy", "qz", "qw")
    PARAMETERS = (
        Parameter(
            "frame",
            "own",
            "Whether it is in the map frame, or in a level frame of its own that may drift and jump.",
            choices=("own", "map"),
            live=False,
        ),
        Parameter("sd", 0.05, "Accuracy of a position that states none.", "m", 1e-3, 1e3, tune=(0.005, 1.0)),
        Parameter("orientation_sd", 0.02, "Accuracy of an orientation that states none.", "rad", 1e-3, 1.0),
        Parameter("error_time", 5.0, "Correlation time of its errors.", "s", 0.01, 1e4),
        Parameter("drift", 0.03, "Random walk of an own frame's origin.", "m/sqrt(m)", 0.0, 10.0),
        Parameter("yaw_drift", 0.001, "Random walk of an own frame's yaw.", "rad/sqrt(s)", 0.0, 1.0),
        Parameter("scale_sd", 0.01, "How far an own frame's scale may be off, as a share.", "", 0.0, 0.5),
        lever_arm("tracked point"),
        Parameter(
            "rotation",
            NOWHERE,
            "Roll, pitch and yaw of the tracked frame in base_link. With zeros they come from /tf_static.",
            "rad",
            -6.3,
            6.3,
        ),
        *(DELAY, UPDATE, max_rate(10.0)),
    )

    @classmethod
    def from_row(cls, row: Row) -> Pose:
        t, x, y, z, qx, qy, qz, qw, *sds = (row[name] for name in (*cls.COLUMNS, *cls.OPTIONAL_COLUMNS))
        turn = None if all(map(math.isnan, (qx, qy, qz, qw))) else (qx, qy, qz, qw)
        return Pose(t, (x, y, z), turn, variances(*sds[:3]), variances(*sds[3:]))

    @classmethod
    def to_row(cls, reading: Pose) -> Row:
        turn = reading.orientation or (math.nan,) * 4
        sds = deviations(reading.cov) + deviations(reading.orientation_cov)
        return row_of((*cls.COLUMNS, *cls.OPTIONAL_COLUMNS), (reading.t, *reading.position, *turn, *sds))

    @classmethod
    def encode(cls, reading: Pose) -> Encoded:
        turn = reading.orientation or (0.0,) * 4
        pose = {"position": as_xyzw(reading.position), "orientation": as_xyzw(turn)}
        cov = as_six_by_six(reading.cov, reading.orientation_cov)
        fields = {"child_frame_id": reading.frame, "pose": {"pose": pose, "covariance": cov}}
        return "nav_msgs/msg/Odometry", fields

    def __init__(self, name: str, kind: str, rig: Rig) -> None:
        super().__init__(name, kind, rig)
        self._accuracy = Accuracy(self.report, _BEST_POSITION, f"{name}.sd")
        self._angle_accuracy = Accuracy(self.report, _BEST_ANGLE, f"{name}.orientation_sd")
        self._lifting, self._tilting = Filler(), Filler()

    def configure(self, settings: Values) -> None:
        super().configure(settings)
        self._own = self.settings["frame"] == "own"
        self._height = self.further_part("pose_height", Quantity.HEIGHT)
        self._attitude = self.further_part("pose_orientation", Quantity.ATTITUDE)
        if self._own:  # it tells how the vehicle moves, and not where it is
            self.part = self.part._replace(quantity=Quantity.VELOCITY, jumps=(_MOVED,))
            self._attitude = self._attitude._replace(jumps=(_TURNED,))
        angles = self.settings["rotation"]
        self._stated = from_euler(*angles) if any(angles) else None

    def parts(self) -> list[Part]:
        return [self.part, self._attitude] if self._own else [self.part, self._height, self._attitude]

    def states(self) -> list[Block]:
        settings = self.settings
        slow = Block("angle_bias", [1.0] * 3, time=settings["error_time"])
        if not self._own:
            return [slow, slow._replace(name="bias")]
        return [
            slow,
            Block("origin", [LOOSE_M] * 3, settings["drift"], by_distance=True, anchor=np.eye(3).tolist()),
            Block("yaw", [math.sqrt(NO_HEADING)], settings["yaw_drift"]),
            Block("scale", [settings["scale_sd"]]),
        ]

    def check(self, reading: Pose) -> Pose | Lost | None:
        """A planar pose gets a height of NaN, and a huge variance of roll and pitch."""
        t, (x, y, z), turn = reading.t, reading.position, reading.orientation or (0.0,) * 4
        cov, angle_cov = _given(reading.cov), _given(reading.orientation_cov)
        if math.isnan(x + y + sum(turn)):
            return Lost(t, self.name, "no pose")
        distance, norm = math.hypot(x, y, 0.0 if math.isnan(z) else z), math.hypot(*turn)
        if not (distance <= FARTHEST and norm < 2):
            what = f"a position {distance:.3g} m away with a quaternion of length {norm:.3g}"
            return self.report.refuse(t, (distance, norm), what)
        z = (z if cov[8] else math.nan) if cov else self._lifting.measured(z)
        reading = reading._replace(position=(x, y, z), cov=self._accuracy.covariance(cov, (x, y, z), t))
        if norm < 0.5:
            if not self._own:
                return reading._replace(orientation=None)
            message = _NO_ORIENTATION.format(name=self.name)
            self.rig.problems.report(f"{self.name}_no_orientation", self.name, message, t)
            return None
        tilt = (angle_cov[0] or math.nan) if angle_cov else self._tilting.measured(math.hypot(*turn[:2]))
        angle_cov = self._angle_accuracy.covariance(angle_cov, (tilt, tilt, 0.0), t)
        if angle_cov is None and math.isnan(tilt):
            angle_cov = (CEILING, 0.0, 0.0, 0.0, CEILING, 0.0, 0.0, 0.0, self.settings["orientation_sd"] ** 2)
        qx, qy, qz, qw = (float(value) / norm for value in turn)
        return reading._replace(orientation=(qx, qy, qz, qw), orientation_cov=angle_cov)

    def measure(self, reading: Pose, state: State, memory: Memory) -> list[MeasurementModel]:
        cov = stated(reading.cov, (self.settings["sd"],) * 3)
        return (self._in_own_frame if self._own else self._in_map)(reading, cov, state, memory)

    def _in_map(self, reading: Pose, cov: Matrix, state: State, memory: Memory) -> list[MeasurementModel]:
        (x, y, z), origin, models = reading.position, memory.map.origin, []
        place = from_map(origin, (x, y, state.height[0] - origin[2] if math.isnan(z) else z))
        if reading.orientation:
            turn = self._body(multiply(conjugate(to_map(origin, place)[1]), reading.orientation))
            seen = partial(self._orientation, reading, turn)
            models.append(MeasurementModel(self._attitude, reading, seen, turn=partial(_yaws, turn)))
        for part, axes in ((self.part, slice(0, 2)), (self._height, slice(2, 3)))[: 2 - math.isnan(z)]:
            models.append(
                MeasurementModel(part, reading, partial(self._place, place, cov, axes), in_map=True)
            )
        return models

    def _in_own_frame(
        self, reading: Pose, cov: Matrix, state: State, memory: Memory
    ) -> list[MeasurementModel]:
        old, position, place = memory.recall(self, Pivot()), reading.position, triple(state.mean[0], 0)
        axes = 2 if math.isnan(position[2]) else 3
        position = (*position[:2], position[2] if axes == 3 else old.position[2])
        anew = old.map != memory.map
        strode = not anew and math.dist(position[:2], old.milestone[:2]) > STRIDE
        milestone = position if strode or anew else old.milestone
        memory.keep(self, Pivot(position, place, milestone, memory.map, reading.t))

        turn = self._body(reading.orientation or IDENTITY)
        step, shift = np.subtract(position, old.position), step_between(old.place, place)
        carry = partial(self._carry, step, shift, reading.t - old.t, not memory.map.assumed_position)
        noise = np.diag((*[max(cov[0, 0], cov[1, 1])] * 2, cov[2, 2]))[:axes, :axes]
        return [
            MeasurementModel(
                self._attitude,
                reading,
                partial(self._orientation, reading, turn),
                prepare=partial(self._lay_yaw, turn, anew),
                needs_heading=strode or (memory.map.assumed_heading and self._adrift(state)[0]),
            ),
            MeasurementModel(
                self.part,
                reading,
                partial(self._point, place, noise),
                prepare=partial(self._lay_origin, place) if anew else carry,
            ),
        ]

    def _body(self, orientation: Quaternion) -> Quaternion:
        """The body's orientation, from the tracked frame's."""
        return multiply(
            orientation, conjugate(self._stated or self.rig.mounting.rotation(self.name) or IDENTITY)
        )

    def _orientation(self, reading: Pose, turn: Quaternion, state: State) -> Innovation:
        variances = stated(reading.orientation_cov, (self.settings["orientation_sd"],) * 3).diagonal()
        tilt = max(variances[:2])
        sd, bias = SLOW_SHARE * np.sqrt((tilt, tilt, variances[2])), self.blocks["angle_bias"]
        jacobian = self._attitude_rows(state)
        jacobian[:, :, bias] = np.diag(sd)
        yaws = np.zeros(len(jacobian))
        if self._own:
            yaws, jacobian[:, 2, self.entry("yaw")] = state.mean[:, self.entry("yaw")], -1.0
        residual = _errors(turn, yaws, state) - sd * state.mean[:, bias]
        axes = slice(0 if tilt < NO_HEADING else 2, 3)
        return innovation(residual[:, axes], jacobian[:, axes], np.diag(sd[axes] ** 2))

    def _attitude_rows(self, state: State) -> Matrix:
        """A turn about the vertical is linear in the heading, however vague that is."""
        rows = point(state, NOWHERE).jacobian[:, ATTITUDE:]
        rows[:, 2, YAW] = 1.0
        return rows

    def _place(self, place: Triple, cov: Matrix, axes: slice, state: State) -> Innovation:
        tracked, bias, sd = point(state, self.arm), self.blocks["bias"], SLOW_SHARE * np.sqrt(cov.diagonal())
        residual = tracked.step_to(place) - sd * state.mean[:, bias]
        tracked.jacobian[:, :3, bias] = np.diag(sd)
        return innovation(residual[:, axes], tracked.jacobian[:, axes], SLOW_SHARE**2 * cov[axes, axes])

    def _point(self, place: Triple, noise: Matrix, state: State) -> Innovation:
        tracked, origin, axes = point(state, self.arm), self.blocks["origin"], len(noise)
        residual = tracked.step_to(place) + state.mean[:, origin]
        tracked.jacobian[:, :3, origin] = -np.eye(3)
        return innovation(residual[:, :axes], tracked.jacobian[:, :axes], noise)

    def _adrift(self, state: State) -> Mask:
        """Where the own frame's yaw is unknown, or the heading that it rested on has been given up."""
        yaw = self.entry("yaw")
        return (state.cov[:, yaw, yaw] >= VAGUE_HEADING) | (state.inertial & ~state.headed)

    def _lay_yaw(self, turn: Quaternion, anew: bool, state: State) -> State:
        chosen, yaw = self._adrift(state) | anew, self.blocks["yaw"]
        if not chosen.any():
            return state
        laid = _remade(state, yaw, -_yaws(turn, state)[:, None], self._attitude_rows(state)[:, 2:])
        return state.where(chosen, laid.inflated({yaw.start: LOOSE_RAD**2}))

    def _lay_origin(self, place: Triple, state: State) -> State:
        tracked, origin = point(state, self.arm), self.blocks["origin"]
        laid = _remade(state, origin, -tracked.step_to(place), tracked.jacobian[:, :3])
        return laid.inflated(dict.fromkeys(range(origin.start, origin.stop), LOOSE_M**2))

    def _carry(self, step: Vector, shift: Triple, dt: float, calibrating: bool, state: State) -> State:
        """Move the origin by a step of the own frame, and count it from a place that has moved by `shift`.

        The scale is learnt only once positions come, as the motion model alone would shrink it.
        """
        origin, yaw, scale = self.blocks["origin"], self.entry("yaw"), self.entry("scale")
        cos, sin, adrift = np.cos(state.mean[:, yaw]), np.sin(state.mean[:, yaw]), self._adrift(state)
        east, north = cos * step[0] - sin * step[1], sin * step[0] + cos * step[1]
        enu = np.column_stack((east, north, np.full(len(east), step[2])))
        rows = np.zeros((len(enu), 3, state.cov.shape[1]))
        rows[:, :, origin], rows[:, :, scale] = np.eye(3), enu * calibrating
        rows[:, 0, yaw], rows[:, 1, yaw] = -north * ~adrift, east * ~adrift
        values = state.mean[:, origin] + (1 + state.mean[:, scale, None]) * enu - shift
        climbed = self.settings["drift"] ** 2 * dt * np.abs(state.mean[:, CLIMB])  # a block's walk is level
        across = climbed + STRIDE * math.hypot(*step[:2]) * adrift  # with no heading, it may go any way
        gained = dict(enumerate((across, across, climbed), origin.start))
        return _remade(state, origin, values, rows).inflated(gained)


def _given(cov: Covariance | None) -> Covariance | None:
    return cov if cov is not None and len(cov) == 9 and any(cov) else None


def _errors(turn: Quaternion, yaws: Vector, state: State) -> Matrix:
    """The rotation from each hypothesis's body to an orientation, which is in a frame with that row's yaw."""
    return np.array(
        [
            log(multiply(multiply(exp((0.0, 0.0, yaw)), turn), conjugate(body_attitude(mean))))
            for yaw, mean in zip(yaws.tolist(), state.mean, strict=True)
        ]
    )


def _yaws(turn: Quaternion, state: State) -> Vector:
    """The part of that rotation which is about the vertical, for a frame with no yaw."""
    errors = np.array([multiply(turn, conjugate(body_attitude(mean))) for mean in state.mean])
    return 2 * np.arctan2(errors[:, 2], errors[:, 3])


def _remade(state: State, entries: slice, values: Matrix, rows: Matrix) -> State:
    """With these entries made anew. `rows` is the Jacobian of their new errors by all the old ones."""
    cov = state.cov.copy()
    cov[:, entries] = rows @ cov
    cov[:, :, entries] = cov @ rows.transpose(0, 2, 1)
    return State(state.t, state.mean, cov).having({entries.start: values})
