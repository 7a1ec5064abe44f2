"""NMEA 0183 as solutions. The sentences of one time of day make one epoch."""

from __future__ import annotations

import calendar
import datetime
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from robust_estimation.logs.conventions import DAY, velocity_from_course, yaw_from_bearing
from robust_estimation.logs.receivers.sentences import sentences
from robust_estimation.logs.receivers.solutions import Solution, Tell
from robust_estimation.navigation.measurements import Triple
from robust_estimation.navigation.sensors.rows import diagonal

Epoch = dict[str, Any]  # the first sentence of each kind

_KNOT = 1852 / 3600  # m/s
_WITH_POSITION = ("GGA", "GNS", "RMC", "GLL")  # best first
_TIMED = (*_WITH_POSITION, "GST", "ZDA")
_NO_FIX_QUALITIES = (0, 6, 7)  # none, dead reckoning, and entered by hand
_NO_FIX_MODES = "NEM"  # the same, as letters
_FIX_2D = 2  # GSA's mode


def read_nmea(path: Path, warn: Tell, note: Tell) -> Iterator[Solution]:
    """From the first fix on, since a receiver's clock may be wrong until then."""
    dated = (midnight + time for time, each in _epochs(path, lambda _: None) if (midnight := _midnight(each)))
    t = next(dated, None)
    if t is None:
        note(f"{path.name} has no date, which RMC or ZDA gives: its clock starts at the first midnight, UTC")
    started, day = False, 0
    for time, epoch in _epochs(path, warn):
        started = started or _has_fix(epoch)
        if started and (position := _position(epoch)) is not None:
            # With no date of its own, an epoch is on the day that puts it nearest to the last.
            day = _midnight(epoch) or (day if t is None else round((t - time) / DAY) * DAY)
            t = day + time
            yield _solution(t, position, epoch)


def _epochs(path: Path, warn: Tell) -> Iterator[tuple[float, Epoch]]:
    """Each with its time of day. A sentence that has no time belongs to the last that had one."""
    time: float | None = None
    epoch: Epoch = {}
    for kind, fields in sentences(path, warn):
        if kind in _TIMED and (stated := _time_of_day(fields)) != time:
            if time is not None:
                yield time, epoch
            time, epoch = stated, {}
        epoch.setdefault(kind, fields)
    if time is not None:
        yield time, epoch


def _solution(t: float, position: Any, epoch: Epoch) -> Solution:
    errors, separation = epoch.get("GST"), _number(position, "sep")
    alt = _number(position, "alt") + (0.0 if math.isnan(separation) else separation)
    return Solution(
        t=t,
        lat=_number(position, "lat"),
        lon=_number(position, "lon"),
        alt=math.nan if _number(epoch.get("GSA"), "navMode") == _FIX_2D else alt,
        valid=_has_fix(epoch),
        cov=diagonal(*(_number(errors, name) for name in ("stdLong", "stdLat", "stdAlt"))),
        velocity=_velocity(epoch),
        yaw=yaw_from_bearing(math.radians(_bearing(epoch))),
    )


def _position(epoch: Epoch) -> Any:
    return next((epoch[kind] for kind in _WITH_POSITION if kind in epoch), None)


def _has_fix(epoch: Epoch) -> bool:
    position = _position(epoch)
    if not (abs(_number(position, "lat")) <= 90 and abs(_number(position, "lon")) <= 180):
        return False
    if position is epoch.get("GGA"):
        quality = _number(position, "quality")
        return quality > 0 and quality not in _NO_FIX_QUALITIES
    return _is_measured(position)


def _is_measured(fields: Any) -> bool:
    modes = str(getattr(fields, "posMode", "")) or "A"  # GNS has one for each constellation
    return getattr(fields, "status", "A") != "V" and bool(modes.strip(_NO_FIX_MODES))


def _velocity(epoch: Epoch) -> Triple | None:
    for kind, speed, course in (("RMC", "spd", "cog"), ("VTG", "sogn", "cogt")):
        fields = epoch.get(kind)
        velocity = velocity_from_course(_number(fields, speed) * _KNOT, _number(fields, course))
        if velocity and _is_measured(fields):
            return velocity
    return None


def _bearing(epoch: Epoch) -> float:
    if "HDT" in epoch:
        return _number(epoch["HDT"], "headingT")
    return _number(epoch["THS"], "headt") if getattr(epoch.get("THS"), "mi", "") == "A" else math.nan


def _time_of_day(fields: Any) -> float | None:
    time = getattr(fields, "time", None)
    if not isinstance(time, datetime.time):
        return None
    return time.hour * 3600 + time.minute * 60 + time.second + time.microsecond / 1e6


def _midnight(epoch: Epoch) -> int | None:
    """The start of the day that an epoch with a fix states, in seconds since 1970."""
    date = getattr(epoch.get("RMC"), "date", None)
    if not isinstance(date, datetime.date):
        try:
            date = datetime.date(*(int(_number(epoch.get("ZDA"), name)) for name in ("year", "month", "day")))
        except (ValueError, OverflowError):
            return None
    return calendar.timegm(date.timetuple()) if _has_fix(epoch) else None


def _number(fields: Any, name: str) -> float:
    """NaN where the sentence or the field is absent or blank."""
    try:
        value = float(getattr(fields, name, math.nan))
    except (ValueError, OverflowError):
        return math.nan
    return value if math.isfinite(value) else math.nan
