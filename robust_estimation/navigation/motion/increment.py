"""The IMU's samples, integrated once for an interval. Every hypothesis then applies that increment.

The running sums reach up to a sample, and can be carried on as more samples come. The result is the same to
the last bit however often that is done, so the outputs between two steps do the second step's work too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robust_estimation.filters._entries import Entries, assign, listed
from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.frames.rotation import (
    IDENTITY,
    Axes,
    axes,
    combined,
    composed,
    conjugate,
    exp,
    plus,
    rotate,
    times,
)
from robust_estimation.navigation.measurements import Quaternion, Triple
from robust_estimation.navigation.motion.imu_noise import (
    ImuNoise,
    rate_variance,
    shock_variance,
    shown_densities,
)
from robust_estimation.navigation.motion.sampling import between, first_after, sample

# Along the IMU's axes at the start: its turn, the integral of specific force, the integral of that, and the
# integral of each of its axes. The sums and the increment are vectors that both begin with these.
Integrals = tuple[Quaternion, Triple, Triple, Axes]
SHOWN_ACCEL, SHOWN_GYRO = 19, 20  # the variances of velocity and attitude that the readings show to be due
UNTIL, SUMS = 21, 22  # the sums end with the time that they have reached
# The increment goes on with the variances that are configured, and the newest rate with its variance.
ACCEL, GYRO, NEWEST_RATE, NEWEST_VARIANCE, INCREMENT = 21, 22, 23, 26, 27


class Feed(NamedTuple):
    """One IMU's recent readings."""

    samples: Matrix
    mounting: Quaternion  # takes them to the IMU axes of the state
    noise: ImuNoise


def no_sums(mounting: Quaternion, start: float) -> Vector:
    sums = np.zeros(SUMS)
    sums[0], sums[1], sums[2], sums[3] = mounting
    sums[UNTIL] = start
    return sums


@kernel
def integrals(values: Entries) -> Integrals:
    return (
        (values[0], values[1], values[2], values[3]),
        (values[4], values[5], values[6]),
        (values[7], values[8], values[9]),
        (
            (values[10], values[11], values[12]),
            (values[13], values[14], values[15]),
            (values[16], values[17], values[18]),
        ),
    )


@kernel
def _carry_on(sums: Vector, samples: Matrix, end: float, noise: tuple[float, ...]) -> None:
    values = listed(sums)
    turned, push, push_twice, (x_axis, y_axis, z_axis) = integrals(values)
    t, pushed, spun = values[UNTIL], values[SHOWN_ACCEL], values[SHOWN_GYRO]
    row, count = first_after(samples, t), len(samples)
    late = sample(samples, row - 1)
    while t < end:
        early, late = late, sample(samples, row)
        until = late[0] if row < count and late[0] < end else end
        dt, (force, rate) = until - t, between(early, late, 0.5 * (t + until))
        half_turn = exp(times(rate, 0.5 * dt))
        midway = composed(turned, half_turn)
        x, y, z = along = axes(midway)
        turned, force = composed(midway, half_turn), combined(along, force)
        push_twice = plus(push_twice, plus(push, force, 0.5 * dt), dt)
        push = plus(push, force, dt)
        x_axis, y_axis, z_axis = plus(x_axis, x, dt), plus(y_axis, y, dt), plus(z_axis, z, dt)
        pushing, spinning = shown_densities(samples, row, early, late, until, noise)
        t, row, pushed, spun = until, row + 1, pushed + pushing * dt, spun + spinning * dt
    assign(sums, 0, turned + push + push_twice + x_axis + y_axis + z_axis + (pushed, spun, t))


@kernel
def integrate(
    samples: Matrix,
    mounting: Quaternion,
    noise: tuple[float, ...],
    start: float,
    end: float,
    sums: Vector,
    increment: Vector,
) -> None:
    """Write the increment from `start` to `end`, with no biases taken off.

    `sums` began at `start`, and are carried on in place to the last sample that is no later than `end`.
    """
    after = first_after(samples, end)
    last = sample(samples, after - 1)
    rate = last[2]
    if after:
        _carry_on(sums, samples, last[0], noise)
    if last[0] != end:
        sums, rate = sums.copy(), between(last, sample(samples, after), end)[1]
        _carry_on(sums, samples, end, noise)

    values, dt = listed(sums), end - start
    turned, push, push_twice, spans = integrals(values)
    if mounting != IDENTITY:  # the sums are of the axes that the samples have
        x, y, z = axes(conjugate(mounting))
        turned, rate = composed(turned, conjugate(mounting)), rotate(mounting, rate)
        spans = combined(spans, x), combined(spans, y), combined(spans, z)
    motion = turned + push + push_twice + spans[0] + spans[1] + spans[2]
    pushed = values[SHOWN_ACCEL] + shock_variance(samples, mounting, start, end, noise[6])
    variances = pushed, values[SHOWN_GYRO], noise[0] * noise[0] * dt, noise[1] * noise[1] * dt
    newest = rate + (rate_variance(samples, after, noise[1]),)  # noqa: RUF005
    assign(increment, 0, motion + variances + newest)
