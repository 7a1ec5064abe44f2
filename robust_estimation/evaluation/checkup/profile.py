"""One sensor's traffic over a whole log, in bounded memory."""

from __future__ import annotations

import heapq
import math
import statistics

from robust_estimation.navigation.measurements import Imu, Lost, Reading

_KEPT = 2048
_MOST_FRAMES = 5
_GAP = 1.5  # s; a pause is a gap once it is this long, and several periods too


class Sample:
    """Evenly spread values from a stream of any length."""

    def __init__(self) -> None:
        self._values: list[float] = []
        self.count, self._stride = 0, 1

    def add(self, value: float) -> None:
        if self.count % self._stride == 0 and math.isfinite(value):
            self._values.append(value)
            if len(self._values) == _KEPT:
                self._values, self._stride = self._values[::2], 2 * self._stride
        self.count += 1

    @property
    def median(self) -> float | None:
        return statistics.median(self._values) if self._values else None


class Profile:
    def __init__(self) -> None:
        self.count = self.lost = self.repeats = 0
        self.frames: list[str] = []
        self.steps, self.delays, self.sds = Sample(), Sample(), Sample()
        self.span = 0.0  # s, without the jumps of the clock
        self._longest: list[float] = []  # a heap of the longest steps
        self._stamp = self._last = math.nan

    def add(self, arrival: float, raw: Reading, clean: Reading | Lost | None) -> None:
        self.count += 1
        self.lost += isinstance(clean, Lost)
        self.repeats += raw.t == self._stamp != 0
        self._stamp = raw.t
        self.delays.add(arrival - raw.t if raw.t else math.nan)
        if raw.frame not in self.frames and len(self.frames) < _MOST_FRAMES:
            self.frames.append(raw.frame)
        if not isinstance(raw, Imu):
            self.sds.add(_stated_sd(raw))

    def place(self, t: float) -> None:
        """Note the time on the sensors' clock at which a message came."""
        step = t - self._last
        if not step < 0:
            self._last = t
        if step > 0:
            self.span += step
            self.steps.add(step)
            (heapq.heappush if len(self._longest) < _KEPT else heapq.heappushpop)(self._longest, step)

    def restart(self) -> None:
        self._last = math.nan

    @property
    def gaps(self) -> list[float]:
        least = max(_GAP, 3.5 * (self.steps.median or 0.0))
        return [step for step in self._longest if step > least]

    @property
    def rate(self) -> float | None:
        """Outside the gaps."""
        gaps = self.gaps
        busy = self.span - sum(gaps)
        return (self.steps.count - len(gaps)) / busy if busy > 0 else None


def _stated_sd(reading: Reading) -> float:
    """Along the first axis; NaN if none is stated."""
    cov = getattr(reading, "cov", None)
    variance = cov[0] if cov else getattr(reading, "variance", None)
    return math.sqrt(variance) if variance and variance > 0 else math.nan
