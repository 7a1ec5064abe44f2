"""estimate.csv and estimate.tum, written as the estimates come."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.output.estimate import COLUMNS, ODOM_COLUMNS, Estimate

_BATCH = 500
_DIGITS = {"lat": "%.9f", "lon": "%.9f"} | dict.fromkeys(("t", "roll", "pitch", "yaw", "odom_yaw"), "%.6f")
_TUM_ROW = "%.6f %.4f %.4f %.4f %.8f %.8f %.8f %.8f\n"


def write_estimates(folder: Path, estimates: Iterable[Estimate], odom: bool = False) -> Iterator[Matrix]:
    """Write both files a batch at a time, and hand on each batch's rows of COLUMNS."""
    source = iter(estimates)
    with estimate_files(folder, "estimate", odom) as write:
        while batch := list(islice(source, _BATCH)):
            yield write(batch)


@contextmanager
def estimate_files(folder: Path, name: str, odom: bool) -> Iterator[Callable[[list[Estimate]], Matrix]]:
    """Gives a function that adds a batch to NAME.csv and NAME.tum, and returns its rows of COLUMNS."""
    columns = COLUMNS + ODOM_COLUMNS * odom
    forms = [_DIGITS.get(each, "%.6g" if each.startswith(("sd_", "cov_")) else "%.4f") for each in columns]
    form = ",".join(forms) + "\n"
    with (
        (folder / f"{name}.csv").open("w", newline="\n") as table,
        (folder / f"{name}.tum").open("w", newline="\n") as poses,
    ):

        def write(batch: list[Estimate]) -> Matrix:
            rows = np.array([estimate.row for estimate in batch])
            tum = np.column_stack([rows[:, 0], np.array([estimate.pose for estimate in batch])])
            wide = np.hstack([rows, [estimate.odom_row for estimate in batch]]) if odom else rows
            table.write(form * len(batch) % tuple(wide.ravel().tolist()))
            poses.write(_TUM_ROW * len(batch) % tuple(tum.ravel().tolist()))
            return rows

        table.write(",".join(columns) + "\n")
        yield write


class Sampler:
    """Keeps the estimates on both sides of each of the truth's stamps: all that scoring needs of a run."""

    def __init__(self, stamps: Vector) -> None:
        self._stamps = np.sort(stamps)
        self._kept: list[Matrix] = []
        self._last: Matrix = np.empty((0, len(COLUMNS)))
        self._last_is_needed = True  # the first row says when the estimate began

    def add(self, rows: Matrix) -> None:
        rows = np.vstack([self._last, rows])
        spans_stamp = np.diff(np.searchsorted(self._stamps, rows[:, 0])) != 0
        needed = np.r_[self._last_is_needed, spans_stamp] | np.r_[spans_stamp, False]
        self._kept.append(rows[:-1][needed[:-1]])
        self._last, self._last_is_needed = rows[-1:], bool(needed[-1])

    def track(self) -> dict[str, Vector]:
        self._kept = [np.vstack([*self._kept, self._last])]
        self._last = self._last[:0]
        return dict(zip(COLUMNS, self._kept[0].T, strict=True))
