"""The names and units that a CSV header may give each column."""

from __future__ import annotations

import math
import re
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

# Our name: its units, and the other names that it goes by, best first and without separators.
_KNOWN: dict[str, tuple[dict[str, float], tuple[str, ...]]] = {
    "t": (_TIME, ("time", "timestamp", "stamp", "datetime", "utc", "epoch")),
    "lat": (_DEGREES, ("latitude",)),
    "lon": (_DEGREES, ("longitude", "lng", "long")),
    "alt": (_LENGTH, ("altitude", "height", "elevation")),
    "e": (_LENGTH, ("east", "x", "tx")),
    "n": (_LENGTH, ("north", "y", "ty")),
    "u": (_LENGTH, ("up", "z", "tz")),
    "range": (_LENGTH, ("distance",)),
    "pressure": (_PRESSURE, ("fluidpressure",)),
    "speed": (_SPEED, ()),
    "yaw_rate": (_RATE, ()),
    "cov_en": ({"m2": 1.0, "m^2": 1.0, "m²": 1.0}, ()),
    **{f"q{axis}": ({}, ()) for axis in "xyzw"},
    **{f"a{axis}": (_FORCE, (f"acc{axis}", f"accel{axis}", f"linearacceleration{axis}")) for axis in "xyz"},
    **{f"g{axis}": (_RATE, (f"gyro{axis}", f"gyr{axis}", f"angularvelocity{axis}")) for axis in "xyz"},
    **{f"sd_{axis}": (_LENGTH, ()) for axis in "enu"},
    **{f"{sd}v{axis}": (_SPEED, ()) for sd in ("", "sd_") for axis in "enu"},
    **{f"{sd}{angle}": (_ANGLE, ()) for sd in ("", "sd_") for angle in ("roll", "pitch", "yaw")},
}
_NAMES = {
    alias: (name, rank)
    for name, (_, aliases) in _KNOWN.items()
    for rank, alias in enumerate((name.replace("_", ""), *aliases))
}
_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^)\]]*)[)\]]")
_SEPARATORS = re.compile(r"[\s_.\-]+")


class Heading(NamedTuple):
    """`rank` is 0 for our own name. `factor` is None if no unit is stated, and NaN for an unknown one."""

    name: str
    rank: int
    factor: float | None


def recognise(cell: str) -> Heading | None:
    """What a header cell such as `Latitude`, `time_ms` or `gx [deg/s]` stands for."""
    text = cell[:100].lower().strip().strip("\0\ufeff\u200b#%'\" ")
    bracketed = _BRACKETED.fullmatch(text)
    words = _SEPARATORS.split((bracketed[1] if bracketed else text).strip())
    if found := _NAMES.get("".join(words)):
        unit = bracketed[2].replace(" ", "") if bracketed else ""
        if unit in ("", "utc", "iso8601", "unix", "epoch", "wgs84"):
            return Heading(*found, None)
        return Heading(*found, _KNOWN[found[0]][0].get(unit, math.nan))
    for split in range(len(words) - 1, 0, -1):
        found = _NAMES.get("".join(words[:split]))
        if found and (factor := _KNOWN[found[0]][0].get("/".join(words[split:]))):
            return Heading(found[0], found[1] + 100, factor)
    return None


def units_of(name: str) -> list[str]:
    return list(_KNOWN[name][0])
