"""The parameters that the tuner may move, and the scale on which it moves each."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from optuna.distributions import FloatDistribution

from robust_estimation.errors import InputError
from robust_estimation.navigation.settings import PARAMETERS, Settings

_PULL = 0.003  # the cost of being one unit from the start, so that what the log cannot tell stays as it was


@dataclass(frozen=True)
class Axis:
    """Positions count from the starting value, in factors of ten, or else in quarters of the range."""

    name: str
    start: float
    low: float
    high: float

    @property
    def distribution(self) -> FloatDistribution:
        return FloatDistribution(self.low, self.high, log=self.low > 0)

    @property
    def is_noise(self) -> bool:
        """As against a delay, or a setting of one filter's method."""
        return self.low > 0 and self.name.partition(".")[0] not in PARAMETERS["filter"].choices

    def position(self, value: float) -> float:
        if self.low > 0:
            return math.log10(value / self.start)
        return 4 * (value - self.start) / (self.high - self.low)

    def value(self, position: float) -> float:
        """To three figures, within the range. Position zero is the start itself."""
        if position == 0:
            return self.start
        value = (
            self.start * 10**position if self.low > 0 else self.start + position * (self.high - self.low) / 4
        )
        return min(max(float(f"{value:.3g}"), self.low), self.high)


def axes(
    settings: Settings, only: Sequence[str] = (), keep: Sequence[str] = (), absent: Collection[str] = ()
) -> list[Axis]:
    """This filter's, with each range widened to hold the start.

    `only` and `keep` take patterns, and `absent` names the sensors that no log has.
    """
    ranges = {name: p.tune for name, p in PARAMETERS.items() if p.tune and isinstance(p.default, float)}
    others = set(PARAMETERS["filter"].choices) - {settings["filter"]}
    ranges = {name: span for name, span in ranges.items() if name.partition(".")[0] not in others}
    for pattern in (*only, *keep):
        if not any(fnmatchcase(name, pattern) for name in ranges):
            raise InputError(
                f"{pattern!r:.60} names nothing that can be tuned: choose from {', '.join(ranges)}"
            )
    chosen = [
        Axis(name, settings[name], min(low, settings[name]), max(high, settings[name]))
        for name, (low, high) in ranges.items()
        if any(fnmatchcase(name, pattern) for pattern in only or ["*"])
        and not any(fnmatchcase(name, pattern) for pattern in keep)
        and name.partition(".")[0] not in absent
        and (settings[name] > 0 or low <= 0)  # a noise of zero has been turned off on purpose
    ]
    if not chosen:
        raise InputError("no parameter is left to tune for these logs' sensors: loosen --only or --keep")
    return chosen


def pull(space: Sequence[Axis], values: Mapping[str, float]) -> float:
    return _PULL * sum(axis.position(values[axis.name]) ** 2 for axis in space)
