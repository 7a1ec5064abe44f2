"""What the cleaners of all sensors share."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from robust_estimation.navigation.intake.reports import Reporter
from robust_estimation.navigation.measurements import Lost, Reading
from robust_estimation.navigation.parameter import Values

MAX_SPEED = 2000.0  # m/s
MAX_TURN_RATE = 70.0  # rad/s: 4000 degrees a second, the widest range that gyroscopes are made with


class Cleaner:
    """Judges the values of one sensor's readings, whose stamps are on the shared clock already."""

    def __init__(self, report: Reporter) -> None:
        self.report = report

    def configure(self, settings: Values) -> None:
        """Take up the parameters that it has."""

    def restart(self) -> None:
        """Forget what was tied to the time before a jump."""

    def clean(self, reading: Any) -> Reading | Lost | None:
        raise NotImplementedError

    def refuse(self, t: float, values: Iterable[float], what: str) -> None:
        """Report a reading that is dropped for these values."""
        if all(map(math.isfinite, values)):
            self.report("impossible", t, what=what)
        else:
            self.report("not_finite", t)
