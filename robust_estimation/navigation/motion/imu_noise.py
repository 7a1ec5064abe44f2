"""The IMU's noise over an interval: as configured, and as its own readings show to be due."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robust_estimation.filters._jit import COMPILED, kernel
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.frames.rotation import plus, square
from robust_estimation.navigation.measurements import Quaternion, Triple
from robust_estimation.navigation.motion.inertial import (
    FORCE_COLUMN,
    RATE_COLUMN,
    average,
    first_after,
    sample,
)

ONE_G = 9.81
NO_LIMIT = 1e30
LONGEST_SAMPLE = 0.06  # s; an interval beyond this is a gap
UNALIASED = 0.01  # s between samples, up to which an IMU's own filter keeps vibration out
GAP_JERK, GAP_SPIN = 3.0, 0.5  # m/s^3 and rad/s^2 of unseen motion in a gap
FAULT_TIME = 0.5  # s for which an error of scale, clipping or shock keeps its sign
SHOCK_WINDOW = 0.1  # s; long enough to average vibration out
CLIPPED_FORCE, CLIPPED_RATE = 12.0, 0.4  # m/s^2 and rad/s from which a repeated value is taken for clipping
JITTER_SAMPLES = 12  # from which the noise of one reading of the gyro is measured


class ImuNoise(NamedTuple):
    """The defaults leave out what only a robust filter allows for."""

    accel: float  # m/s^2/sqrt(Hz)
    gyro: float  # rad/s/sqrt(Hz)
    scale: float  # the relative error of both sensors
    vibration: float = 0.0  # the share of the change from sample to sample that counts as noise
    force_limit: float = NO_LIMIT
    rate_limit: float = NO_LIMIT
    shock: float = NO_LIMIT  # the sideways or forward force that the vehicle cannot make


@kernel
def _clipped(
    now: Triple, before: Triple, samples: Matrix, row: int, column: int, limit: float, least: float
) -> float:
    """The size of a reading that is at the limit, or stuck while the other axes move; else 0."""
    if limit == NO_LIMIT or square(now) < min(least, 0.98 * limit) ** 2:
        return 0.0
    for axis in range(3):
        stuck = now[axis] == before[axis] and now != before and abs(now[axis]) > least
        if stuck and row > 1 and now[axis] == samples[row - 2, column + axis]:
            return abs(now[axis])
        if abs(now[axis]) >= 0.98 * limit:
            return abs(now[axis])
    return 0.0


@kernel
def shown_variances(
    samples: Matrix, mounting: Quaternion, start: float, end: float, noise: tuple[float, ...]
) -> tuple[float, float]:
    """What velocity and attitude gain on each axis from gaps, scale error, vibration, clipping and shocks."""
    _, _, scale, vibration, force_limit, rate_limit, shock = noise
    velocity = angle = 0.0
    t, row = start, first_after(samples, start)
    stamp, force, rate = sample(samples, row - 1)
    while t < end:
        stamp_before, force_before, rate_before = stamp, force, rate
        stamp, force, rate = sample(samples, row)
        held = row == 0 or row == len(samples)
        until = stamp if row < len(samples) and stamp < end else end
        # Holding a sample errs as much as joining two that are twice as far apart.
        interval = 2 * abs(until - stamp) if held else stamp - stamp_before
        gap = min(interval - LONGEST_SAMPLE, 1.5) ** 3 if interval > LONGEST_SAMPLE else 0.0
        push, spin = GAP_JERK**2 * gap, GAP_SPIN**2 * gap  # as densities
        if not held:
            push += FAULT_TIME * scale**2 * (square(force) ** 0.5 - ONE_G) ** 2
            spin += FAULT_TIME * scale**2 * square(rate)
            # The slower the samples, the more of the vibration is aliased, and so does not average out.
            share = min(vibration * max(interval / UNALIASED, 1.0), max(vibration, 1.0))
            white = share**2 * min(interval, 4 * LONGEST_SAMPLE) / 6  # of a difference, for each axis
            push += white * square(plus(force, force_before, -1.0))
            spin += white * square(plus(rate, rate_before, -1.0))
            clipped_force = _clipped(
                force, force_before, samples, row, FORCE_COLUMN, force_limit, CLIPPED_FORCE
            )
            clipped_rate = _clipped(rate, rate_before, samples, row, RATE_COLUMN, rate_limit, CLIPPED_RATE)
            push += FAULT_TIME * (clipped_force / 2) ** 2
            spin += FAULT_TIME * (clipped_rate / 2) ** 2
        velocity += push * (until - t)
        angle += spin * (until - t)
        t, row = until, row + 1

    if shock < NO_LIMIT:
        force = average(samples, mounting, end - max(end - start, SHOCK_WINDOW), end)[1]
        across = force[0] ** 2 + force[1] ** 2
        if across > shock**2:
            velocity += FAULT_TIME * across * (end - start)
    return velocity, angle


@kernel
def rate_variance(samples: Matrix, t: float, density: float) -> float:
    """Of one axis of the gyro at t: its configured noise at this sample rate, or its jitter if more."""
    last = first_after(samples, t) - 1
    first = max(last - JITTER_SAMPLES, 0)
    if last - first < 2:
        return density**2 / LONGEST_SAMPLE
    bends = 0.0  # the squares of second differences, which a smooth turn does not have
    if COMPILED:
        for row in range(first + 1, last):
            for column in range(RATE_COLUMN, RATE_COLUMN + 3):
                bends += (samples[row - 1, column] + samples[row + 1, column] - 2 * samples[row, column]) ** 2
    else:
        rates = samples[first : last + 1, RATE_COLUMN:]
        each = rates[:-2] + rates[2:] - 2 * rates[1:-1]
        bends = float(np.vdot(each, each))
    span = max(samples[last, 0] - samples[first, 0], 1e-6)
    return max(density**2 * (last - first) / span, bends / (18 * (last - first - 1)))
