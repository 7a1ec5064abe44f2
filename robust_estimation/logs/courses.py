"""A receiver's speed and course as a velocity. Files seldom state their units, so the fixes must agree."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from robust_estimation.logs.conventions import velocity_from_course
from robust_estimation.logs.csv_rows import Rows, columns_of

GNSS = columns_of("gnss")
COLUMNS = (*GNSS, "ground_speed", "course")
_VE = GNSS.index("ve")

_METRES_PER_DEGREE = 111_200.0
_SPAN = 10.0  # s over which the velocity is compared with the fixes
_MOVING = 1.0  # m/s; slower motion is lost in the fixes' noise
_AGREEMENT = (0.7, 1.4)  # of the distance covered. Knots give 1.9, mph 2.2 and km/h 3.6.


def with_velocity(rows: Rows) -> Iterator[Sequence[float]]:
    """Rows of GNSS, from rows of COLUMNS."""
    for *row, speed, course in rows:
        if velocity := velocity_from_course(speed, course):
            row[_VE : _VE + 3] = velocity
        yield row


def agrees_with_fixes(rows: Rows) -> bool:
    """True also where the vehicle hardly moves. `rows` are of GNSS."""
    votes, start, east, north, last = 0, None, 0.0, 0.0, 0.0
    for row in rows:
        (t, lat, lon), (ve, vn) = row[:3], row[_VE : _VE + 2]
        if not math.isfinite(lat + lon + ve + vn):
            continue
        east, north, last = east + ve * (t - last), north + vn * (t - last), t
        if start and _SPAN <= t - start[0] <= 3 * _SPAN:
            moved_east = (lon - start[2]) * _METRES_PER_DEGREE * math.cos(math.radians(lat))
            moved_north = (lat - start[1]) * _METRES_PER_DEGREE
            moved = math.hypot(moved_east, moved_north)
            if moved > _MOVING * (t - start[0]):
                share = (east * moved_east + north * moved_north) / moved / moved
                votes += 1 if _AGREEMENT[0] < share < _AGREEMENT[1] else -1
        if not start or abs(t - start[0]) >= _SPAN:
            start, east, north = (t, lat, lon), 0.0, 0.0
    return votes >= -1  # one disagreement may be a jump of the fixes
