"""A folder of CSV files, one for each sensor, as a log."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from robust_estimation.errors import InputError
from robust_estimation.logs import csv_rows
from robust_estimation.logs.log import Record, Topic
from robust_estimation.logs.sources import Source, SourceLog
from robust_estimation.logs.text.table import SLOWEST, Table
from robust_estimation.navigation.parameter import Values


def _imu(table: Table) -> Iterator[Any]:
    table.require(*csv_rows.IMU)
    return csv_rows.imu(table.rows(csv_rows.IMU, csv_rows.IMU))


def _gnss(table: Table) -> Iterator[Any]:
    table.require("t", "lat", "lon", "alt")
    require_pairs(table)
    return csv_rows.gnss(table.padded(csv_rows.GNSS, ("t", "lat", "lon")))


def _baro(table: Table) -> Iterator[Any]:
    table.require(*csv_rows.BARO)
    return csv_rows.baro(table.rows(csv_rows.BARO, ("pressure",)))


def _range(table: Table) -> Iterator[Any]:
    table.require(*csv_rows.RANGE)
    return csv_rows.ranges(table.rows(csv_rows.RANGE))


def _odom(table: Table) -> Iterator[Any]:
    if table.has("speed") or not (table.has("ve") or table.has("vn")):
        table.require("t", "speed")
        return csv_rows.wheels(table.padded(csv_rows.WHEELS, ("speed",)))
    table.require("t", "ve", "vn")
    return csv_rows.world_odom(table.padded(csv_rows.WORLD_ODOM, ("ve", "vn")))


def _mag(table: Table) -> Iterator[Any]:
    table.require(*csv_rows.MAG)
    return csv_rows.mag(table.rows(csv_rows.MAG, csv_rows.MAG))


def _heading(table: Table) -> Iterator[Any]:
    table.require("t", "yaw")
    return csv_rows.heading(table.padded(csv_rows.HEADING, ("yaw",)))


def require_pairs(table: Table) -> None:
    for pair in (("sd_e", "sd_n"), ("ve", "vn")):
        if any(map(table.has, pair)):
            table.require(*pair)


class _Kind(NamedTuple):
    columns: tuple[str, ...]
    read: Callable[[Table], Iterator[Any]]
    slowest: float = SLOWEST


SLOWEST_IMU = 1.5  # s between rows

# Rows with one stamp arrive in this order.
FILES = {
    "imu": _Kind(csv_rows.IMU, _imu, slowest=SLOWEST_IMU),
    "gnss": _Kind(csv_rows.GNSS, _gnss),
    "odom": _Kind((*csv_rows.WHEELS, *csv_rows.VELOCITY), _odom, slowest=9.0),
    "baro": _Kind(csv_rows.BARO, _baro, slowest=9.0),
    "range": _Kind(csv_rows.RANGE, _range, slowest=9.0),
}
_KINDS = FILES | {"mag": _Kind(csv_rows.MAG, _mag, slowest=9.0), "heading": _Kind(csv_rows.HEADING, _heading)}


def csv_files(folder: Path) -> dict[str, list[Path]]:
    """The folder's CSV files by lower-case name, without the ending."""
    found: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        name = path.name.lower().removesuffix(".gz")
        if name.endswith((".csv", ".tsv")) and not name.startswith("."):
            found.setdefault(name[:-4], []).append(path)
    return found


class CsvLog(SourceLog):
    """A file is read if the settings know a sensor of its name."""

    def __init__(self, path: Path, settings: Values) -> None:
        super().__init__(path, settings)
        files = csv_files(path)
        self._tables: dict[str, Table] = {}
        kinds = {name: settings.get(f"{name}.kind", name) for name in (*FILES, *files)}
        kinds = {
            name: kind for name, kind in kinds.items() if kind in _KINDS and f"{name}.enabled" in settings
        }
        for sensor, kind in kinds.items():
            if sensor in files and settings[f"{sensor}.enabled"]:
                self._add(sensor, kind, *files[sensor])
        if "gnss" in self._tables and self._tables["gnss"].has("ve") and settings["gnss_velocity.enabled"]:
            self.inputs["gnss_velocity"] = self.inputs["gnss"]
        if not self._tables:
            raise InputError(
                self.warnings[0] if self.warnings else f"{path} has no file of an enabled sensor: enable one"
            )
        for name in sorted(files.keys() - {*kinds, "truth", "estimate"})[:10]:
            self.choices.append(
                f"{files[name][0].name} is not read: the names are {'.csv, '.join(kinds)}.csv"
            )
        self._list_topics()

    def records(self) -> Iterator[Record]:
        yield from super().records()
        self._list_topics()

    def progress(self) -> float:
        return next(iter(self._tables.values())).lines.share

    def _add(self, sensor: str, kind: str, file: Path, *twins: Path) -> None:
        if twins:
            raise InputError(f"{self.path} holds both {file.name} and {twins[0].name}: keep one")
        form = _KINDS[kind]
        table = Table(file, form.columns, self.warn, form.slowest)
        if self.offer(sensor, Source(kind, file.name, partial(form.read, table), size=0)):
            self._tables[sensor] = table
            self.choices += table.unread(form.columns)
        else:
            self.warn(f"{file} has a header and no rows: export it again, or remove it")

    def _list_topics(self) -> None:
        self.topics = [Topic(table.path.name, "csv", table.count) for table in self._tables.values()]
