"""What the kinds of sensor share in turning a row of a CSV file into a reading, and back."""

from __future__ import annotations

import math
from collections.abc import Iterable

from robust_estimation.navigation.measurements import Covariance


class Row(dict[str, float]):
    """Values by their column's name. A blank cell is NaN, and so is a column that the file lacks."""

    def __missing__(self, name: str) -> float:
        return math.nan


def row_of(names: Iterable[str], values: Iterable[float]) -> Row:
    return Row(zip(names, values, strict=True))


def variances(*sds: float) -> Covariance | None:
    """From three deviations, of which a missing one is the largest. A -1 for "unknown" stays negative."""
    given = [sd for sd in sds if not math.isnan(sd)]
    if not given:
        return None
    x, y, z = (sd * abs(sd) for sd in (max(given) if math.isnan(sd) else sd for sd in sds))
    return (x, 0.0, 0.0, 0.0, y, 0.0, 0.0, 0.0, z)


def deviations(cov: Covariance | None) -> list[float]:
    return [math.copysign(abs(v) ** 0.5, v) for v in cov[::4]] if cov else [math.nan] * 3


def diagonal(east: float, north: float, up: float) -> Covariance | None:
    """From a receiver's deviations. A missing vertical one is twice the others, as is usual."""
    if not (east > 0 and north > 0):
        return None
    return variances(east, north, up if up > 0 else 2 * max(east, north))
