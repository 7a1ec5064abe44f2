"""Keeps an IMU's raw samples for a report, with its vibration and clipping."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from robust_estimation.evaluation.report.series import Series
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.measurements import Imu

_BATCH = 4096
_WINDOW = 0.5  # s over which vibration is averaged
_LEAST_SWING = (2.0, 2.0, 2.0, 0.2, 0.2, 0.2)  # m/s^2 and rad/s; a quieter axis repeats values by rounding


@dataclass
class _Ceiling:
    """The highest value of one signed axis so far, and the samples that lay on it."""

    value: float = -np.inf
    visits: int = 0  # the times that it stayed there for two samples or more
    times: Series = field(default_factory=lambda: Series(slots=200))

    def add(self, t: Vector, values: Vector) -> None:
        if values.max() > self.value:
            self.value, self.visits, self.times = float(values.max()), 0, Series(slots=200)
        on = values == self.value
        stays = on[1:] & on[:-1]
        self.visits += int(np.sum(stays & ~np.r_[False, stays][:-1]))
        self.times.extend(np.column_stack([t[on], t[on]]))


class ImuRecord:
    """Axes 0 to 2 are the specific force, and 3 to 5 the turn rate."""

    def __init__(self) -> None:
        self.axes = [Series(slots=600) for _ in range(6)]
        self.vibration = Series(slots=600)  # m/s^2
        self._ceilings = [(_Ceiling(), _Ceiling()) for _ in range(6)]
        self._new: list[tuple[float, ...]] = []

    def add(self, imu: Imu) -> None:
        self._new.append((imu.t, *imu.force, *imu.rate))
        if len(self._new) >= _BATCH:
            self.flush()

    def flush(self) -> None:
        rows, self._new = np.array(self._new, dtype=float).reshape(-1, 7), []
        rows = rows[(np.abs(rows[:, 1:]) < 1e6).all(axis=1) & np.isfinite(rows[:, 0])]
        if len(rows) < 2:
            return
        t = rows[:, 0]
        for axis, values in enumerate(rows[:, 1:].T):
            self.axes[axis].extend(np.column_stack([t, values]))
            for sign, ceiling in zip((1, -1), self._ceilings[axis], strict=True):
                ceiling.add(t, sign * values)
        # Motion changes little between samples, so their difference holds twice the vibration's variance.
        power = np.sum(np.diff(rows[:, 1:4], axis=0) ** 2, axis=1) / 2
        _, window, count = np.unique(np.floor(t[1:] / _WINDOW), return_inverse=True, return_counts=True)
        levels = np.sqrt(np.bincount(window, power) / count)
        self.vibration.extend(np.column_stack([np.bincount(window, t[1:]) / count, levels]))

    def clipped(self, axis: int, full_scale: float) -> Matrix:
        """Rows of time and value for the clipped samples, thinned.

        An axis clips where it reaches its full scale, or stays at its very extreme time and again.
        """
        kept = self.axes[axis].rows()
        rows = [kept[np.abs(kept[:, 1]) >= 0.98 * full_scale]]
        top, bottom = self._ceilings[axis]
        swings = top.value + bottom.value > _LEAST_SWING[axis]
        for sign, ceiling in ((1, top), (-1, bottom)):
            if swings and ceiling.visits >= 3 and ceiling.value >= _LEAST_SWING[axis] / 2:
                t = ceiling.times.rows()[:, 0]
                rows.append(np.column_stack([t, np.full_like(t, sign * ceiling.value)]))
        return np.vstack(rows)
