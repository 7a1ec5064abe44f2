"""RTKLIB's solution file, as solutions on UTC."""

from __future__ import annotations

import calendar
import datetime
import math
import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from robust_estimation.errors import InputError
from robust_estimation.logs.conventions import GPS_EPOCH, WEEK, utc_from_gps
from robust_estimation.logs.receivers.solutions import Solution, Tell
from robust_estimation.logs.text.lines import Lines
from robust_estimation.logs.text.table import MAX_UNUSABLE_LINES, MAX_UNUSABLE_TEXT

HEADER = re.compile(r"%\W*(GPST|UTC|JST)\W+(latitude ?\(deg|latitude ?\(d'|x-ecef|e-baseline)", re.IGNORECASE)

_SEPARATORS = re.compile(r'[\s,;|"]+')
_DATE = re.compile(r"(\d{4})[/-](\d\d?)[/-](\d\d?) (\d\d?):(\d\d):([0-6]?\d(?:\.\d*)?)")
_ZONES = {"UTC": 0, "JST": 9 * 3600}  # s ahead of UTC
_NO_FIX = (0, 7)  # Q: none, and dead reckoning
_LISTED = 5  # bad rows that get a warning each
_BACKWARD = 10  # rows in a row, each earlier than the last
_QUALITY, _SD, _VELOCITY, _VELOCITY_SD = 3, slice(5, 11), slice(13, 16), slice(16, 22)


class _Layout(NamedTuple):
    clock: str
    ecef: bool
    sexagesimal: bool


def read_pos(path: Path, warn: Tell, note: Tell) -> Iterator[Solution]:
    layout, width, newest, backward = None, 0, -math.inf, 0
    bad = unusable = wasted = 0
    for number, line in enumerate(Lines(path, warn), 1):
        line = line.strip(' \t",;')
        unusable, wasted = unusable + 1, wasted + len(line)
        if unusable > MAX_UNUSABLE_LINES or wasted > MAX_UNUSABLE_TEXT:
            raise InputError(f"{path} has too many lines with no solution before line {number}: remove them")
        if line.startswith("%") or not line:
            found = _layout(path, line)
            if found and not layout and found.clock != "UTC":
                note(f"the times of {path.name} are turned from {found.clock} to UTC")
            layout, width = (found, 0) if found else (layout, width)
            continue
        if layout is None:
            continue
        cells = _SEPARATORS.split(line)
        try:
            if len(cells) < width:
                raise ValueError(f"it has {len(cells)} cells and the rows above have {width}")
            solution = _solution(cells, layout)
        except (ValueError, OverflowError) as error:
            bad += 1
            if bad <= _LISTED:
                warn(f"{path} line {number} is skipped: {error!s:.80}")
            continue
        width, unusable, wasted = width or len(cells), 0, 0
        backward, newest = backward + 1 if solution.t < newest else 0, solution.t
        if backward >= _BACKWARD:
            raise InputError(f"{path} runs backwards: solve it forward or combined, or sort it oldest first")
        yield solution
    if layout is None:
        raise InputError(
            f"{path} does not say whether its times are GPS time or UTC, which are 18 s apart: put the line"
            " '% GPST latitude(deg)' or '% UTC latitude(deg)' above its rows"
        )
    if bad > _LISTED:
        warn(f"{path}: {bad} rows are skipped in all")


def _layout(path: Path, comment: str) -> _Layout | None:
    header = HEADER.match(comment)
    if "=tokyo" in comment.lower() or (header and header[2].lower() == "e-baseline"):
        raise InputError(
            f"{path} holds a baseline or the Tokyo datum: write the solution as Lat/Lon/Height in WGS84"
        )
    return _Layout(header[1].upper(), header[2].lower() == "x-ecef", "'" in header[2]) if header else None


def _solution(cells: Sequence[str], layout: _Layout) -> Solution:
    if not any("." in cell for cell in cells):
        raise ValueError("it has no decimal point: write numbers with points, not commas")
    values = [float(cell) for cell in cells[2:]]
    if len(values) <= _QUALITY + (4 if layout.sexagesimal else 0) or not math.isfinite(sum(values)):
        raise ValueError("it needs a time, a position and Q, as finite numbers")
    if layout.sexagesimal:
        values[:6] = [math.copysign(abs(d) + m / 60 + s / 3600, d) for d, m, s in (values[:3], values[3:6])]
    if values[_QUALITY] not in range(8):
        raise ValueError("Q is not from 0 to 7")
    if layout.ecef:
        lon, lat, alt = _to_geodetic().transform(*values[:3])
    else:
        lat, lon, alt = values[:3]
    if not (abs(lat) <= 90 and abs(lon) <= 360):
        raise ValueError("its position is not on the Earth")
    to_enu = _enu_from_ecef(lat, lon) if layout.ecef else None
    velocity = None
    if len(values) >= _VELOCITY.stop and any(values[_VELOCITY.start : _VELOCITY_SD.stop]):  # zeros are none
        a, b, c = values[_VELOCITY]
        velocity = (b, a, c) if to_enu is None else tuple((to_enu @ (a, b, c)).tolist())
    return Solution(
        t=_utc(cells[0], cells[1], layout.clock),
        lat=lat,
        lon=lon,
        alt=alt,
        valid=values[_QUALITY] not in _NO_FIX,
        cov=_covariance(values[_SD], to_enu),
        velocity=velocity,
        velocity_cov=_covariance(values[_VELOCITY_SD], to_enu),
    )


def _utc(first: str, second: str, clock: str) -> float:
    """From a date and a time, or a GPS week and its seconds."""
    if date := _DATE.fullmatch(f"{first} {second}"):
        year, month, day, hour, minute = map(int, date.groups()[:5])
        whole = calendar.timegm(datetime.datetime(year, month, day, hour, minute).timetuple())
        t = whole + float(date[6])
    elif first.isdecimal() and len(first) <= 4 and 0 <= float(second) <= WEEK:
        t = GPS_EPOCH + int(first) * WEEK + float(second)
    else:
        raise ValueError("its time is neither yyyy/mm/dd hh:mm:ss nor a week and its seconds")
    return utc_from_gps(t) if clock == "GPST" else t - _ZONES[clock]


def _covariance(roots: Sequence[float], to_enu: np.ndarray | None) -> tuple[float, ...] | None:
    """From signed square roots, in the order n, e, u, ne, eu, un, or x, y, z, xy, yz, zx."""
    if len(roots) < 6:
        return None
    aa, bb, cc, ab, bc, ca = (root * abs(root) for root in roots)
    if to_enu is None:
        return (bb, ab, bc, ab, aa, ca, bc, ca, cc)
    with np.errstate(all="ignore"):
        return tuple((to_enu @ [[aa, ab, ca], [ab, bb, bc], [ca, bc, cc]] @ to_enu.T).ravel().tolist())


def _enu_from_ecef(lat: float, lon: float) -> np.ndarray:
    lat, lon = math.radians(lat), math.radians(lon)
    east = np.array([-math.sin(lon), math.cos(lon), 0.0])
    up = np.array([math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)])
    return np.array([east, np.cross(up, east), up])


@cache
def _to_geodetic() -> Any:
    from pyproj import Transformer

    return Transformer.from_crs("EPSG:4978", "EPSG:4979", always_xy=True)
