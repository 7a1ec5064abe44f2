"""An IMU whose driver goes on sending its last reading, with new stamps."""

from __future__ import annotations

import math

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
        reversals, last, change = 0, readings[0].force[2], 0.0
        for each in readings:
            before, change, last = change, each.force[2] - last, each.force[2]
            reversals += before * change < 0.0
            if reversals == _REVERSALS:
                self._noisy = second.t
                return
        if len(readings) > _REVERSALS + 1 and 0 < second.t - self._noisy < _LATELY:
            final = readings[-1].force, readings[-1].rate
            self.values = final if all((each.force, each.rate) == final for each in readings) else None

    def holds(self, reading: Imu) -> bool:
        """Whether this is one more repeat."""
        if (reading.force, reading.rate) != self.values:
            self.values = None
        return self.values is not None
