"""Strapdown navigation along east, north and up, and how its errors grow (Groves, chapters 5 and 14).

The IMU's samples are integrated once for each interval, and every hypothesis applies that increment with its
own attitude and biases. `samples` has a row for each reading, in order: t, specific force, turn rate.
Readings are taken as instantaneous and joined by straight lines; past the last one, that one is held.
"""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters._jit import COMPILED, kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.frames.geodesy import EARTH_RATE, gravity, metres_per_radian, moved
from robust_estimation.navigation.frames.rotation import (
    axes,
    conjugate,
    cross,
    exp,
    multiply,
    plus,
    put,
    rotate,
    square,
    times,
    triple,
    unit,
)
from robust_estimation.navigation.measurements import Quaternion, Triple
from robust_estimation.navigation.state.gaussians import attitude, store
from robust_estimation.navigation.state.layout import ATTITUDE, BIASES, POSITION, RATE, VELOCITY

FORCE_COLUMN, RATE_COLUMN = 1, 4
Sample = tuple[float, Triple, Triple]  # one row

# An increment is one vector. Its parts lie along the IMU's axes at the start of the interval.
TURNED = 0  # a quaternion
PUSH, PUSH_TWICE = 4, 7  # the integral of specific force, and the integral of that
AXES = 10  # the integral of each of the three axes
NEWEST_RATE = 19
INCREMENT = 22


@kernel
def first_after(samples: Matrix, t: float) -> int:
    """The row of the first sample later than t. It is sought from the end, where it nearly always is."""
    if not COMPILED:
        return int(samples[:, 0].searchsorted(t, "right"))
    row = len(samples)
    while row > 0 and samples[row - 1, 0] > t:
        row -= 1
    return row


@kernel
def sample(samples: Matrix, row: int) -> Sample:
    """For a row beyond either end, the nearest."""
    row = 0 if row < 0 else row if row < len(samples) else len(samples) - 1
    if COMPILED:
        return samples[row, 0], triple(samples[row], FORCE_COLUMN), triple(samples[row], RATE_COLUMN)
    t, a, b, c, x, y, z = samples[row].tolist()
    return t, (a, b, c), (x, y, z)


@kernel
def _between(early: Sample, late: Sample, t: float) -> tuple[Triple, Triple]:
    """The force and the rate at a time between two samples."""
    share = (t - early[0]) / (late[0] - early[0]) if late[0] > early[0] else 0.0
    return plus(times(early[1], 1 - share), late[1], share), plus(times(early[2], 1 - share), late[2], share)


@kernel
def integrate(samples: Matrix, mounting: Quaternion, start: float, end: float, increment: Vector) -> None:
    """Write the increment from `start` to `end`, with no biases taken off."""
    turned, back = mounting, conjugate(mounting)  # from the axes of the samples
    push = push_twice = x_axis = y_axis = z_axis = (0.0, 0.0, 0.0)
    t, after = start, first_after(samples, start)
    early = late = sample(samples, after - 1)
    while t < end:
        early, late = late, sample(samples, after)
        until = late[0] if after < len(samples) and late[0] < end else end
        dt, (force, rate) = until - t, _between(early, late, (t + until) / 2)
        half_turn = exp(times(rate, dt / 2))
        midway = multiply(turned, half_turn)
        turned, force, (x, y, z) = multiply(midway, half_turn), rotate(midway, force), axes(midway)
        push_twice = plus(push_twice, plus(push, force, dt / 2), dt)
        push = plus(push, force, dt)
        x_axis, y_axis, z_axis = plus(x_axis, x, dt), plus(y_axis, y, dt), plus(z_axis, z, dt)
        t, after = until, after + 1
    _write(increment, TURNED, multiply(turned, back))
    _write(increment, PUSH, push)
    _write(increment, PUSH_TWICE, push_twice)
    for i, (a, b, c) in enumerate(axes(back)):
        _write(increment, AXES + 3 * i, plus(plus(times(x_axis, a), y_axis, b), z_axis, c))
    after = first_after(samples, end)
    newest = _between(sample(samples, after - 1), sample(samples, after), end)[1]
    _write(increment, NEWEST_RATE, rotate(mounting, newest))


@kernel
def _write(increment: Vector, start: int, values: tuple[float, ...]) -> None:
    for index, value in enumerate(values):
        increment[start + index] = value


