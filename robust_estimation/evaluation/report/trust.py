"""When a sensor spoke, and how far it was trusted."""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

TRUSTED, SUSPECT, DISTRUSTED, UNUSABLE = "trusted", "suspect", "not trusted", "unusable"

_MOST_GAPS = 300  # for each sensor; the longest are kept
_MOST_SLOTS = 600  # about the pixels across a chart
_FIRST_SLOT = 1.0  # s, so that one outlier among good readings makes a sensor no more than suspect
_HIGH, _LOW = 0.9, 0.5  # the trust above which a sensor is trusted, and below which it is not


@dataclass
class Presence:
    """When one sensor spoke."""

    first: float
    last: float
    received: int = 0
    period: float = math.inf  # the shortest time between readings yet seen
    gap_count: int = 0
    gaps: list[tuple[float, float]] = field(default_factory=list)  # a heap of length and start

    def heard(self, t: float) -> None:
        silence = t - self.last
        if silence > max(1.0, 4 * self.period):
            self.gap_count += 1
            push = heapq.heappush if len(self.gaps) < _MOST_GAPS else heapq.heappushpop
            push(self.gaps, (silence, self.last))
        if silence > 0:
            self.period = min(self.period, silence)
        self.last = max(self.last, t)


class Spell(NamedTuple):
    """A stretch of time at one level of trust. `miss` is the longest residual of a rejected reading."""

    start: float
    end: float
    level: str
    lowest: float
    miss: float


@dataclass(slots=True)
class _Slot:
    first: float
    last: float
    used: int = 0
    rejected: int = 0
    sound: float = math.inf  # the lowest
    miss: float = 0.0

    def join(self, other: _Slot) -> None:
        self.first, self.last = min(self.first, other.first), max(self.last, other.last)
        self.used, self.rejected = self.used + other.used, self.rejected + other.rejected
        self.sound, self.miss = min(self.sound, other.sound), max(self.miss, other.miss)

    @property
    def trust(self) -> float:
        """NaN where no reading could be judged."""
        if self.sound <= 1:
            return self.sound
        return self.used / (self.used + self.rejected) if self.used + self.rejected else math.nan


class Trust:
    """The probability that a sensor is sound or, where none is given, the share of its readings used."""

    def __init__(self) -> None:
        self.is_probability = False
        self._width = _FIRST_SLOT
        self._slots: dict[int, _Slot] = {}

    def add(
        self, t: float, sound: float | None, used: bool = False, rejected: bool = False, miss: float = 0.0
    ) -> None:
        self.is_probability |= sound is not None
        self._enter(_Slot(t, t, used, rejected, math.inf if sound is None else min(sound, 1.0), miss))
        while len(self._slots) > _MOST_SLOTS:
            old, self._slots, self._width = self._slots, {}, 2 * self._width
            for slot in old.values():
                self._enter(slot)

    def spells(self) -> list[Spell]:
        """In order of time. Each lasts until the next begins, unless the sensor fell silent between."""
        slots = [slot for _, slot in sorted(self._slots.items())]
        starts = [slot.first for slot in slots]
        pauses = sorted(after - before for before, after in pairwise(starts))
        reach = 3 * pauses[len(pauses) // 2] if pauses else 0.0
        spells: list[Spell] = []
        for slot, following in zip(slots, [*starts[1:], math.inf], strict=False):
            trust, end = slot.trust, following if following - slot.first <= reach else slot.last
            level = UNUSABLE if math.isnan(trust) else DISTRUSTED if trust < _LOW else SUSPECT
            level = TRUSTED if trust >= _HIGH else level
            spell = Spell(slot.first, end, level, trust, slot.miss)
            if spells and spells[-1].level == level and spells[-1].end == slot.first:
                old = spells.pop()
                spell = Spell(old.start, end, level, min(old.lowest, trust), max(old.miss, slot.miss))
            spells.append(spell)
        return spells

    def _enter(self, slot: _Slot) -> None:
        kept = self._slots.setdefault(math.floor(slot.first / self._width), slot)
        if kept is not slot:
            kept.join(slot)
