"""The IMU's noise over an interval: as configured, and as its own readings show to be due."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robust_estimation.filters._jit import COMPILED, kernel
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.frames.rotation import rotate, square, squared_distance
from robust_estimation.navigation.measurements import Quaternion, Triple
from robust_estimation.navigation.motion.sampling import FORCE_COLUMN, RATE_COLUMN, Sample, mean_reading

ONE_G = 9.81
NO_LIMIT = 1e30
LONGEST_SAMPLE = 0.06  # s; an interval beyond this is a gap
UNALIASED = 0.01  # s between samples, up to which an IMU's own filter keeps vibration out
GAP_JERK, GAP_SPIN = 3.0, 0.5  # m/s^3 and rad/s^2 of unseen motion in a gap
FAULT_TIME = 0.5  # s for which an error of scale, clipping or shock keeps its sign
SHOCK_WINDOW = 0.1  # s; long enough to average vibration out
CLIPPED_FORCE, CLIPPED_RATE = 12.0, 0.4  # m/s^2 and rad/s from which a repeated value is taken for clipping
JITTER_SAMPLES = 12  # from which the noise of one reading of the gyro is measured
AT_LIMIT = 0.98  # of the full scale
_BENDS = [np.diff(np.eye(count + 1), 2) for count in range(JITTER_SAMPLES + 1)]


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
    for axis in range(3 if limit < NO_LIMIT else 0):
        stuck = now[axis] == before[axis] and now != before and abs(now[axis]) > least
        if stuck and row > 1 and now[axis] == samples[row - 2, column + axis]:
            return abs(now[axis])
        if abs(now[axis]) >= AT_LIMIT * limit:
            return abs(now[axis])
    return 0.0


@kernel
def shown_densities(
    samples: Matrix, row: int, early: Sample, late: Sample, until: float, noise: tuple[float, ...]
) -> tuple[float, float]:
    """The variance that velocity and attitude gain a second, from gaps, scale error, vibration and clipping.

    It is for a time up to `until`, between the sample `late` in this row and the one before it.
    """
    _, _, scale, vibration, force_limit, rate_limit, _ = noise
    (start, force_before, rate_before), (stamp, force, rate) = early, late
    held = row == 0 or row == len(samples)
    # Holding a sample errs as much as joining two that are twice as far apart.
    interval, push, spin = 2 * abs(until - stamp) if held else stamp - start, 0.0, 0.0
    if interval > LONGEST_SAMPLE:
        gap = min(interval - LONGEST_SAMPLE, 1.5) ** 3
        push, spin = GAP_JERK**2 * gap, GAP_SPIN**2 * gap
    if held:
        return push, spin
    white = vibration * vibration * interval / 6.0  # of a difference, for each axis
    if interval > UNALIASED:  # then some of the vibration does not average out
        share = min(vibration * interval / UNALIASED, max(vibration, 1.0))
        white = share * share * min(interval, 4 * LONGEST_SAMPLE) / 6.0
    push += white * squared_distance(force, force_before)
    spin += white * squared_distance(rate, rate_before)
    strength, turn = math.sqrt(square(force)), math.sqrt(square(rate))
    if scale:
        push += FAULT_TIME * (scale * (strength - ONE_G)) ** 2
        spin += FAULT_TIME * (scale * turn) ** 2
    if strength >= CLIPPED_FORCE or strength >= AT_LIMIT * force_limit:
        clipped = _clipped(force, force_before, samples, row, FORCE_COLUMN, force_limit, CLIPPED_FORCE)
        push += FAULT_TIME * (clipped / 2) ** 2
    if turn >= CLIPPED_RATE or turn >= AT_LIMIT * rate_limit:
        clipped = _clipped(rate, rate_before, samples, row, RATE_COLUMN, rate_limit, CLIPPED_RATE)
        spin += FAULT_TIME * (clipped / 2) ** 2
    return push, spin


@kernel
def shock_variance(samples: Matrix, mounting: Quaternion, start: float, end: float, shock: float) -> float:
    """What velocity gains on each axis from a horizontal force that the vehicle cannot make."""
    if shock >= NO_LIMIT:
        return 0.0
    first = start if start < end - SHOCK_WINDOW else end - SHOCK_WINDOW
    ahead, aside, _ = rotate(mounting, mean_reading(samples, first, end)[0])
    across = ahead * ahead + aside * aside
    return FAULT_TIME * across * (end - start) if across > shock * shock else 0.0


@kernel
def rate_variance(samples: Matrix, after: int, density: float) -> float:
    """Of one axis of the gyro before that row: its configured noise at this sample rate, or its jitter."""
    last = after - 1
    count = last if last < JITTER_SAMPLES else JITTER_SAMPLES  # of intervals
    if count < 2:
        return density**2 / LONGEST_SAMPLE
    bends = 0.0  # the squares of second differences, which a smooth turn does not have
    if COMPILED:
        for row in range(last - count + 1, last):
            for column in range(RATE_COLUMN, RATE_COLUMN + 3):
                bends += (samples[row - 1, column] + samples[row + 1, column] - 2 * samples[row, column]) ** 2
    else:
        each = samples[last - count : after, RATE_COLUMN:].T.dot(_BENDS[count]).ravel()
        bends = float(each.dot(each))
    span = max(float(samples[last, 0] - samples[last - count, 0]), 1e-6)
    return max(density * density * count / span, bends / (18 * (count - 1)))
