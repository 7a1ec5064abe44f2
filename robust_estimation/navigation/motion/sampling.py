"""Looking up the IMU's readings. `samples` has a row for each, in order: t, specific force, turn rate.

Readings are taken as instantaneous and joined by straight lines; past the last one, that one is held.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from robust_estimation.filters._entries import assign
from robust_estimation.filters._jit import COMPILED, kernel
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.frames.rotation import plus, rotate, square, times
from robust_estimation.navigation.measurements import Quaternion, Triple

FORCE_COLUMN, RATE_COLUMN = 1, 4
Sample = tuple[float, Triple, Triple]  # one row
_ones = lru_cache(maxsize=64)(np.ones)


@kernel
def first_after(samples: Matrix, t: float) -> int:
    """The row of the first sample later than t. It is sought from the end, where it nearly always is."""
    row = len(samples)
    if COMPILED:
        while row > 0 and samples[row - 1, 0] > t:
            row -= 1
    elif row and samples[-1, 0] > t:
        row = int(samples[:, 0].searchsorted(t, "right"))
    return row


@kernel
def last_stamp(samples: Matrix, t: float) -> float:
    """Of the samples that are no later than t."""
    row = first_after(samples, t)
    return float(samples[row - 1, 0]) if row else -math.inf


@kernel
def sample(samples: Matrix, row: int) -> Sample:
    """For a row beyond either end, the nearest."""
    row = 0 if row < 0 else row if row < len(samples) else len(samples) - 1
    if COMPILED:
        force = samples[row, 1], samples[row, 2], samples[row, 3]
        return samples[row, 0], force, (samples[row, 4], samples[row, 5], samples[row, 6])
    t, a, b, c, x, y, z = samples[row].tolist()
    return t, (a, b, c), (x, y, z)


@kernel
def between(early: Sample, late: Sample, t: float) -> tuple[Triple, Triple]:
    """The force and the rate at a time between two samples."""
    (start, (a, b, c), (x, y, z)), (end, (d, e, f), (u, v, w)) = early, late
    share = (t - start) / (end - start) if end > start else 0.0
    force = a + share * (d - a), b + share * (e - b), c + share * (f - c)
    return force, (x + share * (u - x), y + share * (v - y), z + share * (w - z))


@kernel
def _totals(rows: Matrix) -> tuple[Triple, Triple]:
    """Of the force and of the rate."""
    if COMPILED:
        force = rate = (0.0, 0.0, 0.0)
        for row in range(len(rows)):
            _, one_force, one_rate = sample(rows, row)
            force, rate = plus(force, one_force, 1.0), plus(rate, one_rate, 1.0)
        return force, rate
    _, a, b, c, x, y, z = _ones(len(rows)).dot(rows).tolist()
    return (a, b, c), (x, y, z)


@kernel
def mean_reading(samples: Matrix, start: float, end: float) -> tuple[Triple, Triple]:
    """The mean force and rate of the samples in (start, end], along their own axes; or zeros."""
    rows = samples[first_after(samples, start) : first_after(samples, end)]
    (force, rate), share = _totals(rows), 1 / (len(rows) if len(rows) else 1)
    return times(force, share), times(rate, share)


@kernel
def write_mean(
    samples: Matrix, mounting: Quaternion, start: float, end: float, means: Matrix, row: int
) -> None:
    """The same as mounted, into a row of six."""
    force, rate = mean_reading(samples, start, end)
    assign(means, 6 * row, rotate(mounting, force) + rotate(mounting, rate))


@kernel
def average(
    samples: Matrix, mounting: Quaternion, start: float, end: float
) -> tuple[int, Triple, Triple, float, float]:
    """Of the samples in (start, end]: their number, mean force and rate, and the total variance of each."""
    rows = samples[first_after(samples, start) : first_after(samples, end)]
    (force, rate), share = mean_reading(rows, start, end), 1 / max(len(rows), 1)
    (a, b, c), (x, y, z) = _totals(rows * rows)
    shake, wobble = share * (a + b + c) - square(force), share * (x + y + z) - square(rate)
    return len(rows), rotate(mounting, force), rotate(mounting, rate), max(shake, 0.0), max(wobble, 0.0)
