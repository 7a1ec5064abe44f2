"""What is remembered of a receiver: its last fixes, its noise, and the accuracy that it usually states."""

from __future__ import annotations

import math
from typing import NamedTuple

from robust_estimation.navigation.geodesy import step_between
from robust_estimation.navigation.measurements import Triple
from robust_estimation.navigation.sensors.scatter import Bend, Scatter, bend

LONGEST_STEP = 2.5  # s between fixes that a second difference may span
USUAL_TIME = 100.0  # s in which a worse stated accuracy becomes the usual one
MOST_DILUTION = 10.0
OUT_OF_LINE = 5.0  # times the noise, which is taken as at least a third of the stated accuracy
QUICK = 0.6  # s between fixes; from a slower receiver, a bridged gap would hold too much real motion
MOST_STRAYS = 2  # fixes in a row that are passed over for being out of line


class Trail(NamedTuple):
    """The last fix, and the step that led to it."""

    t: float = -math.inf
    place: Triple = (0.0, 0.0, 0.0)
    step: Triple = (0.0, 0.0, 0.0)
    step_time: float = math.inf

    def to(self, t: float, place: Triple) -> tuple[Trail, Bend | None, Bend | None]:
        """With one more fix; then the level and the vertical second difference, where there are any."""
        (lon, lat, height), dt = self.place, t - self.t
        step = step_between((lon, lat, 0.0), (place[0], place[1], place[2] - height))
        level = vertical = None
        if 0 < dt < LONGEST_STEP and 0 < self.step_time < LONGEST_STEP:
            level = bend(self.step[:2], step[:2], self.step_time, dt)
            if math.isfinite(step[2] + self.step[2]):
                vertical = bend(self.step[2:], step[2:], self.step_time, dt)
        return Trail(t, place, step, dt), level, vertical


class Receiver(NamedTuple):
    t: float = -math.inf
    fields: tuple[object, ...] = ()  # of the last fix, to know a repeat by
    trail: Trail = Trail()
    strays: int = 0
    level: Scatter = Scatter()
    vertical: Scatter = Scatter()
    usual: float = math.inf  # the accuracy that it states when all is well
    frozen: bool = False
    moved: float = -math.inf  # when its latitude or longitude last changed

    def after(
        self,
        t: float,
        place: Triple,
        fields: tuple[object, ...],
        level_sd: float,
        height_sd: float,
        window: int,
    ) -> Receiver:
        """A lone outlier is left out of the trail: it would spoil three second differences."""
        trail, level, vertical = self.trail.to(t, place)
        noise = max(self.level.measured, level_sd / 3)
        strays = self.strays + 1 if level and level.size - level.motion > OUT_OF_LINE * noise else 0
        if 0 < strays <= MOST_STRAYS and t - self.t < QUICK:
            trail, level, vertical = self.trail, None, None
        usual = min(level_sd, self.usual * math.exp(min(t - self.t, 1.0) / USUAL_TIME))
        return Receiver(
            t,
            fields,
            trail,
            strays,
            self.level.after(level_sd, level, window),
            self.vertical.after(height_sd, vertical, window),
            usual,
            moved=self.moved if fields[:2] == self.fields[:2] else t,
        )

    @property
    def dilution(self) -> float:
        """How much worse than usual the newest fix says it is. Poor geometry spoils velocity too."""
        return min(self.level.claims[-1] / self.usual, MOST_DILUTION) if self.level.claims else 1.0
