"""What the estimator says about itself: the records behind diagnostics, summaries and reports."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from robust_estimation.navigation.measurements import Lost, Reading

USED, REJECTED, LOST = "used", "rejected", "lost"
REJECTION, FAULT, RECOVERY, RESET = "rejection", "fault", "recovery", "reset"


class Fusion(NamedTuple):
    """What became of one part of one reading.

    `sensor` is a sensor's name, or a part that is judged apart: `gnss_height`, `yaw_rate`,
    `orientation`. `residual` is reading minus prediction and `sd` the deviation that was predicted for
    it; both are empty for a lost sample. `nis` is the normalised innovation squared for each degree of
    freedom, so about 1 when all is well. `weight` runs from 0 (ignored) to 1 (believed as stated).
    `sound` is the probability that the sensor is sound just after this reading; None with integrity off.
    """

    t: float
    sensor: str
    outcome: str
    residual: tuple[float, ...] = ()
    sd: tuple[float, ...] = ()
    nis: float = 0.0
    log_likelihood: float = 0.0
    weight: float = 0.0
    cause: str = ""
    reading: Reading | Lost | None = None
    sound: float | None = None  # the probability that the part is not lying; None where integrity is off


class Event(NamedTuple):
    """A rejection, fault, recovery or reset. One rejection covers `count` readings in a row, up to `end`."""

    t: float
    kind: str
    sensor: str
    cause: str
    end: float | None = None
    count: int = 1  # type: ignore[assignment]  # hides tuple.count, which no one needs here
    since: float | None = None  # when a fault began


# Told each record once it is final, which is when no late reading can change it any more.
Listener = Callable[[Fusion | Event], None]


@dataclass(frozen=True)
class Problem:
    """Something wrong with the input. `message` gives the cause, then the remedy."""

    key: str
    sensor: str
    message: str
    first: float
    last: float
    count: int = 1


@dataclass(frozen=True)
class SensorStatus:
    """One sensor's record. `dropped` readings never reached the filter: late, repeated or unusable."""

    received: int = 0
    used: int = 0
    rejected: int = 0
    lost: int = 0
    dropped: int = 0
    rate: float | None = None  # Hz, recent
    delay: float | None = None  # s from stamp to arrival, recent
    nis: float | None = None  # recent mean for each degree of freedom
    loss: float | None = None  # share of samples lost, where the filter estimates it
    stale: bool = False
    sound: float | None = None  # the probability that it is not lying; None where integrity is off


@dataclass(frozen=True)
class Status:
    """A snapshot. `signals` holds the filter's own figures, such as `mode.calm` or `particles.spread`."""

    t: float | None
    filter: str
    model: str  # waiting, kinematic or inertial
    heading_known: bool
    origin: tuple[float, float, float] | None
    sensors: dict[str, SensorStatus] = field(default_factory=dict)
    signals: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # passing states worth a warning, such as flat ground under a terrain filter
    problems: tuple[Problem, ...] = ()
    events: tuple[Event, ...] = ()  # the newest hundred


class Problems:
    """The problems met so far, one for each key. Keys come from the code, so their number is bounded."""

    def __init__(self) -> None:
        self._found: dict[str, Problem] = {}

    def report(self, key: str, sensor: str, message: str, t: float) -> None:
        old = self._found.get(key)
        first, count = (old.first, old.count + 1) if old else (t, 1)
        self._found[key] = Problem(key, sensor, message, first, t, count)

    def withdraw(self, key: str) -> None:
        self._found.pop(key, None)

    def all(self) -> tuple[Problem, ...]:
        return tuple(self._found.values())
