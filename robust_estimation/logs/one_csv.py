"""One CSV file as a log, with any of the sensors in it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from robust_estimation.errors import InputError
from robust_estimation.logs import courses
from robust_estimation.logs.csv_log import csv_files, file_sensors
from robust_estimation.logs.csv_rows import readings
from robust_estimation.logs.csv_split import split
from robust_estimation.logs.log import KINDS as LOGS
from robust_estimation.logs.log import Topic
from robust_estimation.logs.series import Series
from robust_estimation.logs.sources import Read, Source, SourceLog
from robust_estimation.logs.text.table import Table
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.sensors import KINDS


class _Kind(NamedTuple):
    columns: Sequence[str]
    needed: Sequence[str]
    keys: Sequence[str]  # a row with any of these holds a reading


def _plain(kind: str, key: str) -> _Kind:
    return _Kind(KINDS[kind].COLUMNS, KINDS[kind].COLUMNS[1:], (key,))


# The kinds whose columns can be told apart in one table.
_KINDS = {
    "imu": _plain("imu", "gx"),
    "gnss": _Kind((*courses.COLUMNS, "fix_time"), ("lat", "lon"), ("lat", "lon", "ve")),
    "odom": _Kind(("t", "speed", "yaw_rate"), ("speed",), ("speed",)),
    "baro": _plain("baro", "pressure"),
    "range": _plain("range", "range"),
    "mag": _plain("mag", "mx"),
}
_COLUMNS = (*dict.fromkeys(name for kind in _KINDS.values() for name in kind.columns), "imu_time")


class TableLog(SourceLog):
    """A log that takes its sensors, or some of them, from one table."""

    def _read(self, file: Path) -> None:
        table = Table(file, _COLUMNS, self.warn)
        if table.has(*KINDS["imu"].COLUMNS):
            table = Table(file, _COLUMNS, self.warn, KINDS["imu"].SLOWEST)
        kinds = self._kinds_in(table)
        # Beside a course or a phone's accuracy, `speed` is the receiver's and not the wheels'.
        of_receiver = "gnss" in kinds and not table.has("ground_speed") and not table.has("yaw_rate")
        of_receiver &= table.has("speed", "course") or table.has("speed", "sd_level")
        names = list(_COLUMNS)
        if of_receiver:
            del kinds["odom"]
            names = [{"speed": "ground_speed", "ground_speed": "speed"}.get(name, name) for name in names]
        elif "odom" in kinds and "gnss" in kinds and self._settings["odom.enabled"]:
            self.choices.append("speed is taken for the wheels': -p odom.enabled:=false leaves it out")
        parts = split(table.padded(_COLUMNS), names, {s: (k.columns, k.keys) for s, k in kinds.items()})
        self.topics.append(Topic(file.name, "csv", table.count))
        for sensor, series in parts.items():
            if sensor == "gnss":
                self._offer_receiver(table, series)
            else:
                columns = kinds[sensor].columns
                read = partial(_readings, sensor, partial(series.rows, *columns), columns)
                self.offer(sensor, Source(sensor, file.name, read, series.count))
        used = {name for sensor, kind in kinds.items() if sensor not in self.spare for name in kind.columns}
        self.choices += table.unread({*used, "imu_time", *(["speed"] if of_receiver else [])})

    def _kinds_in(self, table: Table) -> dict[str, _Kind]:
        kinds = {sensor: kind for sensor, kind in _KINDS.items() if table.has(*kind.needed)}
        partial_sensors = [
            s for s in ("gnss", "imu") if s not in kinds and any(map(table.has, _KINDS[s].needed))
        ]
        if not kinds:
            for sensor in partial_sensors:
                table.require("t", *_KINDS[sensor].needed)
            raise InputError(f"{table.path} has no sensor's columns, such as t lat lon alt: give {LOGS}")
        table.require("t")
        if "gnss" in kinds:
            required = KINDS["gnss"].required_columns(list(filter(table.has, courses.GNSS)))
            table.require(*(name for name in required if name != "alt"))
        for sensor in partial_sensors:
            missing = ", ".join(name for name in _KINDS[sensor].needed if not table.has(name))
            self.warn(f"{table.path} has no column {missing}, so {sensor} is not read: add or rename them")
        return kinds

    def _offer_receiver(self, table: Table, series: Series) -> None:
        rows: Read = partial(series.rows, *courses.GNSS)
        if not table.has("ve") and table.has("course"):

            def with_course() -> Iterator[Sequence[float]]:
                return courses.with_velocity(series.rows(*courses.COLUMNS))

            if courses.agrees_with_fixes(with_course()):
                rows = with_course
            else:
                self.warn(
                    f"the speed and course in {table.path} disagree with its fixes, and are not read:"
                    " state their units, as in 'speed (km/h)' and 'course (deg)'"
                )
        for kind in ("gnss", "gnss_velocity"):
            read = partial(_readings, kind, rows, courses.GNSS)
            self.offer(kind, Source(kind, table.path.name, read, series.count))


class OneCsvLog(TableLog):
    """`path` is the log as the user named it, and `file` is the table."""

    def __init__(self, path: Path, file: Path, settings: Values) -> None:
        super().__init__(path, settings)
        self._read(file)
        self.require_a_source("give a file with rows of fixes or of an IMU")
        beside = csv_files(file.parent).keys() & file_sensors(settings)
        if file.name.lower().partition(".")[0] in beside and len(beside) > 1:
            self.choices.append(f"only {file.name} is read: give its folder to read the files beside it")


def _readings(kind: str, rows: Read, columns: Sequence[str]) -> Iterator[Any]:
    return readings(kind, rows(), columns)
