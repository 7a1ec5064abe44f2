"""The values of a velocity, and which of its axes are measured at all."""

from __future__ import annotations

import math

from robust_estimation.navigation.intake.reports import Reporter
from robust_estimation.navigation.measurements import Triple

BEST_VARIANCE = 1e-5  # (m/s)^2
MAX_SPEED = 2000.0  # m/s
MAX_TURN_RATE = 70.0  # rad/s: 4000 degrees a second, the widest range that gyroscopes are made with
_ZERO_MEMORY = 20  # readings


class Filler:
    """Tells a measured zero from a field that the driver never fills: that one is exactly zero every time."""

    def __init__(self) -> None:
        self._zeros = _ZERO_MEMORY

    def measured(self, value: float) -> float:
        self._zeros = self._zeros + 1 if value == 0 else 0
        return math.nan if self._zeros > _ZERO_MEMORY else value


def possible(t: float, velocity: Triple, needed: int, report: Reporter) -> bool:
    """The components after the first `needed` may be NaN."""
    values = [*velocity[:needed], *(v for v in velocity[needed:] if not math.isnan(v))]
    speed = math.hypot(*values)
    if not speed <= MAX_SPEED:
        report.refuse(t, values, f"a speed of {speed:.3g} m/s")
    return speed <= MAX_SPEED
