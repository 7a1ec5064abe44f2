"""The tilt from gravity, and handing a state between the motion models."""

from __future__ import annotations

import math
from typing import NamedTuple

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.frames.conversions import from_euler, to_euler
from robust_estimation.navigation.frames.rotation import IDENTITY, cross, exp, rotate, square, times
from robust_estimation.navigation.measurements import Quaternion, Triple
from robust_estimation.navigation.motion.imu_noise import ONE_G
from robust_estimation.navigation.motion.sampling import average
from robust_estimation.navigation.state.gaussians import State, attitude
from robust_estimation.navigation.state.layout import (
    ATTITUDE,
    DRIVER,
    MOUNT,
    NO_HEADING,
    POSITION,
    QUATERNION,
    SEAT,
    TURN,
    VELOCITY,
    YAW,
    Layout,
)
from robust_estimation.navigation.state.points import body_attitude, point, turn_rate

ALIGN_TIME = 0.4  # s of readings that give the first tilt
ON_ITS_SIDE = math.radians(45)  # a tilt beyond this is the IMU's mounting, not the vehicle's attitude
STEADY_SHAKE = 2.0  # m/s^2 of vibration beyond which a mean of the readings cannot show a mounting
CALM_TILT_SD, ROUGH_TILT_SD = 0.1, 0.3  # rad, of a tilt found at rest and of one found in motion
MOUNT_SD, KNOWN_MOUNT_SD = 0.1, 0.03  # rad between the IMU's axes and the direction of travel
TURN_SD = 0.1  # rad/s, of the turn that the kinematic model takes over from a gyro


class Levelling(NamedTuple):
    """What the IMU's last moments say of its attitude."""

    mounting: Quaternion
    up: Triple  # along the IMU's axes, after that mounting
    calm: bool  # so the force was gravity alone
    tilt: float  # rad by which the IMU was found to be mounted askew, else 0


class Driver(NamedTuple):
    """An IMU, as a state needs to know it."""

    number: int
    biases: int
    seat: Triple
    mount_sd: float


def level(samples: Matrix, t: float, given: Quaternion | None) -> Levelling | None:
    """None until the IMU has spoken for a moment, and while what it feels cannot be taken for gravity."""
    count, force, rate, shake, _ = average(samples, given or IDENTITY, t - ALIGN_TIME, t)
    size = math.sqrt(square(force))
    if count < 2 or not 0.5 * ONE_G < size < 2 * ONE_G or shake / count > (ROUGH_TILT_SD * ONE_G) ** 2:
        return None
    up = times(force, 1 / size)
    calm = square(rate) < 0.05**2 and abs(size - ONE_G) < 0.5 and shake < 1.0
    tilt = math.acos(up[2])
    if given or tilt < ON_ITS_SIDE:
        return Levelling(given or IDENTITY, up, calm, 0.0)
    if shake > STEADY_SHAKE**2 or count < 4:
        return None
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


def to_inertial(found: Levelling, driver: Driver, keep_heading: bool, layout: Layout, state: State) -> State:
    """From the kinematic model, with the IMU's biases yet to be learnt."""
    roll, pitch, _ = to_euler(_uprighting(found.up))
    attitudes = [from_euler(roll, pitch, to_euler(attitude(mean))[2]) for mean in state.mean]
    sd = CALM_TILT_SD if found.calm else ROUGH_TILT_SD
    variances = {
        ATTITUDE: sd**2,
        ATTITUDE + 1: sd**2,
        YAW: state.cov[:, YAW, YAW] if keep_heading else NO_HEADING,
    }
    variances |= {index: layout.sd[index] ** 2 for index in range(driver.biases, driver.biases + 6)}
    state = driven_by(driver, state).having({QUATERNION: attitudes, driver.biases: [0.0] * 6})
    if driver.mount_sd:  # on wheels, the whole tilt may be the mounting's
        variances[MOUNT] = max(driver.mount_sd, math.acos(found.up[2])) ** 2
    return state.forgetting(variances)


def driven_by(driver: Driver, state: State) -> State:
    """Handed to another IMU, at its place. Its axes are taken for the body's, within its mounting's error."""
    seat = point(state, driver.seat)
    rows, cov = seat.jacobian, state.cov.copy()
    rows[~state.headed, YAW, YAW] = 1.0
    cov[:, :MOUNT] = rows @ cov
    cov[:, :, :MOUNT] = cov @ rows.transpose(0, 2, 1)
    values = {
        POSITION: seat.place,
        VELOCITY: seat.velocity,
        MOUNT: [0.0] * 3,
        QUATERNION: [body_attitude(mean) for mean in state.mean],
        SEAT: driver.seat,
        DRIVER: [driver.number, driver.biases, 1.0],
    }
    state = State(state.t, state.mean, cov).having(values)
    return state.forgetting({MOUNT: driver.mount_sd**2, MOUNT + 1: driver.mount_sd**2, TURN: 0.0})


def taken_over_by(driver: Driver, state: State) -> State:
    """As `driven_by`, for an IMU that may be mounted a little askew to the one that it follows."""
    askew = dict.fromkeys(range(ATTITUDE, YAW + 1), KNOWN_MOUNT_SD**2)
    return driven_by(driver, state).inflated(askew)


def reseated(seats: list[Triple], state: State) -> State:
    """For IMUs that turn out to sit elsewhere in base_link."""
    old = state.mean[:, SEAT : SEAT + 3].tolist()
    return state.having(
        {SEAT: [seats[int(n) - 1] if n else seat for n, seat in zip(state.mean[:, DRIVER], old, strict=True)]}
    )


def to_kinematic(turning: bool, state: State) -> State:
    """From here on the attitude is the body's own. With `turning`, the gyro's last turn goes on."""
    turns = [[turn_rate(mean)[2] * turning] for mean in state.mean]
    seat = state.mean[0, SEAT : SEAT + 3].tolist()
    state = driven_by(Driver(0, 0, (seat[0], seat[1], seat[2]), 0.0), state)
    return state.having({TURN: turns}).forgetting({TURN: TURN_SD**2 * turning})
