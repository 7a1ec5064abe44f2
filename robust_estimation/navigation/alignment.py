"""Starting a state, and handing it between the kinematic and the inertial model."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robust_estimation.navigation import state as at
from robust_estimation.navigation.geodesy import moved
from robust_estimation.navigation.measurements import Quaternion, SetPose, Triple
from robust_estimation.navigation.motion.doubt import ONE_G
from robust_estimation.navigation.motion.inertial import average
from robust_estimation.navigation.motion.noise import UNSEEN_TILT
from robust_estimation.navigation.motion.prediction import Leg
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.rotation import (
    IDENTITY,
    cross,
    exp,
    from_euler,
    rotate,
    square,
    times,
    to_euler,
)
from robust_estimation.navigation.sensors.evidence import stated
from robust_estimation.navigation.state import State

ALIGN_TIME = 0.4  # s of IMU readings that give the first tilt
IMU_TIMEOUT = 1.0  # s of silence after which the kinematic model takes over
ON_ITS_SIDE = math.radians(45)  # a tilt beyond this is the IMU's mounting, not the vehicle's attitude
UNKNOWN = 1e3  # m; the deviation of a place or height that nothing has measured
ANY_SPEED = 30.0  # m/s
MOUNT_SD, KNOWN_MOUNT_SD = 0.1, 0.03  # rad between the IMU's axes and the direction of travel

PARAMETERS = [
    Parameter(
        "imu.accel_bias_sd",
        0.1,
        "How large the accelerometer's bias may be at the start.",
        "m/s^2",
        1e-6,
        3.0,
    ),
    Parameter(
        "imu.gyro_bias_sd", 0.005, "How large the gyro's bias may be at the start.", "rad/s", 1e-8, 0.3
    ),
]


def blank(t: float, place: Triple, settings: Values) -> State:
    """A vehicle somewhere near `place`, of which nothing else is known."""
    mean, sd = np.zeros(at.LENGTH), np.zeros(at.SIZE)
    at.store(mean, place, IDENTITY)
    mean[at.GROUND] = place[2]
    sd[at.POSITION : at.VELOCITY] = sd[at.BARO_OFFSET] = UNKNOWN
    sd[at.GROUND] = 10 * UNKNOWN
    sd[at.VELOCITY : at.ATTITUDE] = ANY_SPEED, ANY_SPEED, ANY_SPEED / 6
    sd[at.ATTITUDE : at.YAW + 1] = UNSEEN_TILT, UNSEEN_TILT, math.sqrt(at.NO_HEADING)
    sd[at.ACCEL_BIAS : at.ACCEL_BIAS + 3] = settings["imu.accel_bias_sd"]
    sd[at.GYRO_BIAS : at.GYRO_BIAS + 3] = settings["imu.gyro_bias_sd"]
    sd[at.ODOM_SCALE] = settings["odom.scale_sd"]
    sd[at.ODOM_DRIFT : at.ODOM_DRIFT + 2] = settings["odom.drift_sd"]
    sd[at.VELOCITY_DRIFT : at.VELOCITY_DRIFT + 2] = settings["gnss_velocity.drift_sd"]
    sd[at.TURN_BIAS] = settings["odom.yaw_rate_bias_sd"]
    return State(t, mean, np.diag(sd**2))


def with_height_of(other: State, state: State) -> State:
    """With what `other` knew of the height, the climb and the offsets that go with them."""
    kept = [at.HEIGHT, at.CLIMB, at.BARO_OFFSET, at.GROUND, at.MAP_OFFSET]
    mean, cov = state.mean.copy(), state.cov.copy()
    mean[kept], cov[np.ix_(kept, kept)] = other.mean[kept], other.cov[np.ix_(kept, kept)]
    return State(state.t, mean, cov).loosened({at.HEIGHT: 1.0, at.CLIMB: 1.0})


def placed(pose: SetPose, place: Triple, yaw: float, arm: Triple, reckoned: bool, state: State) -> State:
    """With base_link, which is at `arm`, put at `place`; and turned to `yaw` if the pose gives a heading."""
    if pose.yaw_variance is not None:
        state = turned(yaw - to_euler(state.point(arm).level_from_body)[2], state, reckoned)
        state = state.forgetting({at.YAW: min(pose.yaw_variance, at.NO_HEADING)})
    imu_place = moved(place, times(rotate(state.point(arm).level_from_body, arm), -1.0))
    state = state.having({at.POSITION: imu_place}).forgetting(dict.fromkeys(range(at.VELOCITY), 0.0))
    state.cov[: at.VELOCITY, : at.VELOCITY] = stated(pose.cov, (1.0, 1.0, 1.0))
    return state.loosened({at.BARO_OFFSET: UNKNOWN**2, at.GROUND: UNKNOWN**2})


def turned(angle: float, state: State, with_velocity: bool = False) -> State:
    """With the attitude, and the errors of its tilt, turned about the vertical."""
    cos, sin, jacobian = math.cos(angle), math.sin(angle), np.eye(at.SIZE)
    for start in (at.ATTITUDE, at.VELOCITY)[: 1 + with_velocity]:
        jacobian[start : start + 2, start : start + 2] = (cos, -sin), (sin, cos)
    shift = (jacobian - np.eye(at.SIZE)) @ state.mean[: at.SIZE]
    shift[at.YAW] = angle
    return state.corrected(shift, jacobian @ state.cov @ jacobian.T)


class Levelling(NamedTuple):
    """What the IMU's last moments say of its attitude."""

    mounting: Quaternion
    up: Triple  # along the IMU axes, after that mounting
    calm: bool  # so the force was gravity alone
    tilt: float  # rad by which the IMU was found to be mounted askew, else 0


