"""The folder that Sensor Logger or phyphox exports. Each file is one sensor, along the phone's own axes."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

from robust_estimation.logs.csv_log import csv_files
from robust_estimation.logs.csv_rows import readings
from robust_estimation.logs.log import Topic
from robust_estimation.logs.one_csv import TableLog
from robust_estimation.logs.sources import Read, Source
from robust_estimation.logs.text.lines import Lines
from robust_estimation.logs.text.table import SLOWEST, Table
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.sensors import KINDS

Row = Sequence[float]

_FORCE, _RATE, _FIELD = ([f"{name}_{axis}" for axis in "xyz"] for name in ("force", "rate", "field"))
_HECTOPASCAL, _MICROTESLA = 100.0, 1e-6  # the units of a column that states none
_WIDEST_GAP = 0.5  # s between two accelerations, across which none is interpolated


def is_phone_export(files: Mapping[str, object]) -> bool:
    return "location" in files or "gyroscope" in files


class PhoneLog(TableLog):
    def __init__(self, path: Path, settings: Values) -> None:
        super().__init__(path, settings)
        self._files = {name: paths[0] for name, paths in csv_files(path).items() if paths[0].stat().st_size}
        if settings["imu.enabled"] and "gyroscope" in self._files:
            self._offer_imu()
        if "location" in self._files:
            self._read(self._files.pop("location"))
        barometer = next((name for name in ("barometer", "pressure") if name in self._files), None)
        if settings["baro.enabled"] and barometer:
            air = self._rows(barometer, ["air"], _HECTOPASCAL)
            self._offer("baro", barometer, lambda: readings("baro", air()))
        if "magnetometer" in self._files:
            fields = self._rows("magnetometer", _FIELD, _MICROTESLA)
            self._offer("mag", "magnetometer", lambda: readings("mag", fields()))
        self.require_a_source("record Location, Accelerometer and Gyroscope")

    def _offer_imu(self) -> None:
        forces = self._forces()
        if forces is None:
            self.warn(
                f"{self.path} has no acceleration with gravity of known sign, so the IMU is not read: record"
                " Accelerometer, and in Sensor Logger also Gravity, and keep its Metadata.csv"
            )
            return
        rates = self._rows("gyroscope", _RATE, slowest=KINDS["imu"].SLOWEST)

        def rows() -> Iterator[Row]:
            return ((row[0], *force, *row[1:]) for row, force in _paired(rates(), forces()))

        if self._offer("imu", "gyroscope", lambda: readings("imu", rows())):
            self.choices.append(
                "the IMU has the phone's axes, with x to the right of the screen and y to its top:"
                " -p imu.rotation:=[ROLL,PITCH,YAW] says how it lay in the vehicle"
            )

    def _forces(self) -> Read | None:
        """Sensor Logger's Accelerometer.csv is without gravity, and phyphox's is with it."""
        if "totalacceleration" in self._files:
            return self._rows("totalacceleration", _FORCE)
        if "accelerometer" not in self._files:
            return None
        motion = self._rows("accelerometer", _FORCE)
        if not Table(self._files["accelerometer"], ("t", *_FORCE), self.warn).names_column("seconds_elapsed"):
            return motion
        if "gravity" not in self._files or not (sign := self._sign()):
            return None
        gravity = self._rows("gravity", _FORCE)
        return lambda: (
            (row[0], *(sign * (a + g) for a, g in zip(row[1:], down, strict=True)))
            for row, down in _paired(motion(), gravity())
        )

    def _sign(self) -> int:
        """iOS reverses acceleration, unless the app was told to standardise it. 0 if that is unknown."""
        if "metadata" not in self._files:
            return 0
        lines = islice(Lines(self._files["metadata"], self.warn), 2)
        try:
            stated = next(csv.DictReader(line.lower() for line in lines), {})
        except csv.Error:
            return 0
        ios = 1 if stated.get("standardisation") == "true" else -1
        return {"android": 1, "ios": ios}.get(stated.get("platform", ""), 0)

    def _rows(self, name: str, columns: Sequence[str], unit: float = 1.0, slowest: float = SLOWEST) -> Read:
        names = ("t", *columns)
        table = Table(self._files[name], names, self.warn, slowest)
        table.require(*names)
        return partial(_scaled, table, names, 1.0 if table.states_unit(columns[0]) else unit)

    def _offer(self, sensor: str, name: str, read: Read) -> bool:
        file = self._files[name]
        size = sum(1 for _ in Lines(file, self.warn)) - 1
        self.topics.append(Topic(file.name, "csv", size))
        return self.offer(sensor, Source(sensor, file.name, read, size))


def _scaled(table: Table, names: Sequence[str], factor: float) -> Iterator[Row]:
    return ((t, *(factor * value for value in values)) for t, *values in table.rows(names, names))


def _paired(rows: Iterator[Row], others: Iterator[Row]) -> Iterator[tuple[Row, Row]]:
    """Each row with the others' values at its time, interpolated."""
    before = after = next(others, None)
    following = next(others, None)
    for row in rows:
        # Looking one ahead keeps a wild stamp from holding back the rest.
        while after and following and (after[0] < row[0] or following[0] < after[0]):
            before, after, following = after, following, next(others, None)
        if not (before and after):
            return
        if after[0] == row[0]:
            yield row, after[1:]
        elif before[0] <= row[0] < after[0] <= before[0] + _WIDEST_GAP:
            share = (row[0] - before[0]) / (after[0] - before[0])
            yield row, [a + share * (b - a) for a, b in zip(before[1:], after[1:], strict=True)]
