"""Late readings: the last few seconds of steps, kept so that the filter can go back and do them again.

The filter's state depends on the readings and their stamps alone, not on the order in which they came
nor on when output was asked for. Work is put off until output is due.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from robust_estimation.navigation import headings
from robust_estimation.navigation.measurements import Lost, Reading
from robust_estimation.navigation.motion.prediction import predict
from robust_estimation.navigation.navigator import Navigator
from robust_estimation.navigation.sensors import SENSORS
from robust_estimation.navigation.state import State
from robust_estimation.navigation.step import PULSE, Pulse, Records, Snapshot

MOST_STEPS = 4000
_RANK = {kind: rank for rank, kind in enumerate((Lost, *SENSORS, Pulse))}


@dataclass(slots=True)
class _Step:
    item: Reading | Lost | Pulse
    after: Snapshot | None = None
    records: Records = field(default_factory=list)


class Timeline:
    def __init__(self, navigator: Navigator, retire: Callable[[Records], None]) -> None:
        self.navigator, self._retire = navigator, retire
        self._keys: list[tuple[float, int]] = []
        self._steps: list[_Step] = []
        self._done = 0  # how many of the steps have been worked out
        self._base: Snapshot | None = None  # before the first of them
        self._pulses: int | None = None  # the number of the next pulse
        self._head: State | None = None  # the newest step, predicted on for output
        self._next = -math.inf  # no step is waiting before this time
        self.settled = -math.inf  # nothing can be put in at or before this time
        self.reached = -math.inf  # nothing after this time has been worked out

    @property
    def newest(self) -> Snapshot | None:
        return self._steps[self._done - 1].after if self._done else self._base

    def add(self, item: Reading | Lost | Pulse) -> None:
        key = (item.t, _RANK.get(type(item), -1))
        index = bisect.bisect(self._keys, key)
        self._keys.insert(index, key)
        self._steps.insert(index, _Step(item))
        self._done, self._next = min(self._done, index), min(self._next, item.t)

    def rewind(self, t: float) -> None:
        """What was worked out after t no longer holds."""
        self._done = min(self._done, bisect.bisect(self._keys, (t, len(_RANK))))
        self._head, self.reached, self._next = None, t, min(self._next, t)

    def run(self, t: float) -> None:
        """Work out every step up to t."""
        keys, steps = self._keys, self._steps
        if self._pulses is None:
            self._pulses = math.ceil(min(t, keys[0][0] if keys else t) / PULSE)
        while self._pulses * PULSE <= t:
            self.add(Pulse(self._pulses * PULSE))
            self._pulses += 1
        while self._done < len(steps) and keys[self._done][0] <= t:
            step = steps[self._done]
            step.after, step.records = self.navigator.step(self.newest, step.item)
            self._done += 1
            self._head = None
        self.reached = max(self.reached, t)
        self._next = min(self._pulses * PULSE, keys[self._done][0] if self._done < len(keys) else math.inf)

    def state(self, t: float) -> State | None:
        """What to publish for time t, which is no earlier than any asked for before.

        Between steps one Gaussian is carried on, whatever the filter and however many headings it holds.
        """
        if t >= self._next:
            self.run(t)
        if t > self.reached:
            self.reached = t
        snapshot, method = self.newest, self.navigator.method
        if snapshot is None:
            return None
        head = self._head or headings.collapse(headings.contenders(snapshot.bank), method.output)
        if t > head.t:
            head = predict(head, self.navigator.leg(snapshot.memory, t), method.noise)
        self._head = head
        return head

    def settle(self, t: float) -> None:
        """Hand on the records up to t, and forget those steps."""
        count = max(bisect.bisect(self._keys, (t, len(_RANK))), len(self._keys) - MOST_STEPS)
        count = min(count, self._done)
        if count:
            for step in self._steps[:count]:
                self._retire(step.records)
            self._base, self.settled = self._steps[count - 1].after, self._keys[count - 1][0]
            del self._keys[:count], self._steps[:count]
            self._done -= count

    def pending(self) -> Iterator[Records]:
        """The records that a late reading could still change."""
        return (step.records for step in self._steps[: self._done])

    def hand_over(self, navigator: Navigator) -> None:
        """Go on with other settings. Each kept belief is carried to the new filter, if it is another."""
        old, new = self.navigator.method, navigator.method
        self.navigator, self._head = navigator, None

        def carried(snapshot: Snapshot | None) -> Snapshot | None:
            if snapshot is None:
                return None
            return snapshot._replace(
                bank=headings.each(snapshot.bank, lambda belief, _: new.adopt(old, belief), None)
            )

        self._base = carried(self._base)
        for step in self._steps[: self._done]:
            step.after = carried(step.after)
