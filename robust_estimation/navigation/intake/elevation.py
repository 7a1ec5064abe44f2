"""The barometer's and the range finder's values."""

from __future__ import annotations

import math

from robust_estimation.navigation.intake.cleaner import Cleaner
from robust_estimation.navigation.intake.covariance import Accuracy
from robust_estimation.navigation.intake.reports import Reporter
from robust_estimation.navigation.measurements import Lost, Pressure, Range

_LOWEST, _HIGHEST = 2e3, 1.2e5  # Pa: from 26 km up to the bottom of a mine
_LOWEST_CONVERTED = 2e4  # Pa; keeps the units' ranges apart
_UNITS = {"hPa": 100.0, "kPa": 1000.0}
_UNIT_MEMORY = 5  # readings for which a value in pascals marks one in another unit as a glitch
_LONGEST = 3e4  # m


class PressureCleaner(Cleaner):
    def __init__(self, report: Reporter) -> None:
        super().__init__(report)
        self._accuracy = Accuracy(report, 0.01, "baro.sd")
        self._since_pascals = _UNIT_MEMORY

    def clean(self, reading: Pressure) -> Pressure | Lost | None:
        t, pressure, variance, frame = reading
        if pressure == 0:
            return Lost(t, "baro", "a pressure of zero")
        if _LOWEST <= pressure <= _HIGHEST:
            self._since_pascals = 0
            return Pressure(t, pressure, self._accuracy.variance(variance, t), frame)
        self._since_pascals += 1
        for unit, scale in _UNITS.items():
            if _LOWEST_CONVERTED <= pressure * scale <= _HIGHEST and self._since_pascals > _UNIT_MEMORY:
                self.report.once("unit", t, unit=unit)
                variance = None if variance is None else variance * scale * scale
                return Pressure(t, pressure * scale, self._accuracy.variance(variance, t), frame)
        self.refuse(t, [pressure], f"a pressure of {pressure:.3g} Pa")
        return None


class RangeCleaner(Cleaner):
    def __init__(self, report: Reporter) -> None:
        super().__init__(report)
        self._accuracy = Accuracy(report, 1e-6, "range.sd")

    def clean(self, reading: Range) -> Range | Lost:
        t, distance, variance, shortest, longest, frame = reading
        if not 0 <= shortest < longest:  # the driver left its limits unset
            shortest, longest = 0.0, math.inf
        if not 0 < distance < _LONGEST:
            return Lost(t, "range", "no return")
        if not shortest <= distance < longest:  # many drivers send the upper limit itself for no return
            return Lost(t, "range", "outside its limits")
        return Range(t, distance, self._accuracy.variance(variance, t), shortest, longest, frame)
