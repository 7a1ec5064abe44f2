"""A folder of CSV files, one for each sensor, as a log."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from robust_estimation.errors import InputError
from robust_estimation.logs.interleaving import Stream, interleave
from robust_estimation.logs.log import Log, Record, Topic
from robust_estimation.logs.text.table import SLOWEST, Table
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Pressure, Range, Reading, Twist
from robust_estimation.navigation.parameter import Values

_IMU = ("t", "ax", "ay", "az", "gx", "gy", "gz")
_FIX = ("t", "lat", "lon", "alt")
_SD = ("sd_e", "sd_n", "sd_u")
_VELOCITY = ("ve", "vn", "vu")


def _imu(table: Table) -> Iterator[Reading]:
    table.require(*_IMU)
    for t, ax, ay, az, gx, gy, gz in table.rows(_IMU, _IMU):
        yield Imu(t, (ax, ay, az), (gx, gy, gz))


def _gnss(table: Table) -> Iterator[Reading]:
    table.require(*_FIX)
    _require_pair(table, "sd_e", "sd_n")
    _require_pair(table, "ve", "vn")
    for t, lat, lon, alt, sd_e, sd_n, sd_u, ve, vn, vu in _padded(table, _FIX + _SD + _VELOCITY, _FIX[:3]):
        cov = None
        if not math.isnan(sd_e + sd_n):
            sd_u = 2 * max(sd_e, sd_n) if math.isnan(sd_u) else sd_u  # as is usual of a receiver
            ee, nn, uu = (sd * abs(sd) for sd in (sd_e, sd_n, sd_u))  # -1 for "unknown" stays negative
            cov = (ee, 0.0, 0.0, 0.0, nn, 0.0, 0.0, 0.0, uu)
        moves = not (math.isnan(ve) and math.isnan(vn))
        if not (moves and math.isnan(lat) and math.isnan(lon) and math.isnan(alt)):  # else a velocity alone
            yield Fix(t, lat, lon, alt, cov)
        if moves:
            yield GnssVelocity(t, (ve, vn, vu))


def _baro(table: Table) -> Iterator[Reading]:
    table.require("t", "pressure")
    for t, pressure in table.rows(("t", "pressure"), ("pressure",)):
        yield Pressure(t, pressure)


def _range(table: Table) -> Iterator[Reading]:
    table.require("t", "range")
    for t, distance in table.rows(("t", "range")):
        yield Range(t, distance)


def _odom(table: Table) -> Iterator[Reading]:
    if table.has("speed") or not (table.has("ve") or table.has("vn")):
        table.require("t", "speed")
        for t, speed, yaw_rate in _padded(table, ("t", "speed", "yaw_rate"), ("speed",)):
            yield Twist(t, (speed, math.nan, math.nan), yaw_rate, world=False)
    else:
        table.require("t", "ve", "vn")
        for t, ve, vn, vu, yaw_rate in _padded(table, ("t", *_VELOCITY, "yaw_rate"), ("ve", "vn")):
            yield Twist(t, (ve, vn, vu), yaw_rate, world=True)


def _require_pair(table: Table, one: str, other: str) -> None:
    if table.has(one) or table.has(other):
        table.require(one, other)


def _padded(table: Table, names: tuple[str, ...], needed: tuple[str, ...]) -> Iterator[list[float]]:
    """Rows with NaN for the columns that the file lacks."""
    absent = [index for index, name in enumerate(names) if not table.has(name)]
    for row in table.rows([name for name in names if table.has(name)], needed):
        for index in absent:
            row.insert(index, math.nan)
        yield row


class _Kind(NamedTuple):
    columns: tuple[str, ...]
    read: Callable[[Table], Iterator[Reading]]
    slowest: float = SLOWEST


# Rows with one stamp arrive in this order.
FILES = {
    "imu": _Kind(_IMU, _imu, slowest=1.5),
    "gnss": _Kind(_FIX + _SD + _VELOCITY, _gnss),
    "odom": _Kind(("t", "speed", "yaw_rate", *_VELOCITY), _odom, slowest=9.0),
    "baro": _Kind(("t", "pressure"), _baro, slowest=9.0),
    "range": _Kind(("t", "range"), _range, slowest=9.0),
}


def csv_files(folder: Path) -> dict[str, list[Path]]:
    """The folder's CSV files by lower-case name, without the ending."""
    found: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        name = path.name.lower().removesuffix(".gz")
        if name.endswith((".csv", ".tsv")) and not name.startswith("."):
            found.setdefault(name[:-4], []).append(path)
    return found


class CsvLog(Log):
    def __init__(self, path: Path, settings: Values) -> None:
        super().__init__(path)
        files = csv_files(path)
        self._tables: dict[str, Table] = {}
        for sensor, kind in FILES.items():
            if sensor not in files or not settings[f"{sensor}.enabled"]:
                continue
            file, *twins = files[sensor]
            if twins:
                raise InputError(f"{path} holds both {file.name} and {twins[0].name}: keep one")
            table = Table(file, kind.columns, self.warn, kind.slowest)
            if next(kind.read(table), None) is None:
                self.warn(f"{file} has a header and no rows: export it again, or remove it")
                continue
            self._tables[sensor] = table
            self.inputs[sensor] = file.name
        if "gnss" in self._tables and self._tables["gnss"].has("ve") and settings["gnss_velocity.enabled"]:
            self.inputs["gnss_velocity"] = self.inputs["gnss"]
        if not self._tables:
            raise InputError(
                self.warnings[0] if self.warnings else f"{path} has no file of an enabled sensor: enable one"
            )
        for name in sorted(files.keys() - {*FILES, "truth", "estimate"})[:10]:
            self.choices.append(
                f"{files[name][0].name} is not read: the names are {'.csv, '.join(FILES)}.csv"
            )
        self._list_topics()

    def records(self) -> Iterator[Record]:
        streams = [Stream(t.path.name, partial(FILES[sensor].read, t)) for sensor, t in self._tables.items()]
        yield from interleave(streams, self.warn)
        self._list_topics()

    def progress(self) -> float:
        return next(iter(self._tables.values())).lines.share

    def _list_topics(self) -> None:
        self.topics = [Topic(table.path.name, "csv", table.count) for table in self._tables.values()]
