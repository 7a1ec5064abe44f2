"""The names and units that a CSV header may give each column."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from typing import NamedTuple

_DEGREE = math.pi / 180
_FOOT = 0.3048

# For each kind of quantity, the factor from a stated unit to ours.
_TIME = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "millis": 1e-3}
_TIME |= {"us": 1e-6, "usec": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9, "nsec": 1e-9}
_DEGREES = {"deg": 1.0, "degrees": 1.0, "°": 1.0, "rad": 1 / _DEGREE}
_ANGLE = {unit: factor * _DEGREE for unit, factor in _DEGREES.items()} | {"rad": 1.0}
_LENGTH = {"m": 1.0, "meters": 1.0, "metres": 1.0, "cm": 0.01, "mm": 0.001, "ft": _FOOT, "feet": _FOOT}
_SPEED = {"m/s": 1.0, "mps": 1.0, "cm/s": 0.01, "mm/s": 0.001, "ft/s": _FOOT, "mph": 0.44704}
_SPEED |= dict.fromkeys(("km/h", "kmh", "kph"), 1 / 3.6) | dict.fromkeys(("kn", "kt", "knots"), 1852 / 3600)
_FORCE = dict.fromkeys(("m/s2", "m/s^2", "m/s²", "m/s/s", "mps2"), 1.0) | {"g": 9.80665, "mg": 0.00980665}
_RATE = {"rad/s": 1.0, "radps": 1.0} | dict.fromkeys(("deg/s", "°/s", "dps"), _DEGREE)
_PRESSURE = {"pa": 1.0, "hpa": 100.0, "mbar": 100.0, "kpa": 1000.0}
_FIELD = {"t": 1.0, "gauss": 1e-4, "nt": 1e-9} | dict.fromkeys(("ut", "µt", "μt"), 1e-6)
_SPEED["ms^-1"] = _FORCE["ms^-2"] = _RATE["rads^-1"] = 1.0  # as EuRoC writes them

_Names = dict[str, tuple[dict[str, float], tuple[str, ...]]]

# Names that fix their own unit. iOS gives acceleration in g, with the sign opposite to specific force.
_IOS_FORCE = "accelerometeracceleration"
_IMPLIED = {f"{_IOS_FORCE}{axis}": -_FORCE["g"] for axis in "xyz"} | {"altimeterpressure": _PRESSURE["kpa"]}


def _triple(name: str, units: dict[str, float], *others: str) -> _Names:
    return {name + axis: (units, tuple(other + axis for other in others)) for axis in "xyz"}


# Columns that a log can do without. One that is unclear is left unread, where any other is refused.
OPTIONAL: _Names = {
    "sd_level": (_LENGTH, ("horizontalaccuracy", "locationhorizontalaccuracy", "hacc", "eph", "accuracy")),
    # phyphox labels its metres as degrees.
    "sd_height": (_LENGTH | {"°": 1.0}, ("verticalaccuracy", "locationverticalaccuracy", "vacc", "epv")),
    "ground_speed": (_SPEED, ("locationspeed", "gpsspeed", "sog", "velocity")),
    "sd_speed": (_SPEED, ("speedaccuracy", "locationspeedaccuracy")),
    "course": (_DEGREES, ("locationcourse", "bearing", "cog", "direction")),
    "fix_time": ({"s": 1.0}, ("locationtimestampsince1970",)),
    "imu_time": ({"s": 1.0}, ("gyrotimestampsincereboot",)),
    **_triple("m", _FIELD, "mag", "magneticfield", "magnetometer"),
}

# Our name: its units, and the other names that it goes by, best first and without separators.
_KNOWN: _Names = {
    "t": (_TIME, ("time", "timestamp", "timestamps", "stamp", "datetime", "utc", "epoch", "loggingtime")),
    "lat": (_DEGREES, ("latitude", "locationlatitude")),
    "lon": (_DEGREES, ("longitude", "lng", "long", "locationlongitude")),
    "alt": (_LENGTH, ("altitude", "height", "elevation", "locationaltitude")),
    "e": (_LENGTH, ("east", "x", "tx", "prsrx")),
    "n": (_LENGTH, ("north", "y", "ty", "prsry")),
    "u": (_LENGTH, ("up", "z", "tz", "prsrz")),
    **{f"{sd}{axis}": (_LENGTH, ()) for sd in ("", "sd_") for axis in "xyz"},
    "range": (_LENGTH, ("distance",)),
    "pressure": (_PRESSURE, ("fluidpressure", "altimeterpressure")),
    "speed": (_SPEED, ()),
    "yaw_rate": (_RATE, ()),
    "cov_en": ({"m2": 1.0, "m^2": 1.0, "m²": 1.0}, ()),
    **{f"q{axis}": ({}, (f"qrs{axis}",)) for axis in "xyzw"},
    **_triple("a", _FORCE, "acc", "accel", "linearacceleration", "accelerometer", "arss", _IOS_FORCE),
    **_triple("g", _RATE, "gyro", "gyr", "angularvelocity", "gyroscope", "wrss", "gyrorotation"),
    **{f"sd_{axis}": (_LENGTH, ()) for axis in "enu"},
    **{f"{sd}v{axis}": (_SPEED, ()) for sd in ("", "sd_") for axis in "enu"},
    **{f"{sd}{angle}": (_ANGLE, ()) for sd in ("", "sd_") for angle in ("roll", "pitch", "yaw")},
    **{f"v{ours}": (_SPEED, (f"vrsr{axis}",)) for ours, axis in zip("enu", "xyz", strict=True)},
    "sd": (_ANGLE, ()),
    **OPTIONAL,
    # A phone's file holds one sensor, so its columns may be just x, y and z.
    **_triple("force_", _FORCE, "", "acceleration", "gravity"),
    **_triple("rate_", _RATE, "", "gyroscope"),
    **_triple("field_", _FIELD, "", "magneticfield"),
    "air": (_PRESSURE, ("pressure", "x")),
}
_NAMES: dict[str, list[tuple[str, int]]] = {}
for _name, (_, _aliases) in _KNOWN.items():
    for _rank, _alias in enumerate((_name.replace("_", ""), *_aliases)):
        _NAMES.setdefault(_alias, []).append((_name, _rank))
_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^)\]]*)[)\]]")
_SEPARATORS = re.compile(r"[\s_.\-]+")


class Heading(NamedTuple):
    """`rank` is 0 for our own name. `factor` is None if no unit is stated, and NaN for an unknown one."""

    name: str
    rank: int
    factor: float | None


def recognise(cell: str, wanted: Collection[str]) -> Heading | None:
    """Which wanted column a header cell such as `Latitude`, `time_ms` or `gx [deg/s]` stands for."""
    text = cell[:100].lower().strip().strip("\0\ufeff\u200b#%'\" ")
    bracketed = _BRACKETED.fullmatch(text)
    words = _SEPARATORS.split((bracketed[1] if bracketed else text).strip())
    if found := _find(words, wanted):
        if implied := _IMPLIED.get("".join(words)):
            return Heading(*found, implied)
        unit = bracketed[2].replace(" ", "") if bracketed else ""
        if unit in ("", "utc", "iso8601", "unix", "epoch", "wgs84", "txt"):
            return Heading(*found, None)
        return Heading(*found, _units(found[0]).get(unit, math.nan))
    for split in range(len(words) - 1, 0, -1):
        found = _find(words[:split], wanted)
        if found and (factor := _units(found[0]).get("/".join(words[split:]))):
            return Heading(found[0], found[1] + 100, factor)
    return None


def _find(words: list[str], wanted: Collection[str]) -> tuple[str, int] | None:
    word = "".join(words)
    own = [(name, 0) for name in wanted if name not in _KNOWN and name.replace("_", "") == word]
    return next(((name, rank) for name, rank in (*own, *_NAMES.get(word, ())) if name in wanted), None)


def _units(name: str) -> dict[str, float]:
    """A column of a new kind of sensor goes by its own name alone, and states no unit."""
    return _KNOWN[name][0] if name in _KNOWN else {}


def units_of(name: str) -> list[str]:
    return list(_units(name))
