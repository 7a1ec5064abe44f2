"""A time series that stays small however long it runs, and keeps its spikes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from robust_estimation.filters.arrays import Matrix

_BATCH = 4096


class Series:
    """Rows of a time and `width` values.

    When they grow too many, time is cut into at most `slots` equal slots. Each keeps the rows that hold its
    lowest and its highest of each of the first `peaks` values.
    """

    def __init__(self, width: int = 1, peaks: int = 1, slots: int = 1200) -> None:
        self._peaks, self._slots = peaks, slots
        self._slot = 1e-3  # s; it only ever doubles, so that old slots nest in new ones
        self._kept = np.empty((0, 1 + width))
        self._new: list[Sequence[float]] = []

    def add(self, *row: float) -> None:
        self._new.append(row)
        if len(self._new) >= _BATCH:
            self.rows()

    def extend(self, rows: Matrix) -> None:
        rows = np.vstack([self._kept, rows[np.isfinite(rows[:, : 1 + self._peaks]).all(axis=1)]])
        self._kept = rows if len(rows) <= 2 * self._peaks * self._slots else self._thinned(rows)

    def rows(self) -> Matrix:
        """In the order in which they came."""
        if self._new:
            new, self._new = np.array(self._new, dtype=float), []
            self.extend(new)
        return self._kept

    def _thinned(self, rows: Matrix) -> Matrix:
        while len(np.unique(slot := np.floor(rows[:, 0] / self._slot))) > self._slots:
            self._slot *= 2
        keep = np.zeros(len(rows), dtype=bool)
        for column in range(1, 1 + self._peaks):
            order = np.lexsort([rows[:, column], slot])
            edge = np.diff(slot[order]) != 0
            keep[order[np.r_[True, edge] | np.r_[edge, True]]] = True
        return rows[keep]


def thinned(*columns: np.ndarray, peaks: int = 1, slots: int = 1200) -> Matrix:
    """Whole columns, time first, thinned as a Series would."""
    series = Series(len(columns) - 1, peaks, slots)
    series.extend(np.column_stack(columns))
    return series.rows()
