"""The parameters that the tuner may move, and the scale on which it moves each."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
from optuna.distributions import FloatDistribution

from robust_estimation.errors import InputError
from robust_estimation.navigation.settings import PARAMETERS, Settings

_PULL = 0.003  # the cost of being one unit from the start, so that what the log cannot tell stays as it was
_ARM_REACH = 2.0  # m from the start; as far as an antenna on a car's roof is from its IMU
ANGLE_REACH = 0.3  # rad from the start; a larger error is a wrong axis, which `check` finds
_LAG_REACH = 0.5  # s from the start
_COMPONENTS = {"x": 0, "y": 1, "z": 2, "roll": 0, "pitch": 1, "yaw": 2}
_MOTION = ("imu", "odom")  # the kinds that move the estimate between fixes


@dataclass(frozen=True)
class Axis:
    """Positions count from the starting value, in factors of ten, or else in quarters of the range."""

    name: str
    start: float
    low: float
    high: float

    @property
    def group(self) -> str:
        return self.name.partition(".")[0]

    @property
    def parameter(self) -> str:
        return _split(self.name)[0]

    def matches(self, patterns: Sequence[str]) -> bool:
        return any(fnmatchcase(name, each) for name in (self.name, self.parameter) for each in patterns)

    @property
    def distribution(self) -> FloatDistribution:
        return FloatDistribution(self.low, self.high, log=self.is_scale)

    @property
    def is_scale(self) -> bool:
        return self.low > 0 and not (self.is_mounting or self.is_delay)

    @property
    def is_noise(self) -> bool:
        """As against a delay, a mounting, or a setting of one filter's method."""
        return self.is_scale and self.group not in PARAMETERS["filter"].choices

    @property
    def is_delay(self) -> bool:
        return self.name.endswith(".delay")

    @property
    def is_mounting(self) -> bool:
        return self.parameter.endswith((".lever_arm", ".rotation", ".mounting"))

    @property
    def is_learnt(self) -> bool:
        """Whether the filter estimates it as it runs."""
        return self.parameter == "imu.rotation"

    @property
    def unit(self) -> float:
        return (self.high - self.low) / 4

    def position(self, value: float) -> float:
        if self.is_scale:
            return math.log10(value / self.start)
        return (value - self.start) / self.unit

    def value(self, position: float) -> float:
        """To three figures, within the range. Position zero is the start itself."""
        if position == 0:
            return self.start
        value = self.start * 10**position if self.is_scale else self.start + position * self.unit
        return min(max(float(f"{value:.3g}"), self.low), self.high)


def axes(
    settings: Settings,
    only: Sequence[str] = (),
    keep: Sequence[str] = (),
    absent: Collection[str] = (),
    *,
    blind: bool = False,
    placed: bool = False,
) -> list[Axis]:
    """This filter's, with each range widened to hold the start.

    `only` and `keep` take patterns, and `absent` names the sensors that no log has. `blind` says that there
    is no truth, and `placed` that the logs have fixed transforms. Both hold back what `only` does not name.
    """
    others = set(settings.parameters["filter"].choices) - {settings["filter"]}
    found = [
        axis
        for axis in (*_numbers(settings), *_mountings(settings), *_lags(settings))
        if axis.group not in others
    ]
    for pattern in (*only, *keep):
        if not any(axis.matches([pattern]) for axis in found):
            names = ", ".join(dict.fromkeys(axis.parameter for axis in found))
            raise InputError(f"{pattern!r:.60} names nothing that can be tuned: choose from {names}")
    chosen = [
        axis
        for axis in found
        if axis.matches(only or ["*"]) and not axis.matches(keep) and axis.group not in absent
    ]
    moved = any(kind in _MOTION and name not in absent for name, kind in settings.kinds.items())
    chosen = [
        axis if {axis.name, axis.parameter} & {*only} else _shown(axis, settings, blind, placed, moved)
        for axis in chosen
    ]
    chosen = [axis for axis in chosen if axis.low < axis.high]
    if not chosen:
        raise InputError("no parameter is left to tune for these logs' sensors: loosen --only or --keep")
    return chosen


