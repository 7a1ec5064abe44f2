"""The count of what became of each sensor's readings, and the events that users are told of."""

from __future__ import annotations

import copy
import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from robust_estimation.navigation.measurements import Reading
from robust_estimation.navigation.output.status import (
    LOST,
    REJECTED,
    REJECTION,
    USED,
    Event,
    Fusion,
    Listener,
)
from robust_estimation.navigation.state.model import UpdateResult

KEPT_EVENTS = 100
NIS_MEMORY = 50  # readings


class Update(NamedTuple):
    """What became of one part of one reading."""

    t: float
    part: str
    reading: Reading | None
    result: UpdateResult


Records = list[Update | Event]


@dataclass(slots=True)
class Tally:
    used: int = 0
    rejected: int = 0
    lost: int = 0
    nis: float | None = None
    run: Event | None = None  # the rejection that is still going on


class Ledger:
    def __init__(self, listener: Listener | None) -> None:
        self._listener = listener
        self.tallies: dict[str, Tally] = {}
        self.events: deque[Event] = deque(maxlen=KEPT_EVENTS)

    def enter(self, records: Records) -> None:
        for record in records:
            if isinstance(record, Event):
                self.announce(record)
            else:
                self._count(record)

    def announce(self, event: Event) -> None:
        self.events.append(event)
        if self._listener:
            self._listener(event)

    def close(self) -> None:
        """End the rejections that are still going on."""
        for tally in self.tallies.values():
            if tally.run:
                self.announce(tally.run)
                tally.run = None

    def with_pending(self, pending: Iterable[Records]) -> Ledger:
        """A copy that has also entered the records that are not final yet."""
        ledger = Ledger(None)
        ledger.tallies = {sensor: copy.copy(tally) for sensor, tally in self.tallies.items()}
        ledger.events = self.events.copy()
        for records in pending:
            ledger.enter(records)
        ledger.close()
        return ledger

    def _count(self, update: Update) -> None:
        t, sensor, _, result = update
        tally = self.tallies.get(sensor) or self.tallies.setdefault(sensor, Tally())
        if result.outcome == USED:
            tally.used += 1
            nis = result.nis / len(result.residual) if result.residual is not None else 0.0
            tally.nis = (
                nis if tally.nis is None else tally.nis + (nis - tally.nis) / min(tally.used, NIS_MEMORY)
            )
            if tally.run:
                self.announce(tally.run)
                tally.run = None
        else:
            tally.rejected += result.outcome == REJECTED
            tally.lost += result.outcome == LOST
            run = tally.run
            tally.run = (
                run._replace(end=t, count=run.count + 1)
                if run
                else Event(t, REJECTION, sensor, result.cause, t)
            )
        if self._listener:
            self._listener(_fusion(update))


def _fusion(update: Update) -> Fusion:
    t, part, reading, (outcome, residual, cov, nis, log_likelihood, weight, cause, sound, _) = update
    if residual is None or cov is None:
        return Fusion(t, part, outcome, weight=weight, cause=cause, reading=reading)
    sd = tuple(math.sqrt(abs(variance)) for variance in cov.diagonal().tolist())
    return Fusion(
        t,
        part,
        outcome,
        tuple(residual.tolist()),
        sd,
        nis / len(sd),
        log_likelihood,
        weight,
        cause,
        reading,
        sound,
    )
