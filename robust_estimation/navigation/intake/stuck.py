"""An IMU whose driver goes on sending its last reading, with new stamps."""

from __future__ import annotations

import math
from itertools import pairwise

from robust_estimation.navigation.intake.units import Second
from robust_estimation.navigation.measurements import Imu, Triple

_REVERSALS = 5  # in a second's readings, for them to count as noisy
_LATELY = 3.5  # s


class Stuck:
    """A simulated IMU with no noise repeats honestly, so only one that was noisy a moment ago can stick."""

    def __init__(self) -> None:
        self.values: tuple[Triple, Triple] | None = None
        self._noisy = -math.inf

    def judge(self, second: Second) -> None:
        readings = second.readings
        changes = [after.force[2] - before.force[2] for before, after in pairwise(readings)]
        if sum(a * b < 0 for a, b in pairwise(changes)) >= _REVERSALS:
            self._noisy = second.t
        elif len(changes) > _REVERSALS and 0 < second.t - self._noisy < _LATELY:
            last = readings[-1].force, readings[-1].rate
            self.values = last if all((each.force, each.rate) == last for each in readings) else None

    def holds(self, reading: Imu) -> bool:
        """Whether this is one more repeat."""
        if (reading.force, reading.rate) != self.values:
            self.values = None
        return self.values is not None
