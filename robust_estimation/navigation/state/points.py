"""Any point on the vehicle, such as an antenna, with its Jacobian by the state's errors."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robust_estimation.filters._entries import Entries, assign, listed, viewed
from robust_estimation.filters._jit import kernel
from robust_estimation.filters._stacks import products
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.frames.geodesy import moved, step_between
from robust_estimation.navigation.frames.mounting import NOWHERE
from robust_estimation.navigation.frames.rotation import (
    axes,
    composed,
    conjugate,
    cross,
    plus,
    put,
    rotate,
    triple,
    unit,
)
from robust_estimation.navigation.measurements import Quaternion, Triple
from robust_estimation.navigation.state.gaussians import State, attitude
from robust_estimation.navigation.state.layout import (
    ATTITUDE,
    BIASES,
    DRIVER,
    MOUNT,
    POSITION,
    RATE,
    SEAT,
    TURN,
    VAGUE_HEADING,
    VELOCITY,
    YAW,
)


class Point(NamedTuple):
    """A row for each hypothesis. A Jacobian's nine rows are the position, the velocity and the attitude."""

    place: Matrix
    velocity: Matrix  # east, north, up
    enu_from_body: Matrix  # rotation matrices
    jacobian: Matrix

    def step_to(self, place: Triple) -> Matrix:
        """In metres east, north and up."""
        return _steps(self.place, place)


def point(state: State, arm: Triple) -> Point:
    """The point at `arm` in base_link. Its arrays are new, and may be written to."""
    return Point(*_locate_rows(state.mean, state.cov, arm))


@kernel
def body_attitude(mean: Entries) -> Quaternion:
    """enu_from_body."""
    pitch, yaw = 0.5 * mean[MOUNT], 0.5 * mean[MOUNT + 1]
    up, level, left, ahead = math.sin(pitch), math.cos(pitch), math.sin(yaw), math.cos(yaw)
    return composed(attitude(mean), (-left * up, ahead * up, left * level, ahead * level))


@kernel
def turn_rate(mean: Entries) -> Triple:
    """The vehicle's, about east, north and up."""
    if mean[DRIVER]:
        return rotate(attitude(mean), plus(triple(mean, RATE), triple(mean, int(mean[BIASES]) + 3), -1.0))
    return 0.0, 0.0, float(mean[TURN])


@kernel
def locate(mean: Entries, arm: Triple, headed: bool, jacobian: Entries) -> tuple[Triple, Triple, Quaternion]:
    """The place, velocity and attitude for one mean. The Jacobian is written into nine rows of zeros."""
    place, velocity, seat = triple(mean, POSITION), triple(mean, VELOCITY), triple(mean, SEAT)
    imu_axes, enu_from_body = axes(attitude(mean)), body_attitude(mean)
    for i in range(YAW + 1 if headed else YAW):
        jacobian[i, i] = 1.0
    put(jacobian, ATTITUDE, MOUNT, rotate(enu_from_body, (0.0, 1.0, 0.0)))
    put(jacobian, ATTITUDE, MOUNT + 1, imu_axes[2])
    if arm == seat:
        return place, velocity, enu_from_body

    offset, rate, inertial = rotate(enu_from_body, plus(arm, seat, -1.0)), turn_rate(mean), mean[DRIVER] > 0
    for column in range(ATTITUDE, TURN):  # each of these errors turns the body, and so sweeps the point along
        turned = jacobian[ATTITUDE, column], jacobian[ATTITUDE + 1, column], jacobian[YAW, column]
        swept = cross(turned, offset)
        sped = cross(rate, swept)
        if inertial and column <= YAW:  # the gyro's reading is turned too
            sped = plus(sped, cross(cross(turned, rate), offset), 1.0)
        put(jacobian, POSITION, column, swept)
        put(jacobian, VELOCITY, column, sped)
    if inertial:
        for axis in range(3):
            put(jacobian, VELOCITY, int(mean[BIASES]) + 3 + axis, cross(offset, imu_axes[axis]))
    else:
        put(jacobian, VELOCITY, TURN, cross(unit(2), offset))
    return moved(place, offset), plus(velocity, cross(rate, offset), 1.0), enu_from_body


@kernel
def locate_place(mean: Entries, arm: Triple, headed: bool, jacobian: Entries) -> Triple:
    """The same, where only the place and the Jacobian's first three rows are wanted."""
    if arm != triple(mean, SEAT):
        return locate(mean, arm, headed, jacobian)[0]
    jacobian[0, 0] = jacobian[1, 1] = jacobian[2, 2] = 1.0
    return triple(mean, POSITION)


@kernel
def _locate_rows(means: Matrix, covs: Matrix, arm: Triple) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    count = len(means)
    places, velocities, rotations = np.empty((count, 3)), np.empty((count, 3)), np.empty((count, 3, 3))
    jacobians = np.zeros((count, 9, covs.shape[1]))
    for row in range(count):
        headed = covs[row, YAW, YAW] < VAGUE_HEADING
        place, velocity, turn = locate(viewed(means[row]), arm, headed, viewed(jacobians[row]))
        x, y, z = axes(conjugate(turn))
        assign(places, 3 * row, place)
        assign(velocities, 3 * row, velocity)
        assign(rotations, 9 * row, x + y + z)
    return places, velocities, rotations, jacobians


@kernel
def _steps(places: Matrix, end: Triple) -> Matrix:
    steps = np.empty(places.shape)
    for row in range(len(places)):
        assign(steps, 3 * row, step_between(triple(places[row], 0), end))
    return steps


@kernel
def along_axes(enu_from_sensor: Matrix, vectors: Matrix, jacobians: Matrix) -> tuple[Matrix, Matrix]:
    """East-north-up vectors along a sensor's axes, and their Jacobians.

    `jacobians` are a point's, with the vector's own in place of the velocity's.
    """
    turned, slopes, turns = np.empty(vectors.shape), np.empty((len(vectors), 3, 9)), listed(enu_from_sensor)
    for row in range(len(vectors)):
        vector, turn = triple(vectors[row], 0), turns[row]
        for i in range(3):
            turned[row, i], by_point = along_axis((turn[0][i], turn[1][i], turn[2][i]), vector)
            assign(slopes, 9 * (3 * row + i), by_point)
    return turned, products(slopes, jacobians, False)


@kernel
def along_axis(axis: Triple, vector: Triple) -> tuple[float, tuple[float, ...]]:
    """The same for one axis and one hypothesis, with the slopes by the nine rows of the point's Jacobian."""
    along = axis[0] * vector[0] + axis[1] * vector[1] + axis[2] * vector[2]
    return along, NOWHERE + axis + cross(axis, vector)
