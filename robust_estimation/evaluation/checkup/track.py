"""Whether the fixes jump or freeze."""

from __future__ import annotations

import math

from robust_estimation.evaluation import earth
from robust_estimation.evaluation.checkup.findings import Findings
from robust_estimation.navigation.measurements import Fix, Lost, Reading

_LONGEST_STEP = 1.5  # s between fixes that are compared
_HARDEST_PULL = 30.0  # m/s^2
_JUMP, _JUMP_SDS = 10.0, 5.0  # m, and stated deviations
_MOVING = 2.0  # m/s
_FROZEN = 2.0  # s

Step = tuple[float, float, float]  # s, and m east and north


class Track:
    def __init__(self) -> None:
        self._fix: Fix | None = None
        self._step: Step | None = None
        self._jumps, self._largest = 0, 0.0
        self._stuck, self._longest_stuck = 0.0, 0.0

    def add(self, reading: Reading | Lost) -> None:
        if isinstance(reading, Fix):
            before, self._fix = self._fix, reading
            if before is None or not 0 < reading.t - before.t <= _LONGEST_STEP:
                self._step, self._stuck = None, 0.0
                return
            per_lon, per_lat = map(float, earth.metres_per_degree(reading.lat, 0.0))
            east = math.remainder(reading.lon - before.lon, 360) * per_lon
            step = reading.t - before.t, east, (reading.lat - before.lat) * per_lat
            self._follow(step, math.sqrt(max(reading.cov[0], reading.cov[4])) if reading.cov else 0.0)

    def _follow(self, step: Step, sd: float) -> None:
        dt, east, north = step
        if self._step is not None:
            before, was_east, was_north = self._step
            if east == north == 0 and math.hypot(was_east, was_north) > max(_MOVING * before, 1.0):
                self._stuck += dt  # no vehicle stops dead, so the step before it is kept
                self._longest_stuck = max(self._longest_stuck, self._stuck)
                return
            dt += self._stuck
            miss = math.hypot(east - was_east * dt / before, north - was_north * dt / before)
            if miss > max(_JUMP, _JUMP_SDS * sd) + _HARDEST_PULL * dt * (dt + before) / 2:
                self._jumps, self._largest = self._jumps + 1, max(self._largest, miss)
                self._step, self._stuck = None, 0.0
                return
        self._step, self._stuck = (dt, east, north), 0.0

    def find(self, findings: Findings) -> None:
        if self._jumps:
            findings.add("jumps", count=self._jumps, largest=self._largest)
        if self._longest_stuck >= _FROZEN:
            findings.add("frozen", longest=self._longest_stuck)
