"""A folder of CSV files, one for each sensor, as a log."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

from robust_estimation.errors import InputError
from robust_estimation.logs.csv_rows import columns_of
from robust_estimation.logs.log import Record, Topic
from robust_estimation.logs.sources import Source, SourceLog
from robust_estimation.logs.text.table import Table
from robust_estimation.navigation.measurements import Reading
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.sensors import BUILT_IN, KINDS
from robust_estimation.navigation.sensors.rows import Row
from robust_estimation.navigation.settings import sensor_kinds

_MOST_LISTED = 10  # files that are not read


def file_sensors(settings: Values) -> dict[str, str]:
    """The kind of each sensor that may have a file of its name."""
    return {name: kind for name, kind in sensor_kinds(settings).items() if KINDS[kind].COLUMNS}


def csv_files(folder: Path) -> dict[str, list[Path]]:
    """The folder's CSV files by lower-case name, without the ending."""
    found: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        name = path.name.lower().removesuffix(".gz")
        if name.endswith((".csv", ".tsv")) and not name.startswith("."):
            found.setdefault(name[:-4], []).append(path)
    return found


class CsvLog(SourceLog):
    """A file is read if the settings know a sensor of its name. A receiver's may also hold its velocity."""

    def __init__(self, path: Path, settings: Values) -> None:
        super().__init__(path, settings)
        self._files, self._kinds = csv_files(path), file_sensors(settings)
        self._tables: dict[str, Table] = {}
        for sensor, kind in self._kinds.items():
            if sensor in self._files and settings[f"{sensor}.enabled"]:
                self._add(sensor, kind, *self._files[sensor])
        if not self._tables:
            raise InputError(
                self.warnings[0] if self.warnings else f"{path} has no file of an enabled sensor: enable one"
            )
        for sensor in self._kinds:
            if sensor not in (*BUILT_IN, *self._files, *self.inputs) and settings[f"{sensor}.enabled"]:
                self.warn(
                    f"{path} has no {sensor}.csv: add it, or take {sensor} out of the parameter sensors"
                )
        for name in sorted(self._files.keys() - {*self._kinds, "truth", "estimate"})[:_MOST_LISTED]:
            self.choices.append(
                f"{self._files[name][0].name} is not read: the names are {'.csv, '.join(self._kinds)}.csv,"
                " and those in the parameter sensors"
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
        table = Table(file, columns_of(kind), self.warn, KINDS[kind].SLOWEST)
        held = {sensor: kind} | (
            self._velocity_of(sensor, file) if kind == "gnss" and table.has("ve") else {}
        )
        if self.offer(sensor, Source(kind, file.name, partial(_read, table, held), size=0)):
            self._tables[sensor] = table
            self.inputs |= dict.fromkeys(held, file.name)
            self.choices += table.unread(columns_of(kind))
        else:
            self.warn(f"{file} has a header and no rows: export it again, or remove it")

    def _velocity_of(self, receiver: str, file: Path) -> dict[str, str]:
        sensor = f"{receiver}_velocity"
        if self._kinds.get(sensor) != "gnss_velocity":
            self.choices.append(
                f"the velocity in {file.name} is not read: list {sensor} in the parameter sensors,"
                " with the kind gnss_velocity"
            )
        elif sensor not in self._files and self._settings[f"{sensor}.enabled"]:
            return {sensor: "gnss_velocity"}
        return {}

    def _list_topics(self) -> None:
        self.topics = [Topic(table.path.name, "csv", table.count) for table in self._tables.values()]


def _read(table: Table, sensors: Mapping[str, str]) -> Iterator[Reading]:
    """The readings of these sensors, by their names and kinds. The file is the first one's."""
    kind = next(iter(sensors.values()))
    names = list(filter(table.has, columns_of(kind)))
    required = KINDS[kind].required_columns(names)
    table.require(*required)
    makers = [("" if name in BUILT_IN else name, KINDS[kind].from_row) for name, kind in sensors.items()]
    for values in table.rows(names, [name for name in required if name not in KINDS[kind].MAY_BE_BLANK]):
        row = Row(zip(names, values, strict=True))
        for name, from_row in makers:
            if (reading := from_row(row)) is not None:
                yield reading._replace(sensor=name) if name else reading
