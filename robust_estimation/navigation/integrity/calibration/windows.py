"""A sensor's readings as means over whole seconds, and the two filters that make such series comparable.

`slope(x)` equals `smooth(dx/dt)` to fourth order (Padé's compact scheme). So a position is compared with a
velocity by taking the slope of the one and smoothing the other. NaN marks a second that is not known.
"""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters.arrays import Matrix

HISTORY = 600  # s that are kept and judged
LONGEST_STEP = 1.5  # s between readings; a longer one is a gap, so a sensor at 1 Hz just serves


def smooth(series: Matrix) -> Matrix:
    result = np.full(series.shape, math.nan)
    result[1:-1] = (series[:-2] + 4 * series[1:-1] + series[2:]) / 6
    return result


def slope(series: Matrix) -> Matrix:
    result = np.full(series.shape, math.nan)
    result[1:-1] = (series[2:] - series[:-2]) / 2
    return result


class Windows:
    """The means of the last `HISTORY` seconds, from the whole second `start` on."""

    def __init__(self, start: int, columns: int) -> None:
        self.end = start
        self._means = np.full((HISTORY, columns), math.nan)  # second s is in row s % HISTORY

    def extend(self, rows: Matrix) -> None:
        """Take rows of a time and values, in order of time, and average the straight lines between them."""
        if len(rows) < 2 or (end := math.floor(rows[-1, 0])) <= self.end:
            return
        seconds = np.arange(max(self.end, end - HISTORY), end + 1)
        rows = rows[max(int(rows[:, 0].searchsorted(seconds[0])) - 1, 0) :]
        columns = np.ascontiguousarray(rows.T)  # sums along long rows are much quicker
        t, values = columns[0], columns[1:]
        steps = t[1:] - t[:-1]
        steps[(steps > LONGEST_STEP) | (steps <= 0)] = math.nan
        before = np.minimum(np.maximum(t.searchsorted(seconds, "right") - 1, 0), len(t) - 2)
        into, first = seconds - t[before], values[:, before]
        into[into < 0] = math.nan
        partial = into * (first + (values[:, before + 1] - first) * into / (2 * steps[before]))
        whole = np.add.reduceat((values[:, 1:] + values[:, :-1]) * (steps / 2), before, axis=1)[:, :-1]
        whole[:, before[1:] == before[:-1]] = 0.0
        self._means[seconds[:-1] % HISTORY] = (whole + partial[:, 1:] - partial[:, :-1]).T
        self.end = end

    def between(self, start: int, end: int) -> Matrix:
        seconds = np.arange(start, end)
        means = self._means[seconds % HISTORY]
        means[(seconds >= self.end) | (seconds < self.end - HISTORY)] = math.nan
        return means
