"""The vehicle's state, which both motion models and all filters share.

The mean holds the place of the IMU (see `geodesy`), and its velocity and attitude in the level frame,
east-north-up at the vehicle. The covariance is over the first SIZE entries, as errors: metres east,
north and up for the place, and a small rotation about the level axes for the attitude.

"IMU axes" are the IMU's after its known mounting. MOUNT is what then remains to the body's axes.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.imm import match_moments
from robust_estimation.navigation.geodesy import moved, step_between
from robust_estimation.navigation.measurements import Quaternion, Triple
from robust_estimation.navigation.rotation import (
    conjugate,
    cross,
    exp,
    from_euler,
    log,
    multiply,
    plus,
    put,
    rotate,
    triple,
    unit,
)

# Where each group starts.
POSITION, VELOCITY, ATTITUDE, ACCEL_BIAS, GYRO_BIAS = 0, 3, 6, 9, 12
WANDER = 15  # the receiver's slow error, east, north, up
BARO_OFFSET = 18  # pressure height less true height
GROUND = 19  # height of the ground below
MOUNT = 20  # pitch, yaw
ODOM_SCALE = 22  # relative error of the odometry's speed
ODOM_DRIFT = 23  # its error east and north: wind, current or bias
TURN = 25  # rate of turn about the vertical, in the kinematic model
TURN_BIAS = 26  # of the odometry's yaw rate
VELOCITY_DRIFT = 27  # the slow error of the receiver's velocity, east and north
MAP_OFFSET = 29  # the ellipsoid's height less the terrain map's
MAP_ERROR = 30  # the map's own error under the vehicle
SIZE = 31
HEIGHT, CLIMB, YAW = POSITION + 2, VELOCITY + 2, ATTITUDE + 2

# The mean goes on with what has no error of its own.
QUATERNION = SIZE  # level_from_imu
RATE = SIZE + 4  # the gyro's newest reading
WANDER_SD = SIZE + 7  # how far the receiver wanders on each axis
INERTIAL = SIZE + 10  # 1 while the IMU drives the motion
LENGTH = SIZE + 11

NO_HEADING = math.pi**2 / 3  # the variance of an angle that could be anything
VAGUE_HEADING = 0.8**2  # past this variance a heading is too vague to linearise about


class Point(NamedTuple):
    """A point on the vehicle. The Jacobian's nine rows are its place, its velocity and the attitude."""

    place: Triple
    velocity: Triple
    level_from_body: Quaternion
    jacobian: Matrix


class State(NamedTuple):
    """Its arrays are never changed in place: the timeline keeps old states to go back to."""

    t: float
    mean: Vector
    cov: Matrix

    @property
    def inertial(self) -> bool:
        return bool(self.mean[INERTIAL])

    @property
    def headed(self) -> bool:
        return bool(self.cov[YAW, YAW] < VAGUE_HEADING)

    @property
    def speed(self) -> float:
        """Over the ground."""
        return math.hypot(self.mean[VELOCITY], self.mean[VELOCITY + 1])

    @property
    def speed_sd(self) -> float:
        return math.sqrt(max(self.cov[VELOCITY, VELOCITY], self.cov[VELOCITY + 1, VELOCITY + 1]))

    def point(self, arm: Triple) -> Point:
        """The point at `arm` from the IMU, along the body's axes."""
        return Point(*locate(self.mean, arm, self.headed))

    def corrected(self, shift: Vector, cov: Matrix) -> State:
        return State(self.t, shifted(self.mean, shift), cov)

    def loosened(self, variances: dict[int, float]) -> State:
        """With these variances added."""
        cov = self.cov.copy()
        for index, variance in variances.items():
            cov[index, index] += variance
        return State(self.t, self.mean, cov)

    def forgetting(self, variances: dict[int, float]) -> State:
        """With these variances in place of all that was known about their entries."""
        cov = self.cov.copy()
        for index, variance in variances.items():
            cov[index] = cov[:, index] = 0.0
            cov[index, index] = variance
        return State(self.t, self.mean, cov)

    def having(self, values: Mapping[int, Sequence[float]]) -> State:
        """With these values written into the mean, each from its index on."""
        mean = self.mean.copy()
        for index, run in values.items():
            mean[index : index + len(run)] = run
        return State(self.t, mean, self.cov)


