"""One table split into each sensor's rows. Between its readings a sensor's cells are blank, or repeated."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from robust_estimation.logs.series import Series

_PAIRED = 0.5  # s; how old an acceleration may be when a turn rate on a later row is paired with it
_ZONE = 900  # s; time zones differ by whole numbers of this
_RESYNCHRONISE = 1.0  # s; a clock that counts from boot stands still while a phone sleeps


class _Part:
    """One sensor's rows. Its repeats count as readings if it ever leaves its cells blank."""

    def __init__(self, columns: Sequence[str], names: Sequence[str], keys: Sequence[str]) -> None:
        self.every, self.fresh = Series.of_floats(columns), Series.of_floats(columns)
        self.indices = [names.index(name) for name in columns[1:]]
        self.keys = [names.index(name) for name in keys]
        self.blanks = False
        self.last: str | None = None

    def take(self, row: Sequence[float]) -> tuple[list[float], bool] | None:
        """Its values and whether they have changed, or None if they are blank."""
        if all(math.isnan(row[index]) for index in self.keys):
            self.blanks |= self.last is not None
            return None
        values = [row[index] for index in self.indices]
        last, self.last = self.last, repr(values)  # as text, so that NaN equals NaN
        return values, self.last != last


def split(
    rows: Iterable[list[float]], names: Sequence[str], sensors: dict[str, tuple[Sequence[str], Sequence[str]]]
) -> dict[str, Series]:
    """`names` are the rows' columns. Each sensor has its columns, and those that mark a row as its own."""
    parts = {sensor: _Part(columns, names, keys) for sensor, (columns, keys) in sensors.items()}
    force, fix_time, imu_time = names.index("ax"), names.index("fix_time"), names.index("imu_time")
    newest_force, force_at, boot = [math.nan] * 3, -math.inf, math.nan
    for row in rows:
        t = row[0]
        if not math.isnan(row[force]):
            newest_force, force_at = row[force : force + 3], t
        elif t - force_at <= _PAIRED:
            row[force : force + 3] = newest_force
        stamps = {}
        if math.isfinite(row[fix_time] - t):  # the row's own time may be local, and name no zone
            stamps["gnss"] = row[fix_time] + round((t - row[fix_time]) / _ZONE) * _ZONE
        if math.isfinite(row[imu_time]):
            boot = boot if abs(t - row[imu_time] - boot) < _RESYNCHRONISE else t - row[imu_time]
            stamps["imu"] = boot + row[imu_time]
        taken = {sensor: found for sensor, part in parts.items() if (found := part.take(row))}
        any_changed = any(changed for _, changed in taken.values())
        for sensor, (values, changed) in taken.items():
            values = [stamps.get(sensor, t), *values]
            parts[sensor].every.append_floats(values)
            if changed or (sensor == "imu" and not any_changed):  # a row with no news is the fastest sensor's
                parts[sensor].fresh.append_floats(values)
    alone = len(parts) == 1
    return {sensor: part.every if part.blanks or alone else part.fresh for sensor, part in parts.items()}
