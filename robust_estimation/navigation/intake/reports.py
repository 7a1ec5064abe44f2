"""What is said about each kind of bad input: the cause, then the remedy."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from robust_estimation.navigation.output.status import Problems

# A problem's key is its sensor's name, an underscore, and one of these.
MESSAGES = {
    "not_finite": "{sensor} sends NaN or infinity, and those messages are dropped: check its driver",
    "impossible": (
        "{sensor} sends impossible values, such as {what}, and those messages are dropped: "
        "check its driver and its units"
    ),
    "covariance": (
        "{sensor} states no usable covariance ({fault}), so the default is used: "
        "set {parameter} to its real accuracy"
    ),
    "overconfident": (
        "{sensor} states a variance of {variance:.0e}, which no sensor achieves, so it is raised to a floor: "
        "have its driver state its real accuracy"
    ),
    "in_g": "{sensor} acceleration is in g, and is converted: set {sensor}.accel_scale to {scale:.6g}",
    "no_gravity": (
        "{sensor} acceleration averages {mean:.2g} m/s^2 where gravity alone gives 9.8, "
        "so the IMU is not used: set {sensor}.gravity_removed to true if its driver takes gravity out, "
        "or {sensor}.accel_scale if it has another unit (9.80665 for g)"
    ),
    "has_gravity": (
        "{sensor} acceleration holds gravity already, so none is added: set {sensor}.gravity_removed to false"
    ),
    "no_orientation": (
        "{sensor} has no orientation with which to put gravity back, so the IMU is not used: "
        "set {sensor}.topic to the driver's raw output, and {sensor}.gravity_removed to false"
    ),
    "in_degrees": (
        "{sensor} turn rate is in degrees a second, and is converted: set {sensor}.gyro_scale to {scale:.6g}"
    ),
    "spinning": (
        "{sensor} turn rate is more than the motion bears out, so the IMU is not used for now: "
        "if it is in degrees a second, set {sensor}.gyro_scale to {scale:.6g}; "
        "if the vehicle does spin so, set {sensor}.check_units to false"
    ),
    "unit": "{sensor} pressure is in {unit}, and is converted: have its driver publish pascals",
    "two_receivers": (
        "{sensor} carries two receivers ({evidence}), and only one is followed: "
        "give each its own topic, set {sensor}.topic to one, and list the other in the parameter sensors"
    ),
    "zero_stamps": (
        "{sensor} stamps stay at zero, so the time of arrival is used: have its driver fill in header.stamp"
    ),
    "frozen_stamps": (
        "{sensor} repeats one stamp, and those messages are dropped: have its driver stamp each message anew"
    ),
    "stuck": "{sensor} repeats one reading, and those messages are dropped: check its cable and its driver",
    "late": (
        "{sensor} messages come {late:.1f} s late, past the limit of {limit:g} s, and are dropped: "
        "shorten its queue or link, or synchronise its clock"
    ),
    "stray_stamp": (
        "{sensor} sent a stamp {offset} the other messages, and it was dropped: check its driver's clock"
    ),
    "clock_offset": (
        "{sensor} clock is {offset} the other sensors', so its timing is only approximate at best: "
        "stamp all sensors from one clock, and check use_sim_time"
    ),
    "jumped_back": (
        "time jumped back by {span}, so the filter started afresh: "
        "unless a bag looped, keep the clock from being set while the sensors run"
    ),
    "gap": (
        "time jumped ahead by {span}, past the limit of {limit:g} s, so the filter started afresh: "
        "unless all sensors were silent, keep the clock from being set while they run"
    ),
}


def span_in_words(seconds: float) -> str:
    """A length of time in seconds, and in a handier unit if it is long."""
    seconds = abs(seconds)
    for unit, size in (("years", 31557600.0), ("days", 86400.0), ("h", 3600.0)):
        if seconds >= size:
            return f"{seconds:.10g} s ({seconds / size:.3g} {unit})"
    return f"{seconds:.1f} s"


def offset_in_words(seconds: float) -> str:
    return span_in_words(round(seconds, 1)) + (" ahead of" if seconds > 0 else " behind")


class Reporter:
    """Files one sensor's problems."""

    def __init__(self, sensor: str, problems: Problems) -> None:
        self.sensor = sensor
        self._problems = problems
        self._said: set[str] = set()

    def __call__(self, kind: str, t: float, **details: object) -> None:
        self._said.add(kind)
        message = MESSAGES[kind].format(sensor=self.sensor, **details)
        self._problems.report(f"{self.sensor}_{kind}", self.sensor, message, t)

    def once(self, kind: str, t: float, **details: object) -> None:
        """For a fault that is put right, and so needs no reminder."""
        if kind not in self._said:
            self(kind, t, **details)

    def refuse(self, t: float, values: Iterable[float], what: str) -> Any:
        """For a reading that is dropped for these values. Gives None, for a check to return."""
        if all(map(math.isfinite, values)):
            self("impossible", t, what=what)
        else:
            self("not_finite", t)