@kernel
def attitude(mean: Vector) -> Quaternion:
    """level_from_imu."""
    x, y, z = triple(mean, QUATERNION)
    return x, y, z, float(mean[QUATERNION + 3])


@kernel
def store(mean: Vector, place: Triple, level_from_imu: Quaternion) -> None:
    mean[0], mean[1], mean[2] = place
    mean[QUATERNION], mean[QUATERNION + 1], mean[QUATERNION + 2], mean[QUATERNION + 3] = level_from_imu


@kernel
def shifted(mean: Vector, shift: Vector) -> Vector:
    """The mean moved by an error vector."""
    new = mean.copy()
    for index in range(SIZE):
        if not ATTITUDE <= index <= YAW:
            new[index] += shift[index]
    place = moved(triple(mean, POSITION), triple(shift, POSITION))
    store(new, place, multiply(exp(triple(shift, ATTITUDE)), attitude(mean)))
    return new


@kernel
def difference(mean: Vector, reference: Vector) -> Vector:
    """The error vector that takes `reference` to `mean`."""
    shift = mean[:SIZE] - reference[:SIZE]
    shift[0], shift[1], shift[2] = step_between(triple(reference, POSITION), triple(mean, POSITION))
    shift[ATTITUDE], shift[ATTITUDE + 1], shift[YAW] = log(
        multiply(attitude(mean), conjugate(attitude(reference)))
    )
    return shift


@kernel
def turn_rate(mean: Vector) -> Triple:
    """The vehicle's, along the level axes."""
    if mean[INERTIAL]:
        return rotate(attitude(mean), plus(triple(mean, RATE), triple(mean, GYRO_BIAS), -1.0))
    return 0.0, 0.0, float(mean[TURN])


@kernel
def locate(mean: Vector, arm: Triple, headed: bool) -> tuple[Triple, Triple, Quaternion, Matrix]:
    """The fields of a Point. Without a heading, the Jacobian leaves the heading out."""
    level_from_imu = attitude(mean)
    level_from_body = multiply(level_from_imu, from_euler(0.0, mean[MOUNT], mean[MOUNT + 1]))
    offset, rate = rotate(level_from_body, arm), turn_rate(mean)
    still = (0.0, 0.0, 0.0)

    jacobian = np.zeros((9, SIZE))
    for column in range(SIZE):
        turned = spun = still  # what a unit of this error does to the body's attitude, and to its rate
        if column < ATTITUDE:
            jacobian[column, column] = 1.0
            continue
        if column < YAW or (column == YAW and headed):
            turned = unit(column - ATTITUDE)
            spun = cross(turned, rate) if mean[INERTIAL] else still
        elif column == MOUNT:
            turned = rotate(level_from_body, unit(1))
        elif column == MOUNT + 1:
            turned = rotate(level_from_imu, unit(2))
        elif GYRO_BIAS <= column < GYRO_BIAS + 3 and mean[INERTIAL]:
            spun = plus(still, rotate(level_from_imu, unit(column - GYRO_BIAS)), -1.0)
        elif column == TURN and not mean[INERTIAL]:
            spun = unit(2)
        else:
            continue
        swept = cross(turned, offset)
        put(jacobian, POSITION, column, swept)
        put(jacobian, VELOCITY, column, plus(cross(rate, swept), cross(spun, offset), 1.0))
        put(jacobian, ATTITUDE, column, turned)
    velocity = plus(triple(mean, VELOCITY), cross(rate, offset), 1.0)
    return moved(triple(mean, POSITION), offset), velocity, level_from_body, jacobian


def blend(states: Sequence[State], weights: Vector) -> State:
    """One Gaussian with the mean and covariance of the mixture, spread included."""
    leader = states[int(np.argmax(weights))]
    shifts = np.array([difference(state.mean, leader.mean) for state in states])
    return leader.corrected(*match_moments(weights, shifts, np.array([state.cov for state in states])))
