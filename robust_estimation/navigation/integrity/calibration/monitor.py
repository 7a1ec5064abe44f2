"""Keeps the admitted readings, has them judged now and then, and files what is found. It needs no filter."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.integrity.calibration.accounts import VALUES
from robust_estimation.navigation.integrity.calibration.diagnosis import Diagnosis
from robust_estimation.navigation.integrity.calibration.remedies import Finding
from robust_estimation.navigation.integrity.calibration.sightings import rolls
from robust_estimation.navigation.integrity.calibration.windows import HISTORY, Windows
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Lost, Reading
from robust_estimation.navigation.motion.samples import CAPACITY
from robust_estimation.navigation.sensors.base import Sensor
from robust_estimation.navigation.vehicle import Vehicle

SPACING = 0.035  # s; readings that come closer add little to a second's mean
SHORTEST = 15  # s of readings in which anything can be found
FIRST_LOOK = 30  # s after the start. Each wait is then as long as all before it, up to the next figure
LONGEST_WAIT = 300  # s
UNDECIDED_AFTER = 240  # s for which a third sensor is awaited before two are named


class Calibration:
    """`findings` holds those that stand. With `find_wheels`, the motion may set `on_wheels`."""

    def __init__(self, vehicle: Vehicle, find_wheels: bool = False) -> None:
        self.findings: dict[str, Finding] = {}
        self.on_wheels = False
        self._vehicle, self._find_wheels = vehicle, find_wheels
        self.restart()

    def restart(self) -> None:
        """Forget the readings, as when time has jumped or the settings have changed."""
        self._settings = self._vehicle.settings
        self._pending: dict[Sensor[Any], list[tuple[float, ...]]] = {}
        self._last: dict[Sensor[Any], tuple[float, ...]] = {}
        self._windows: dict[Sensor[Any], Windows] = {}
        self._open: set[str] = set()  # the keys that a later look may overrule
        self._start: int | None = None
        self._now = self._collect_at = self._judge_at = -math.inf

    def add(self, sensor: Sensor[Any], reading: Reading | Lost) -> None:
        """For every sensor but the IMUs, whose `samples` are read."""
        if not (values_of := VALUES.get(type(reading))):
            return
        values = values_of(reading)
        if type(reading) in (Fix, GnssVelocity):
            if self._last.get(sensor) == values[:2]:
                return  # it is only sent again, and is no reading of this moment
            self._last[sensor] = values[:2]
        rows = self._pending.get(sensor) or self._pending.setdefault(sensor, [])
        if not rows or reading.t >= rows[-1][0] + SPACING:
            rows.append((reading.t, *values))

    def advance(self, now: float) -> None:
        """To be called about once a second, or more often."""
        if self._vehicle.settings is not self._settings:
            self.restart()
            self._open = set(self.findings)
        self._now = max(self._now, now)
        if self._start is None:
            self._start = math.ceil(now)
            self._judge_at = self._start + FIRST_LOOK
        if now >= self._collect_at:
            self._collect_imus(self._start)
        if now >= self._judge_at:
            self._judge(self._start, now - self._start >= UNDECIDED_AFTER)
            self._judge_at = now + min(now - self._start, LONGEST_WAIT)

    def finish(self) -> None:
        """No more readings will come."""
        if self._start is not None and self._now > self._start + SHORTEST:
            self._judge(self._start, True)

    def _collect_imus(self, start: int) -> None:
        """Before their samples are overwritten."""
        wait = float(SHORTEST)
        for imu in self._vehicle.imus:
            if len(rows := imu.samples.rows()) > 1:
                self._extend(imu, rows, start)
                wait = min(wait, imu.samples.period * CAPACITY / 4)
        self._collect_at = self._now + (wait if self._windows else 1.0)

    def _extend(self, sensor: Sensor[Any], rows: Matrix, start: int) -> None:
        if sensor not in self._windows:
            self._windows[sensor] = Windows(start, rows.shape[1] - 1)
        self._windows[sensor].extend(rows)

    def _means(self, start: int) -> dict[Sensor[Any], Matrix]:
        self._collect_imus(start)
        for sensor, pending in self._pending.items():
            rows = np.array(pending)
            if sensor.READING is Fix:
                rows[:, 2] = np.degrees(np.unwrap(np.radians(rows[:, 2])))
            self._extend(sensor, rows, start)
            del pending[: max(int(rows[:, 0].searchsorted(self._windows[sensor].end)) - 1, 0)]
        end = math.floor(self._now)
        known = [sensor for sensor in self._vehicle.sensors.values() if sensor in self._windows]
        return {sensor: self._windows[sensor].between(max(start, end - HISTORY), end) for sensor in known}

    def _judge(self, start: int, name_both: bool) -> None:
        means = self._means(start)
        if len(means) < 2:
            return
        complete = self._now - start <= HISTORY  # it has all that earlier looks had, so it overrules them
        with np.errstate(all="ignore"):  # unknown seconds are NaN
            self.on_wheels = (self.on_wheels and not complete) or (self._find_wheels and rolls(means))
            diagnosis = Diagnosis(means, self.on_wheels or self._settings["motion.no_slip"])
        found = {each.key: each for each in reversed(diagnosis.findings)}
        for each in diagnosis.undecided if name_both else ():
            if found.keys().isdisjoint(each.keys):
                found[each.key] = each
        if complete:
            for key in self._open - found.keys():
                self._vehicle.problems.withdraw(key)
                del self.findings[key]
        for key, each in found.items():
            self._vehicle.problems.report(key, each.sensor, each.message, self._now)
        self.findings |= found
        self._open = set(found)
