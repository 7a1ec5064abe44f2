"""Whether the ranges fit the map, how widely to search when they do not, and what the map's word is worth.

A cloud that is far from the truth gets equal beta weights, so its effective size looks perfect. Only the
share of ranges that fit shows that it is lost.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Vector
from robust_estimation.navigation.terrain.cloud import Cloud
from robust_estimation.navigation.terrain.matching import Match

FIT_TIME, FIT_READINGS = 10.0, 25  # the share that fits is taken over this long, and at least this many
SHORT = 1 / 3  # what a range that is too short counts for, as that is how most false returns are
GOOD = 0.8  # the share that fits a right map, with false returns; a search starts with it
POOR = 0.6  # the share that can fit a wrong map by chance, for a while
CLEARLY = 0.2  # the difference in that share between two hypotheses that no error of the map explains
LOOKS = 12.0  # the most ranges that count as independent while the map's error changes once
TRUST_TIME = 60.0  # s for which the ranges must fit well before the track is trusted
FIRST_SEARCH = 700.0  # m; the deviation that is added to the position. It doubles with each search that fails
FLAT = 0.01  # a slope below which the ground says next to nothing
STEEPEST = 0.5  # the slope allowed for between ranges that are to agree


class Watch(NamedTuple):
    """It follows whichever hypothesis is the likeliest."""

    t: float = -math.inf  # of the last range
    ranges: int = 0  # their number; with the seed, it picks the random numbers
    grounds: tuple[float, ...] = ()  # the ground's height by the last ranges
    offered: float = -math.inf  # when a reading of the position last came
    fixed: float = -math.inf  # when one last held it
    mapped: bool = True
    fit: float = GOOD
    credit: float = 0.0  # the chance that the map is right here
    shifts: Cloud | None = None  # the survey of where the map lies
    placed: bool = False  # that survey has found it in its place
    slope: float = 0.0
    fitting: float = 0.0  # s for which the ranges have fitted well
    searches: int = 0  # since the track was last trusted
    pulled: tuple[float, float] = (0.0, 0.0)  # m east and north by which those have moved the estimate

    def heard(self, t: float, ground: float) -> Watch:
        return self._replace(t=t, ranges=self.ranges + 1, grounds=(*self.grounds[-2:], ground))

    @property
    def alone(self) -> bool:
        """Whether no other sensor tells the position."""
        return self.t - self.offered > FIT_TIME

    @property
    def say(self) -> float:
        """From 0 to 1, how far the map may tell hypotheses apart. Against fixes it must be in place."""
        return self.credit if self.placed or self.alone else 0.0

    def steady(self, variance: float, travelled: float) -> bool:
        """Whether the last three ranges agree, so that the newest is hardly a false return."""
        if len(self.grounds) < 3:
            return False
        return max(self.grounds) - min(self.grounds) < 4 * math.sqrt(variance) + STEEPEST * travelled

    def matched(self, dt: float, fit: float, slope: float, pull: Vector, least_fit: float) -> Watch:
        slope = self.slope + _share(dt) * (slope - self.slope) if self.slope else slope
        fitting = self.fitting + min(dt, 1.0) if fit > 1.25 * least_fit else 0.0
        pulled = (self.pulled[0] + pull[0], self.pulled[1] + pull[1]) if self.searches else (0.0, 0.0)
        return self._replace(mapped=True, fit=fit, slope=slope, fitting=fitting, pulled=pulled)

    def credited(self, dt: float, best_fit: float) -> Watch:
        """A map that fits no hypothesis is wrong here. It loses credit at once, and regains it slowly."""
        credit = min((best_fit - POOR) / (GOOD - POOR), self.credit + min(dt, 1.0) / TRUST_TIME, 1.0)
        return self._replace(credit=max(credit, 0.0))

    def testimony(self, found: Match, fits: Vector, lengths: float) -> Vector:
        """Each hypothesis's log likelihood beside the likeliest's, after so many lengths of the map's error.

        Where the map is wrong it says nothing. A hypothesis that is free to slide can always fit a wrong map
        a little better, so a small difference in fit is put down to that.
        """
        ratios = np.where(found.mapped, found.log_likelihood - found.log_likelihood[0], 0.0)
        contrast = np.minimum(np.square((fits - fits[0]) / CLEARLY), 1.0)
        return self.say * min(LOOKS * lengths, 1.0) * contrast * ratios

    def searching(self, searches: int) -> Watch:
        return self._replace(fit=GOOD, credit=0.0, shifts=None, fitting=0.0, searches=searches)

    def reach(self, window: float) -> float:
        """The deviation of the next search."""
        return min(FIRST_SEARCH * 2.0 ** min(self.searches, 10), window / 5)


def refitted(fits: Vector, dt: float, found: Match) -> Vector:
    """Each hypothesis's share of the ranges that fit, after one more."""
    change = _share(dt) * (found.fit - fits * (1 - (1 - SHORT) * found.short))
    return np.where(found.mapped, fits + change, fits)


def _share(dt: float) -> float:
    return min(dt / FIT_TIME, 1 / FIT_READINGS)