def level(leg: Leg, given: Quaternion | None) -> Levelling | None:
    """None until the IMU has spoken for a moment, and while what it feels is far from gravity."""
    count, force, rate, shake, _ = average(leg.samples, given or IDENTITY, leg.end - ALIGN_TIME, leg.end)
    size = math.sqrt(square(force))
    if count < 2 or not 0.5 * ONE_G < size < 2 * ONE_G:
        return None
    up = times(force, 1 / size)
    calm = square(rate) < 0.05**2 and abs(size - ONE_G) < 0.5 and shake < 1.0
    tilt = math.acos(up[2])
    if given or tilt < ON_ITS_SIDE:
        return Levelling(given or IDENTITY, up, calm, 0.0)
    # Mountings are nearly always square to the body; what is left over is the vehicle's own tilt.
    nearest = max(range(3), key=lambda axis: abs(up[axis]))
    x, y, z = (math.copysign(axis == nearest, up[axis]) for axis in range(3))
    mounting = _uprighting((x, y, z))
    return Levelling(mounting, rotate(mounting, up), calm, tilt)


def _uprighting(up: Triple) -> Quaternion:
    """The least rotation that makes `up` the z axis; about x, if it points straight down."""
    axis = cross(up, (0.0, 0.0, 1.0))
    sine = math.sqrt(square(axis))
    axis = times(axis, 1 / sine) if sine > 1e-9 else (1.0, 0.0, 0.0)
    return exp(times(axis, math.atan2(sine, up[2])))


def to_inertial(found: Levelling, keep_heading: bool, mount_sd: float, state: State) -> State:
    roll, pitch, _ = to_euler(_uprighting(found.up))
    yaw = to_euler(at.attitude(state.mean))[2]
    heading = state.cov[at.YAW, at.YAW] if keep_heading else at.NO_HEADING
    tilt = math.acos(found.up[2]) if mount_sd else 0.0  # on wheels it may all be the mounting's
    sd = 0.1 if found.calm else 0.3
    variances = {at.ATTITUDE: sd**2, at.ATTITUDE + 1: sd**2, at.YAW: heading, at.TURN: 0.0}
    variances |= {at.MOUNT: max(mount_sd, tilt) ** 2, at.MOUNT + 1: mount_sd**2}
    values = {
        at.QUATERNION: from_euler(roll, pitch, yaw),
        at.INERTIAL: (1.0,),
        at.TURN: (0.0,),
        at.MOUNT: (0.0, 0.0),
    }
    return state.having(values).forgetting(variances)


def to_kinematic(state: State) -> State:
    """From here on the attitude is the body's own."""
    body = state.point((0.0, 0.0, 0.0)).level_from_body
    values = {at.QUATERNION: body, at.INERTIAL: (0.0,), at.MOUNT: (0.0, 0.0)}
    return state.having(values).forgetting({at.MOUNT: 0.0, at.MOUNT + 1: 0.0})


def unaligned(settings: Values, state: State) -> State:
    """Kinematic, and rid of all that was worked out with a wrong mounting or attitude."""
    fresh, spoilt = blank(state.t, (0.0, 0.0, 0.0), settings), range(at.VELOCITY, at.WANDER)
    values = {at.QUATERNION: IDENTITY, at.ACCEL_BIAS: (0.0,) * 6}
    state = (
        to_kinematic(state).having(values).forgetting({index: fresh.cov[index, index] for index in spoilt})
    )
    return state.loosened(dict.fromkeys(range(at.VELOCITY), 1.0))
