"""Strapdown navigation in the level frame, and how its errors grow.

`samples` has a row for each IMU reading, in order: t, specific force, turn rate. Readings are taken as
instantaneous and joined by straight lines; past the last one, that one is held.
"""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.geodesy import EARTH_RATE, gravity, metres_per_radian, moved
from robust_estimation.navigation.measurements import Quaternion, Triple
from robust_estimation.navigation.rotation import (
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
from robust_estimation.navigation.state import (
    ACCEL_BIAS,
    ATTITUDE,
    GYRO_BIAS,
    POSITION,
    RATE,
    SIZE,
    VELOCITY,
    attitude,
    store,
)

FORCE_COLUMN, RATE_COLUMN = 1, 4


@kernel
def first_after(samples: Matrix, t: float) -> int:
    """The row of the first sample later than t. Searched from the end, where it nearly always is."""
    row = len(samples)
    while row > 0 and samples[row - 1, 0] > t:
        row -= 1
    return row


@kernel
def _between(samples: Matrix, after: int, t: float, column: int) -> Triple:
    """Three columns at time t, which lies just before the row `after`."""
    early, late = samples[max(after - 1, 0)], samples[min(after, len(samples) - 1)]
    share = (t - early[0]) / (late[0] - early[0]) if late[0] > early[0] else 0.0
    return plus(times(triple(early, column), 1 - share), triple(late, column), share)


@kernel
def _frame_rates(place: Triple, velocity: Triple) -> tuple[Triple, Triple]:
    """The turn of the level frame: with the Earth, and from travelling over it."""
    east, north = metres_per_radian(place)
    axis = (0.0, math.cos(place[1]), math.sin(place[1]))
    return times(axis, EARTH_RATE), plus((-velocity[1] / north, 0.0, 0.0), axis, velocity[0] / east)


@kernel
def inertial_step(
    mean: Vector, samples: Matrix, mounting: Quaternion, start: float, end: float
) -> tuple[Vector, Matrix]:
    """The mean at `end`, and the Jacobian F of its errors. Meant for steps of a fraction of a second."""
    place, velocity, level_from_imu = triple(mean, POSITION), triple(mean, VELOCITY), attitude(mean)
    earth, transport = _frame_rates(place, velocity)
    frame_rate = plus(earth, transport, 1.0)
    pull = plus((0.0, 0.0, -gravity(place)), cross(plus(frame_rate, earth, 1.0), velocity), -1.0)

    none = (0.0, 0.0, 0.0)
    travel = push = push_twice = none  # the integrals of velocity, of specific force, and of that again
    x_axis = y_axis = z_axis = none  # the integrals of the IMU's axes
    t, after = start, first_after(samples, start)
    while t < end:
        until = min(float(samples[after, 0]), end) if after < len(samples) else end
        dt, middle = until - t, (t + until) / 2
        force = rotate(mounting, _between(samples, after, middle, FORCE_COLUMN))
        rate = rotate(mounting, _between(samples, after, middle, RATE_COLUMN))
        half_turn = exp(times(plus(rate, triple(mean, GYRO_BIAS), -1.0), dt / 2))
        midway = multiply(level_from_imu, half_turn)
        level_from_imu = multiply(midway, half_turn)

        force_level = rotate(midway, plus(force, triple(mean, ACCEL_BIAS), -1.0))
        acceleration = plus(force_level, pull, 1.0)
        travel = plus(travel, plus(velocity, acceleration, dt / 2), dt)
        velocity = plus(velocity, acceleration, dt)
        push_twice = plus(push_twice, plus(push, force_level, dt / 2), dt)
        push = plus(push, force_level, dt)
        x_axis = plus(x_axis, rotate(midway, unit(0)), dt)
        y_axis = plus(y_axis, rotate(midway, unit(1)), dt)
        z_axis = plus(z_axis, rotate(midway, unit(2)), dt)
        t, after = until, after + 1

    span = end - start
    new = mean.copy()
    store(new, moved(place, travel), multiply(exp(times(frame_rate, -span)), level_from_imu))
    new[VELOCITY], new[VELOCITY + 1], new[VELOCITY + 2] = velocity
    newest = _between(samples, first_after(samples, end), end, RATE_COLUMN)
    new[RATE], new[RATE + 1], new[RATE + 2] = rotate(mounting, newest)

    # dp' = dv;  dv' = phi x f - R dba;  phi' = -R dbg
    jacobian = np.eye(SIZE)
    axes = (x_axis, y_axis, z_axis)
    for i in range(3):
        jacobian[POSITION + i, VELOCITY + i] = span
        put(jacobian, POSITION, ATTITUDE + i, cross(unit(i), push_twice))
        put(jacobian, VELOCITY, ATTITUDE + i, cross(unit(i), push))
        put(jacobian, POSITION, ACCEL_BIAS + i, times(axes[i], -span / 2))
        put(jacobian, VELOCITY, ACCEL_BIAS + i, times(axes[i], -1.0))
        put(jacobian, POSITION, GYRO_BIAS + i, times(cross(push, axes[i]), span / 6))
        put(jacobian, VELOCITY, GYRO_BIAS + i, times(cross(push, axes[i]), 0.5))
        put(jacobian, ATTITUDE, GYRO_BIAS + i, times(axes[i], -1.0))
    return new, jacobian


@kernel
def average(
    samples: Matrix, mounting: Quaternion, start: float, end: float
) -> tuple[int, Triple, Triple, float, float]:
    """Of the samples in (start, end]: their number, mean force and rate, and the total variance of each."""
    first, last = first_after(samples, start), first_after(samples, end)
    force = rate = (0.0, 0.0, 0.0)
    force2 = rate2 = 0.0
    share = 1 / max(last - first, 1)
    for row in range(first, last):
        one_force, one_rate = triple(samples[row], FORCE_COLUMN), triple(samples[row], RATE_COLUMN)
        force, force2 = plus(force, one_force, share), force2 + share * square(one_force)
        rate, rate2 = plus(rate, one_rate, share), rate2 + share * square(one_rate)
    shake, wobble = max(force2 - square(force), 0.0), max(rate2 - square(rate), 0.0)
    return last - first, rotate(mounting, force), rotate(mounting, rate), shake, wobble
