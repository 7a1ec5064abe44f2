"""A receiver's real noise, from the second differences of its fixes.

A receiver states one accuracy for two errors: white noise, which averages out, and a slow wander, which
does not. Second differences see the first alone, and need no model of the vehicle.
"""

from __future__ import annotations

import math
from typing import NamedTuple

WINDOW = 15  # fixes over which the noise is judged
ONSET = 5  # rough fixes in a row that mean noise; one outlier spoils only three
ACCELERATION = 3.0  # m/s^2 of real motion that a second difference may hold
LEAST_WHITE, LEAST_WANDER = 0.1, 0.3  # as shares of the stated deviation
MEDIAN_LENGTH = {1: 0.6745, 2: 1.1774}  # of a standard normal vector, by its dimension


class Scatter(NamedTuple):
    """Deviations in metres for each axis."""

    sizes: tuple[
        float, ...
    ] = ()  # of the recent second differences, scaled to have the noise as their median
    claims: tuple[float, ...] = ()  # the recent stated deviations
    wander: float = 0.0
    white: float = 0.0  # no more than the statement allows
    measured: float = 0.0  # the white noise, as far as real motion cannot explain it
    excess: float = 0.0  # the white noise where it plainly exceeds the statement, else 0

    def after(self, claim: float, bend: Bend | None, window: int = WINDOW) -> Scatter:
        """With one more fix, of stated deviation `claim`."""
        sizes, measured = (
            _window(self.sizes, bend.size, window) if bend else (self.sizes, _median(self.sizes))
        )
        claims = (*self.claims[-7:], claim)
        if len(sizes) < ONSET:
            share = math.sqrt(0.5) * claim
            return Scatter(sizes, claims, min(self.wander or share, share), share)

        steady = min(claims)
        rest = math.sqrt(max(steady**2 - measured**2, (LEAST_WANDER * steady) ** 2))
        wander = self.wander
        if measured < 0.5 * steady:
            wander = rest
        elif measured < 1.6 * steady:  # `rest` is now a small difference of noisy figures
            wander *= min(max(rest / wander, 0.97), 1.005)
        wander = min(wander, claim)
        white = max(min(measured, claim), math.sqrt(claim**2 - wander**2), LEAST_WHITE * claim)
        beyond_motion = max(measured - bend.motion, 0.0) if bend else self.measured
        return Scatter(
            sizes, claims, wander, white, beyond_motion, measured if beyond_motion > claim else 0.0
        )


class Bend(NamedTuple):
    """One second difference, and how much of it real motion could explain, both scaled as noise."""

    size: float
    motion: float


def bend(first: tuple[float, ...], second: tuple[float, ...], dt1: float, dt2: float) -> Bend:
    """From two successive steps between fixes, which took dt1 and dt2."""
    ratio = dt2 / dt1
    scale = math.hypot(1, 1 + ratio, ratio) * MEDIAN_LENGTH[len(first)]
    length = math.dist(second, [ratio * early for early in first])
    return Bend(length / scale, ACCELERATION * dt2 * (dt1 + dt2) / 2 / scale)


def _median(values: tuple[float, ...]) -> float:
    return sorted(values)[len(values) // 2] if values else 0.0


def _window(sizes: tuple[float, ...], newest: float, window: int) -> tuple[tuple[float, ...], float]:
    """The last `window` sizes and their median; only the last ONSET if those all show a change."""
    sizes = (*sizes[1 - window :], newest)
    recent, usual = sizes[-ONSET:], _median(sizes)
    changed = min(recent) > 4 * usual or max(recent) < usual / 4
    return (recent, _median(recent)) if changed else (sizes, usual)
