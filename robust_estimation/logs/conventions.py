"""From the clocks and angles of receivers to ours."""

from __future__ import annotations

import calendar
import math

from robust_estimation.navigation.measurements import Triple

DAY = 86_400  # s
WEEK = 7 * DAY
GPS_EPOCH = calendar.timegm((1980, 1, 6, 0, 0, 0))

_STILL = 0.3  # m/s; below this a receiver may give no course, and the velocity is taken for zero

# The months that began just after a leap second. A new one must be added here.
_LEAP_MONTHS = (
    *((year, 7) for year in (1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)),
    *((year, 1) for year in (1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)),
)
_LEAPS = sorted(calendar.timegm((*month, 1, 0, 0, 0)) for month in _LEAP_MONTHS)


def utc_from_gps(t: float) -> float:
    """Seconds since 1970, from the same count on GPS time, which has no leap seconds."""
    for count in range(len(_LEAPS), 0, -1):
        if t - count >= _LEAPS[count - 1]:
            return t - count
    return t


def yaw_from_bearing(bearing: float) -> float:
    """Radians anticlockwise from the east, from radians clockwise from the north."""
    return (1.5 * math.pi - bearing) % math.tau - math.pi


def velocity_from_course(speed: float, course: float, up: float = math.nan) -> Triple | None:
    """`course` is in degrees clockwise from the north. Phones write -1 for a value that they lack."""
    if not 0 <= speed < math.inf:
        return None
    if not math.isfinite(course) or course == -1:
        return (0.0, 0.0, up) if speed < _STILL else None
    return speed * math.sin(math.radians(course)), speed * math.cos(math.radians(course)), up
