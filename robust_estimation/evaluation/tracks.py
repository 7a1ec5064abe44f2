"""Streams gathered into columns, for scoring."""

from __future__ import annotations

from array import array
from collections.abc import Iterable

import numpy as np

from robust_estimation.errors import InputError
from robust_estimation.evaluation.pairing import Track
from robust_estimation.logs.log import Record
from robust_estimation.navigation.measurements import Fix
from robust_estimation.navigation.output.estimate import COLUMNS, Estimate


def track_of_estimates(estimates: Iterable[Estimate]) -> Track:
    values = array("d")
    for estimate in estimates:
        values.frombytes(estimate.row.tobytes())
    if not values:
        raise InputError("the log gave no estimate: see what it lacks with robust-estimation check")
    return dict(zip(COLUMNS, np.frombuffer(values).reshape(-1, len(COLUMNS)).T, strict=True))


def track_of_fixes(records: Iterable[Record]) -> Track:
    """Of `gnss`, or with none of those, of the first other receiver by name."""
    rows: dict[str, list[tuple[float, ...]]] = {}
    for _, m in records:
        if isinstance(m, Fix) and m.valid and abs(m.lat) <= 90 and (m.lat or m.lon):
            rows.setdefault(m.sensor, []).append(m[:4])
    if not rows:
        raise InputError("the log has no fix to judge by: give --truth")
    return dict(zip(COLUMNS[:4], np.array(rows[min(rows)]).T, strict=True))
