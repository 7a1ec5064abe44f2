"""The record of one sensor's traffic."""

from __future__ import annotations

import math
import statistics
from collections import deque
from dataclasses import dataclass
from enum import Enum, auto

from robust_estimation.navigation.intake.reports import Reporter
from robust_estimation.navigation.output.status import SensorStatus

_REMEMBERED = 4096  # stamps: the window of late readings, at up to 1.8 kHz
_RATE_SAMPLES = 50
_UNKNOWN_PERIOD = 1.0  # s, until two readings have come


class Timing(Enum):
    """What a sensor's stamps stand for."""

    MEASURED = auto()  # when the reading was taken
    PREDICTED = auto()  # a time to come
    ORDERED = auto()  # when an order was given, by any clock; orders have no rate and are never overdue


@dataclass
class Run:
    """Readings in a row whose stamps fit each other, but not the shared clock."""

    first: float
    last: float
    first_arrival: float
    shared: float  # the shared clock's time when it began
    offset: float  # from the shared clock, at the last reading
    count: int = 1


class Channel:
    """`Intake` keeps the counts and `stamps`; `Clock` keeps the rest."""

    def __init__(self, report: Reporter, device: str, timing: Timing) -> None:
        self.sensor = report.sensor
        self.device = device  # one receiver has one clock
        self.timing = timing
        self.report = report
        self.received = 0
        self.dropped = 0
        self.stamps: deque[float] = deque(maxlen=_REMEMBERED)  # of the readings let in, newest first
        self.newest = -math.inf
        self.lags: deque[float] = deque(maxlen=15)  # arrival minus stamp
        self.placed = 0  # readings that fitted the shared clock by their own stamps, until it is `plain`
        self.heard = -math.inf  # the shared clock's time at the last reading that fitted it
        self.offset = 0.0  # taken off its stamps
        self.zeros = 0  # stamps of zero in a row
        self.run: Run | None = None
        self.enabled = True
        self.plain = False  # it has been keeping the clock, with no offset, zeros or run

    def forget(self) -> None:
        """Drop what was tied to a clock that no longer holds."""
        self.stamps.clear()
        self.lags.clear()
        self.newest = self.heard = -math.inf
        self.placed = 0
        self.run = None
        self.plain = False

    @property
    def rate(self) -> float | None:
        steps = min(len(self.stamps) - 1, _RATE_SAMPLES)
        span = self.newest - self.stamps[steps] if steps > 0 else 0.0
        return steps / span if span > 0 else None

    @property
    def period(self) -> float:
        """The usual time between readings, which an outage does not stretch."""
        stamps = self.stamps
        steps = [abs(stamps[k] - stamps[k + 1]) for k in range(min(len(stamps) - 1, 5))]
        return statistics.median_low(steps) if steps else _UNKNOWN_PERIOD

    @property
    def lag(self) -> float:
        return statistics.median_low(self.lags)

    def lasted(self, run: Run) -> float:
        """A few wild stamps that happen to lie seconds apart do not make a long run."""
        return min(run.last - run.first, 2 * run.count * self.period)

    def silent(self, t: float) -> bool:
        return t - self.heard > max(1.0, 3 * self.period)

    def status(self, t: float, clock_lag: float) -> SensorStatus:
        """`clock_lag` is the part of every delay that is only a difference between two clocks."""
        if self.timing is Timing.ORDERED:
            return SensorStatus(self.received, dropped=self.dropped)
        delay = self.lag - clock_lag if self.lags else None
        stale = self.silent(t) or self.heard == -math.inf
        return SensorStatus(self.received, dropped=self.dropped, rate=self.rate, delay=delay, stale=stale)