@kernel
def _frame_rates(place: Triple, velocity: Triple) -> tuple[Triple, Triple]:
    """The turn of the east-north-up frame: with the Earth, and from travelling over it."""
    east, north = metres_per_radian(place)
    axis = (0.0, math.cos(place[1]), math.sin(place[1]))
    return times(axis, EARTH_RATE), plus((-velocity[1] / north, 0.0, 0.0), axis, velocity[0] / east)


@kernel
def inertial_step(mean: Vector, increment: Vector, dt: float, jacobian: Matrix) -> None:
    """Move one mean on in place, and complete the first nine rows of the Jacobian F of its errors."""
    place, velocity, enu_from_imu = triple(mean, POSITION), triple(mean, VELOCITY), attitude(mean)
    accel_bias, gyro_bias = int(mean[BIASES]), int(mean[BIASES]) + 3
    push = rotate(enu_from_imu, triple(increment, PUSH))
    push_twice = rotate(enu_from_imu, triple(increment, PUSH_TWICE))

    # dp' = dv;  dv' = phi x f - R dba;  phi' = -R dbg. The same equations take the biases off the increment.
    false_push = false_turn = (0.0, 0.0, 0.0)
    for i in range(3):
        axis = rotate(enu_from_imu, triple(increment, AXES + 3 * i))
        false_push = plus(false_push, axis, float(mean[accel_bias + i]))
        false_turn = plus(false_turn, axis, float(mean[gyro_bias + i]))
        against, across = times(axis, -1.0), cross(push, axis)
        put(jacobian, POSITION, accel_bias + i, times(against, dt / 2))
        put(jacobian, VELOCITY, accel_bias + i, against)
        put(jacobian, POSITION, gyro_bias + i, times(across, dt / 6))
        put(jacobian, VELOCITY, gyro_bias + i, times(across, 0.5))
        put(jacobian, ATTITUDE, gyro_bias + i, against)
    swung = cross(push, false_turn)
    push = plus(plus(push, false_push, -1.0), swung, 0.5)
    push_twice = plus(plus(push_twice, false_push, -dt / 2), swung, dt / 6)
    for i in range(3):
        jacobian[POSITION + i, VELOCITY + i] = dt
        put(jacobian, POSITION, ATTITUDE + i, cross(unit(i), push_twice))
        put(jacobian, VELOCITY, ATTITUDE + i, cross(unit(i), push))

    earth, transport = _frame_rates(place, velocity)
    frame_rate = plus(earth, transport, 1.0)
    pull = plus((0.0, 0.0, -gravity(place)), cross(plus(frame_rate, earth, 1.0), velocity), -1.0)
    x, y, z = triple(increment, TURNED)
    turned = multiply(enu_from_imu, (x, y, z, float(increment[TURNED + 3])))
    travel = plus(plus(push_twice, velocity, dt), pull, dt * dt / 2)
    store(mean, moved(place, travel), multiply(exp(plus(times(frame_rate, -dt), false_turn, -1.0)), turned))
    mean[VELOCITY], mean[VELOCITY + 1], mean[VELOCITY + 2] = plus(plus(velocity, push, 1.0), pull, dt)
    mean[RATE], mean[RATE + 1], mean[RATE + 2] = triple(increment, NEWEST_RATE)


@kernel
def average(
    samples: Matrix, mounting: Quaternion, start: float, end: float
) -> tuple[int, Triple, Triple, float, float]:
    """Of the samples in (start, end]: their number, mean force and rate, and the total variance of each."""
    first, last = first_after(samples, start), first_after(samples, end)
    force = rate = (0.0, 0.0, 0.0)
    force2 = rate2 = 0.0
    share = 1 / max(last - first, 1)
    if COMPILED:
        for row in range(first, last):
            _, one_force, one_rate = sample(samples, row)
            force, force2 = plus(force, one_force, share), force2 + share * square(one_force)
            rate, rate2 = plus(rate, one_rate, share), rate2 + share * square(one_rate)
    else:
        rows, shares = samples[first:last], np.full(max(last - first, 0), share)
        means, squares = shares.dot(rows), shares.dot(rows * rows)
        force, force2 = triple(means, FORCE_COLUMN), sum(triple(squares, FORCE_COLUMN))
        rate, rate2 = triple(means, RATE_COLUMN), sum(triple(squares, RATE_COLUMN))
    shake, wobble = max(force2 - square(force), 0.0), max(rate2 - square(rate), 0.0)
    return last - first, rotate(mounting, force), rotate(mounting, rate), shake, wobble
