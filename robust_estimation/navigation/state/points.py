"""Any point on the vehicle, such as an antenna, with its Jacobian by the state's errors."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robust_estimation.filters._jit import COMPILED, kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.frames.geodesy import moved, step_between
from robust_estimation.navigation.frames.rotation import (
    axes,
    cross,
    multiply,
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
from robust_estimation.navigation.state.sums import add_scaled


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
def body_attitude(mean: Vector) -> Quaternion:
    """enu_from_body."""
    pitch, yaw = mean[MOUNT] / 2, mean[MOUNT + 1] / 2
    up, level, left, ahead = math.sin(pitch), math.cos(pitch), math.sin(yaw), math.cos(yaw)
    return multiply(attitude(mean), (-left * up, ahead * up, left * level, ahead * level))


@kernel
def turn_rate(mean: Vector) -> Triple:
    """The vehicle's, about east, north and up."""
    if mean[DRIVER]:
        return rotate(attitude(mean), plus(triple(mean, RATE), triple(mean, int(mean[BIASES]) + 3), -1.0))
    return 0.0, 0.0, float(mean[TURN])


@kernel
def _column(
    jacobian: Matrix, column: int, turned: Triple, spun: Triple, offset: Triple, rate: Triple
) -> None:
    """For an error that turns the body's attitude by `turned`, and its rate by `spun`."""
    put(jacobian, ATTITUDE, column, turned)
    if offset[0] or offset[1] or offset[2]:
        swept = cross(turned, offset)
        put(jacobian, POSITION, column, swept)
        put(jacobian, VELOCITY, column, plus(cross(rate, swept), cross(spun, offset), 1.0))


@kernel
def locate(mean: Vector, arm: Triple, headed: bool, jacobian: Matrix) -> tuple[Triple, Triple, Quaternion]:
    """The place, velocity and attitude for one mean. The Jacobian is written into nine rows of zeros."""
    imu_axes, enu_from_body = axes(attitude(mean)), body_attitude(mean)
    offset, rate = rotate(enu_from_body, plus(arm, triple(mean, SEAT), -1.0)), turn_rate(mean)
    still, inertial, gyro_bias = (0.0, 0.0, 0.0), bool(mean[DRIVER]), int(mean[BIASES]) + 3
    for axis in range(3):
        jacobian[POSITION + axis, POSITION + axis] = jacobian[VELOCITY + axis, VELOCITY + axis] = 1.0
        if axis < 2 or headed:
            spun = cross(unit(axis), rate) if inertial else still
            _column(jacobian, ATTITUDE + axis, unit(axis), spun, offset, rate)
        if inertial:
            put(jacobian, VELOCITY, gyro_bias + axis, cross(offset, imu_axes[axis]))
    _column(jacobian, MOUNT, rotate(enu_from_body, unit(1)), still, offset, rate)
    _column(jacobian, MOUNT + 1, imu_axes[2], still, offset, rate)
    if not inertial:
        put(jacobian, VELOCITY, TURN, cross(unit(2), offset))
    velocity = plus(triple(mean, VELOCITY), cross(rate, offset), 1.0)
    return moved(triple(mean, POSITION), offset), velocity, enu_from_body


@kernel
def _locate_rows(means: Matrix, covs: Matrix, arm: Triple) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    count = len(means)
    places, velocities, rotations = np.empty((count, 3)), np.empty((count, 3)), np.empty((count, 3, 3))
    jacobians = np.zeros((count, 9, covs.shape[1]))
    for row in range(count):
        place, velocity, turn = locate(means[row], arm, covs[row, YAW, YAW] < VAGUE_HEADING, jacobians[row])
        for axis in range(3):
            places[row, axis], velocities[row, axis] = place[axis], velocity[axis]
            put(rotations[row], 0, axis, axes(turn)[axis])
    return places, velocities, rotations, jacobians


@kernel
def _steps(places: Matrix, end: Triple) -> Matrix:
    steps = np.empty_like(places)
    for row in range(len(places)):
        steps[row, 0], steps[row, 1], steps[row, 2] = step_between(triple(places[row], 0), end)
    return steps


@kernel
def along_axes(enu_from_sensor: Matrix, vectors: Matrix, jacobians: Matrix) -> tuple[Matrix, Matrix]:
    """East-north-up vectors along a sensor's axes, and their Jacobians.

    `jacobians` are a point's, with the vector's own in place of the velocity's.
    """
    turned, rows = np.zeros(vectors.shape), np.zeros((len(vectors), 3, jacobians.shape[2]))
    for row in range(len(vectors)):
        for i in range(3):
            axis = (enu_from_sensor[row, 0, i], enu_from_sensor[row, 1, i], enu_from_sensor[row, 2, i])
            turned[row, i] = along_axis(axis, triple(vectors[row], 0), jacobians[row], rows[row, i])
    return turned, rows


@kernel
def along_axis(axis: Triple, vector: Triple, jacobian: Matrix, slopes: Vector) -> float:
    """The same for one axis and one hypothesis. The Jacobian's row is added to `slopes`."""
    swung = cross(axis, vector)
    if COMPILED:
        for k in range(3):
            add_scaled(slopes, axis[k], jacobian[VELOCITY + k])
            add_scaled(slopes, swung[k], jacobian[ATTITUDE + k])
    else:
        slopes += np.dot(axis + swung, jacobian[VELOCITY:])
    return axis[0] * vector[0] + axis[1] * vector[1] + axis[2] * vector[2]
