"""The inertial measurement unit. Its force and rate drive the motion; its own orientation may be fused."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.frames.conversions import from_euler
from robust_estimation.navigation.frames.mounting import NOWHERE
from robust_estimation.navigation.frames.rotation import IDENTITY, conjugate, exp, log, multiply
from robust_estimation.navigation.intake.inertial import ImuCleaner
from robust_estimation.navigation.measurements import Imu, Quaternion, Triple
from robust_estimation.navigation.motion.imu_noise import ImuNoise
from robust_estimation.navigation.motion.samples import Samples
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.sensors import px4
from robust_estimation.navigation.sensors.base import UPDATE, Memory, Rig, Sensor, lever_arm, stated
from robust_estimation.navigation.sensors.gnss import Gnss
from robust_estimation.navigation.sensors.messages import NO_READING, Encoded, as_nine, as_xyzw, stamp, xyzw
from robust_estimation.navigation.sensors.rows import Row, row_of
from robust_estimation.navigation.state.gaussians import Mask, State, attitude
from robust_estimation.navigation.state.innovation import Innovation, innovation
from robust_estimation.navigation.state.layout import ATTITUDE, BIASES, QUATERNION, YAW, Block
from robust_estimation.navigation.state.model import MeasurementModel, Quantity

ORIENTATION_RATE = 2.0  # Hz at which its orientation is fused; those errors last much longer than that
ADOPTED_SD = 0.5  # rad; the deviation of an attitude that is taken from it for want of a heading
_ABSENT = -1.0  # at the start of one of the message's covariances


def _field(vector: Any, cov: Any) -> Triple:
    """Some drivers write -1 for "unknown" beside real values, so only a field of zeros counts as absent."""
    values = vector.x, vector.y, vector.z
    return values if any(values) or cov[0] != _ABSENT else NO_READING


def _decode(message: Any) -> Imu:
    header, cov = message.header, message.orientation_covariance
    force = _field(message.linear_acceleration, message.linear_acceleration_covariance)
    rate = _field(message.angular_velocity, message.angular_velocity_covariance)
    orientation = xyzw(message.orientation)
    if cov[0] == _ABSENT or not any(orientation[:3]):  # zeros, or the identity that ROS 2 fills in
        return Imu(stamp(header), force, rate, None, None, header.frame_id)
    return Imu(stamp(header), force, rate, orientation, tuple(cov.tolist()), header.frame_id)


class Mount(NamedTuple):
    """What is remembered of an IMU, once it has been aligned."""

    given: Quaternion | None = None  # the mounting that was stated then
    used: Quaternion = IDENTITY  # that, or the one that gravity showed
    aligned: bool = False


def _noise(name: str, default: float, doc: str, unit: str, *limits: float) -> Parameter:
    tune = (limits[2], limits[3]) if limits[2:] else None
    return Parameter(name, default, doc, unit, limits[0], limits[1], tune=tune)


class InertialUnit(Sensor[Imu]):
    """Specific force and turn rate, each plus a bias that is a random walk."""

    READING, TOPIC, QUANTITY = Imu, "imu/data", Quantity.ATTITUDE
    MESSAGES: ClassVar = {"sensor_msgs/msg/Imu": _decode, "px4_msgs/msg/SensorCombined": px4.imu}
    COLUMNS = ("t", "ax", "ay", "az", "gx", "gy", "gz")
    SLOWEST = 1.5
    PARAMETERS = (
        Parameter("accel_scale", 1.0, "Turns its acceleration into m/s^2: 9.80665 for g.", "", 1e-6, 1e3),
        Parameter("gyro_scale", 1.0, "Turns its turn rate into rad/s: 0.0174533 for deg/s.", "", 1e-6, 1e3),
        Parameter(
            "accel_signs", (1.0,) * 3, "Factors on its acceleration's axes; -1 reverses one.", "", -1, 1
        ),
        Parameter("gyro_signs", (1.0,) * 3, "Factors on its turn rate's axes; -1 reverses one.", "", -1, 1),
        Parameter(
            "gravity_removed",
            False,
            "Whether its driver takes gravity out. It is put back along the orientation that the IMU states.",
        ),
        Parameter("check_units", True, "Whether it is converted or withheld when its values look wrong."),
        lever_arm("IMU"),
        Parameter(
            "rotation",
            NOWHERE,
            "Roll, pitch and yaw of the IMU in base_link. With zeros they come from /tf_static or gravity.",
            "rad",
            -6.3,
            6.3,
        ),
        Parameter(
            "square", False, "With no rotation given: whether its axes are base_link's, and none is guessed."
        ),
        _noise("accel_noise", 0.02, "Accelerometer noise density.", "m/s^2/sqrt(Hz)", 1e-5, 10.0, 1e-3, 1.0),
        _noise("gyro_noise", 1e-3, "Gyro noise density.", "rad/s/sqrt(Hz)", 1e-7, 1.0, 5e-5, 0.03),
        _noise(
            "accel_bias_sd",
            0.1,
            "How large the accelerometer's bias may be at the start.",
            "m/s^2",
            1e-6,
            3.0,
        ),
        _noise("gyro_bias_sd", 0.005, "How large the gyro's bias may be at the start.", "rad/s", 1e-8, 0.3),
        _noise(
            "accel_bias_walk",
            1e-3,
            "Random walk of the accelerometer's bias.",
            "m/s^2/sqrt(s)",
            0.0,
            1.0,
            5e-5,
            0.03,
        ),
        _noise(
            "gyro_bias_walk", 2e-5, "Random walk of the gyro's bias.", "rad/s/sqrt(s)", 0.0, 0.1, 1e-6, 1e-3
        ),
        _noise("scale_error", 0.0, "Scale and axis error of both sensors, as a share.", "", 0.0, 0.5),
        _noise("vibration", 0.13, "Share of its jitter that a robust filter counts as noise.", "", 0.0, 3.0),
        _noise("accel_limit", 156.9, "The accelerometer's full scale.", "m/s^2", 10.0, 1e4),
        _noise("gyro_limit", 34.9, "The gyro's full scale.", "rad/s", 0.1, 1e3),
        _noise(
            "shock",
            15.0,
            "Horizontal force beyond which a robust filter takes it for noise.",
            "m/s^2",
            1.0,
            1e4,
        ),
        Parameter("use_orientation", False, "Whether the IMU's own orientation, east-north-up, is fused."),
        _noise("orientation_sd", 0.05, "Accuracy of an orientation that states none.", "rad", 1e-4, 3.0),
        _noise(
            "yaw_offset",
            0.0,
            "Added to its yaw: for declination, or a zero that is not east.",
            "rad",
            -6.3,
            6.3,
        ),
        UPDATE,
    )

    @classmethod
    def from_row(cls, row: Row) -> Imu:
        return Imu(row["t"], (row["ax"], row["ay"], row["az"]), (row["gx"], row["gy"], row["gz"]))

    @classmethod
    def to_row(cls, reading: Imu) -> Row:
        return row_of(cls.COLUMNS, (reading.t, *reading.force, *reading.rate))

    @classmethod
    def encode(cls, reading: Imu) -> Encoded:
        cov = reading.orientation_cov if reading.orientation else (_ABSENT,) + (0.0,) * 8
        return "sensor_msgs/msg/Imu", {
            "orientation": as_xyzw(reading.orientation or IDENTITY),
            "orientation_covariance": as_nine(cov),
            "angular_velocity": as_xyzw(reading.rate),
            "linear_acceleration": as_xyzw(reading.force),
        }

    def __init__(self, name: str, kind: str, rig: Rig) -> None:
        super().__init__(name, kind, rig)
        self.cleaner = ImuCleaner(self.report)
        self.check = self.cleaner.clean  # type: ignore[method-assign, assignment]
        self.samples = Samples()

    def configure(self, settings: Values) -> None:
        super().configure(settings)
        self.part = self.further_part("orientation", Quantity.ATTITUDE)
        receivers = [sensor.receivers for sensor in self.rig.sensors.values() if isinstance(sensor, Gnss)]
        self.cleaner.configure(self.settings, receivers[0])
        angles = self.settings["rotation"]
        self._stated = from_euler(*angles) if any(angles) or self.settings["square"] else None

    @property
    def rotation(self) -> Quaternion | None:
        """body_from_sensor, where it is known."""
        return self._stated or self.rig.mounting.rotation(self.name)

    def noise(self, robust: bool) -> ImuNoise:
        names = (
            "accel_noise",
            "gyro_noise",
            "scale_error",
            "vibration",
            "accel_limit",
            "gyro_limit",
            "shock",
        )
        return ImuNoise(*(self.settings[name] for name in (names if robust else names[:3])))

    def states(self) -> list[Block]:
        return [
            Block(bias, [self.settings[f"{bias}_sd"]] * 3, walk=self.settings[f"{bias}_walk"])
            for bias in ("accel_bias", "gyro_bias")
        ]

    def drives(self, state: State) -> Mask:
        return state.mean[:, BIASES] == self.entry("accel_bias")

    def restart(self) -> None:
        self.cleaner.restart()

    def measure(self, reading: Imu, state: State, memory: Memory) -> list[MeasurementModel]:
        if reading.orientation is None or not self.drives(state).any():
            return []
        enu_from_sensor = multiply(exp((0.0, 0.0, self.settings["yaw_offset"])), reading.orientation)
        enu_from_imu = multiply(enu_from_sensor, conjugate(memory.recall(self, Mount()).used))
        noise = stated(reading.orientation_cov, (self.settings["orientation_sd"],) * 3)
        prepare = partial(self._adopt, enu_from_imu) if (self.drives(state) & ~state.headed).any() else None
        seen = partial(self._turn, enu_from_imu, noise)
        turn = (lambda state: seen(state).residual[:, 2]) if memory.map.assumed_heading else None
        return [MeasurementModel(self.part, reading, seen, prepare=prepare, turn=turn)]

    def _adopt(self, enu_from_imu: Quaternion, state: State) -> State:
        loose = dict.fromkeys(range(ATTITUDE, YAW + 1), ADOPTED_SD**2)
        return state.where(
            self.drives(state) & ~state.headed, state.having({QUATERNION: enu_from_imu}).forgetting(loose)
        )

    def _turn(self, enu_from_imu: Quaternion, noise: Matrix, state: State) -> Innovation:
        residual = np.array([log(multiply(enu_from_imu, conjugate(attitude(mean)))) for mean in state.mean])
        jacobian = np.tile(np.eye(3, state.cov.shape[1], ATTITUDE), (len(residual), 1, 1))
        return innovation(residual, jacobian, noise, self.drives(state))
