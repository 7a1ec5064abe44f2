"""Whether the ranges still fit the map, and how widely to search when they do not.

A cloud that is far from the truth gets equal beta weights, so its effective size looks perfect. Only the
share of ranges that fit shows that it is lost.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from robust_estimation.navigation.terrain.matching import Match

FIT_TIME, FIT_READINGS = 10.0, 25  # the share that fits is taken over this long, and at least this many
SHORT = 1 / 3  # what a range that is too short counts for, as that is how most false returns are
HOPE = 0.8  # the share with which a search starts
TRUST_TIME = 60.0  # s for which the ranges must fit well before the track is trusted
FIRST_SEARCH = 700.0  # m; the deviation that is added to the position. It doubles with each search that fails
FLAT = 0.01  # a slope below which the ground says next to nothing
STEEPEST = 0.5  # the slope allowed for between ranges that are to agree


class Watch(NamedTuple):
    t: float = -math.inf  # of the last range
    count: int = 0  # type: ignore[assignment]  # of the ranges; with the seed, it picks the random numbers
    grounds: tuple[float, ...] = ()  # the ground's height by the last ranges
    mapped: bool = True
    fit: float = HOPE
    slope: float = 0.0
    fitting: float = 0.0  # s for which the ranges have fitted well
    searches: int = 0  # since the track was last trusted

    def heard(self, t: float, ground: float) -> Watch:
        return self._replace(t=t, count=self.count + 1, grounds=(*self.grounds[-2:], ground))

    def steady(self, variance: float, travelled: float) -> bool:
        """Whether the last three ranges agree, so that the newest is hardly a false return."""
        if len(self.grounds) < 3:
            return False
        return max(self.grounds) - min(self.grounds) < 4 * math.sqrt(variance) + STEEPEST * travelled

    def matched(self, dt: float, found: Match, least_fit: float) -> Watch:
        share = min(dt / FIT_TIME, 1 / FIT_READINGS)
        fit = self.fit + share * (found.fit - self.fit * (1 - (1 - SHORT) * found.short))
        slope = self.slope + share * (found.slope - self.slope) if self.slope else found.slope
        fitting = self.fitting + min(dt, 1.0) if fit > 1.25 * least_fit else 0.0
        return self._replace(mapped=True, fit=fit, slope=slope, fitting=fitting)

    def searching(self) -> Watch:
        return self._replace(fit=HOPE, fitting=0.0, searches=self.searches + 1)

    def trusting(self) -> Watch:
        return self._replace(fitting=0.0, searches=0)

    def reach(self, window: float) -> float:
        """The deviation of the next search."""
        return min(FIRST_SEARCH * 2.0 ** min(self.searches, 10), window / 5)