def _numbers(settings: Settings) -> Iterator[Axis]:
    for name, parameter in settings.parameters.items():
        if parameter.tune and isinstance(parameter.default, float):
            start, (low, high) = settings[name], parameter.tune
            if start > 0 or low <= 0:  # a noise of zero has been turned off on purpose
                yield Axis(name, start, min(low, start), max(high, start))


def _mountings(settings: Settings) -> Iterator[Axis]:
    """Antennas, and the angles that a second account of the direction of travel or the heading can show."""
    for sensor, kind in settings.kinds.items():
        if kind in ("gnss", "pose"):
            yield from (_around(settings, f"{sensor}.lever_arm.{axis}", _ARM_REACH) for axis in "xyz")
        elif kind == "heading":
            yield _around(settings, f"{sensor}.mounting", ANGLE_REACH)
    if settings["motion.no_slip"]:
        yield from (_around(settings, f"imu.rotation.{angle}", ANGLE_REACH) for angle in ("pitch", "yaw"))
        yield _around(settings, "imu.lever_arm.x", _ARM_REACH)  # from the axle that does not slide


def _lags(settings: Settings) -> Iterator[Axis]:
    """A receiver's velocity is filtered, so it comes later than its fixes."""
    for sensor, kind in settings.kinds.items():
        if kind == "gnss_velocity":
            yield _around(settings, f"{sensor}.delay", _LAG_REACH)


def _around(settings: Settings, name: str, reach: float) -> Axis:
    parameter, index = _split(name)
    start = settings[parameter] if index is None else settings[parameter][index]
    declared = settings.parameters[parameter]
    return Axis(name, start, max(start - reach, declared.low), min(start + reach, declared.high))


def _shown(axis: Axis, settings: Settings, blind: bool, placed: bool, moved: bool) -> Axis:
    """The part of its range that the logs can judge."""
    fixed = replace(axis, low=axis.start, high=axis.start)
    if axis.parameter == "imu.lever_arm":  # it would move base_link, and with it every estimate
        return fixed
    if axis.is_mounting:
        from_transforms = placed and not np.any(settings[axis.parameter])
        return fixed if from_transforms or not moved else axis
    kind = settings.kinds.get(axis.group)
    if kind == "gnss_velocity" and axis.is_delay and not moved:
        return fixed
    if not blind or kind in (None, "imu"):  # the outages show what an IMU's noise is
        return axis
    if axis.is_noise:  # scatter can show that it is too small, but the slow error does not scatter
        return replace(axis, low=axis.start)
    # A delay shows only against a sensor of motion. If fixes seem early, it is that sensor which is late.
    return replace(axis, low=max(axis.low, min(axis.start, 0.0))) if moved else fixed


def calibrated(space: Sequence[Axis], settings: Settings) -> list[Axis]:
    """The axes that are fitted, not searched. A delay looks much like a lever arm, so it goes with them."""
    if any(axis.is_mounting or (axis.is_delay and not settings.parameters[axis.name].tune) for axis in space):
        return [axis for axis in space if axis.is_mounting or axis.is_delay]
    return []


def _split(name: str) -> tuple[str, int | None]:
    """The parameter that an axis moves, and which of its numbers."""
    parameter, _, last = name.rpartition(".")
    return (parameter, _COMPONENTS[last]) if "." in parameter and last in _COMPONENTS else (name, None)


def applied(settings: Settings, values: Mapping[str, float]) -> Settings:
    """The settings with these values of axes, as far as their parameters allow."""
    changes: dict[str, Any] = {}
    for name, value in values.items():
        parameter, index = _split(name)
        declared = settings.parameters[parameter]
        value = min(max(value, declared.low), declared.high)
        if index is None:
            changes[name] = value
        else:
            changes.setdefault(parameter, list(settings[parameter]))[index] = value
    return settings.replace(changes)


def pull(space: Sequence[Axis], values: Mapping[str, float]) -> float:
    return _PULL * sum(axis.position(values[axis.name]) ** 2 for axis in space)
