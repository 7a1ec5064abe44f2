"""A sensor's usual period, learnt from its stamps although samples may be missing."""

from __future__ import annotations

import math
from typing import NamedTuple

WINDOW = 40  # intervals
ENOUGH = 5  # intervals before a gap is believed
GAP = 1.6  # periods; a shorter interval is jitter


class Cadence(NamedTuple):
    last: float = -math.inf  # the newest stamp
    intervals: tuple[float, ...] = ()
    period: float = math.inf  # until two samples have come

    def after(self, t: float) -> Cadence:
        """With one more sample. The period holds while up to two samples in three are missing."""
        if not 0 < t - self.last < math.inf:
            return self._replace(last=t)
        intervals = (*self.intervals[1 - WINDOW :], t - self.last)
        ranked = sorted(intervals)
        longest = GAP * ranked[len(ranked) // 5]
        single = [interval for interval in ranked if interval < longest]
        return Cadence(t, intervals, single[len(single) // 2])

    def missed(self, t: float) -> int:
        """How many samples should have come after the newest one and before time t."""
        if len(self.intervals) < ENOUGH:
            return 0
        return max(math.floor((t - self.last) / self.period + 1 - GAP), 0)
