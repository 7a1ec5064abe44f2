"""Late readings: the last few seconds of steps, kept so that the filter can go back and do them again.

The filter's state depends on the readings and their stamps alone, not on the order in which they came
nor on when output was asked for. Work is put off until output is due.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from robust_estimation.navigation import tick
from robust_estimation.navigation.measurements import Lost
from robust_estimation.navigation.methods.belief import Belief
from robust_estimation.navigation.output.head import Head
from robust_estimation.navigation.output.ledger import Records
from robust_estimation.navigation.snapshot import Setup, Snapshot
from robust_estimation.navigation.start.placing import resized
from robust_estimation.navigation.state.model import Quantity
from robust_estimation.navigation.step import Item, step

IMU_WAIT = 0.05  # s for which a step waits for the IMU's next reading, rather than be worked out twice
MOST_STEPS = 4000
RECENT_STEPS = 30  # whose snapshots may all be kept; of earlier ones, only those of the ticks
_TICK = 1000  # a tick comes after the readings of its stamp


@dataclass(slots=True)
class _Step:
    item: Item
    after: Snapshot | None = None
    kept: bool = False  # whether `after` is there to go back to
    records: Records = field(default_factory=list)


class Timeline:
    def __init__(self, setup: Setup, retire: Callable[[Records], None]) -> None:
        self.setup, self._retire = setup, retire
        # Of the readings with one stamp, a prediction of it comes first, and the rest in the sensors' order.
        sensors = enumerate(setup.vehicle.sensors.values())
        self._ranks = {
            sensor: -1 if sensor.QUANTITY is Quantity.PREDICTION else rank for rank, sensor in sensors
        }
        self._keys: list[tuple[float, int]] = []
        self._steps: list[_Step] = []
        self._done = 0  # how many of the steps have been worked out
        self._thinned = 0  # how many of those are too old for any reading that has yet come
        self._lateness = 0.0  # s; the farthest that it has had to go back
        self._base: Snapshot | None = None  # before the first of them
        self._ticks: int | None = None  # the number of the next tick
        self._head: Head | None = None  # the newest step, propagated for output
        self._next = -math.inf  # no step is waiting before this time
        self.settled = -math.inf  # nothing can be put in at or before this time
        self.reached = -math.inf  # nothing after this time has been worked out
        self.follower: Callable[[list[Item]], None] | None = None  # is given the items as they settle

    @property
    def newest(self) -> Snapshot | None:
        return self._steps[self._done - 1].after if self._done else self._base

    def add(self, item: Item) -> None:
        key = (
            item.t,
            _TICK if item.sensor is None else -2 if type(item.reading) is Lost else self._ranks[item.sensor],
        )
        index = bisect.bisect(self._keys, key)
        self._keys.insert(index, key)
        self._steps.insert(index, _Step(item))
        if item.t < self._next:
            self._next = item.t
        if index < self._done:
            self._undo(index)

    def rewind(self, t: float) -> None:
        """What was worked out after t no longer holds."""
        self._undo(bisect.bisect(self._keys, (t, _TICK)))
        self._head, self.reached = None, t

    def run(self, t: float) -> None:
        """Work out every step up to t.

        A tick at the stamp of the IMU's newest reading waits, as other readings of that stamp may follow.
        """
        keys, steps, sampled = self._keys, self._steps, self.setup.vehicle.imus[0].samples.newest
        if self._ticks is None:
            self._ticks = math.ceil(min(t, keys[0][0] if keys else t) * tick.RATE)
        while (due := self._ticks / tick.RATE) < t or due == t != sampled:
            self.add(Item(due))
            self._ticks += 1
        while self._done < len(steps) and keys[self._done][0] <= t:
            this, before, head = steps[self._done], self.newest, self._head
            begun = head.sums if head and head.snapshot is before else None
            (this.after, this.records), this.kept = step(self.setup, before, this.item, begun), True
            self._thin()
            self._done += 1
            self._head = None
        if t > self.reached:
            self.reached = t
        self._next = min(due, keys[self._done][0]) if self._done < len(keys) else due

    def head(self, t: float) -> Head | None:
        """What to publish from, for a time t that is no earlier than any asked for before.

        The steps that are due are worked out. From there one Gaussian is carried on, whatever the filter.
        """
        if t >= self._next:
            sampled = max(imu.samples.newest for imu in self.setup.vehicle.imus)
            self.run(sampled if t - IMU_WAIT < sampled < t else t)
        if t > self.reached:
            self.reached = t
        if self._head is None and (snapshot := self.newest):
            self._head = Head(snapshot, self.setup)
        return self._head

    def settle(self, t: float) -> None:
        """Hand on the records up to t, and forget those steps."""
        count = max(bisect.bisect(self._keys, (t, _TICK)), len(self._keys) - MOST_STEPS)
        count = self._last_kept(min(count, self._done))
        if count:
            for old in self._steps[:count]:
                self._retire(old.records)
            if self.follower:
                self.follower([old.item for old in self._steps[:count]])
            self._base, self.settled = self._steps[count - 1].after, self._keys[count - 1][0]
            del self._keys[:count], self._steps[:count]
            self._done, self._thinned = self._done - count, max(self._thinned - count, 0)

    def pending(self) -> Iterator[Records]:
        """The records that a late reading could still change."""
        return (each.records for each in self._steps[: self._done])

    def hand_over(self, setup: Setup) -> None:
        """Go on with other settings. Each kept belief is carried to the new filter, if it is another."""
        same, shared = type(setup.method) is type(self.setup.method), setup.vehicle.layout(()).size
        self.setup, self._head = setup, None

        def carried(snapshot: Snapshot | None) -> Snapshot | None:
            if snapshot is None:
                return None
            bank = snapshot.bank if setup.monitor.enabled else snapshot.bank.unguarded()
            belief = bank.belief if same else Belief(resized(bank.state, setup.method.layout, shared))
            return snapshot._replace(bank=bank._replace(belief=belief))

        self._base = carried(self._base)
        for each in self._steps[: self._done]:
            each.after = carried(each.after)

    def _thin(self) -> None:
        """Let go of the snapshots that no reading has been late enough to need, but for one in each second.

        Their memory then serves the next step while the processor's cache still holds it.
        """
        steps, newest = self._steps, self._done
        if newest >= RECENT_STEPS and (old := steps[newest - RECENT_STEPS]).item.sensor:
            old.after, old.kept = None, False
        horizon = self._keys[newest][0] - self._lateness
        while self._thinned < newest and self._keys[self._thinned + 1][0] < horizon:
            old = steps[self._thinned]
            if old.item.sensor or old.item.t % 1.0:
                old.after, old.kept = None, False
            self._thinned += 1

    def _undo(self, count: int) -> None:
        """No more than the first `count` steps still hold."""
        if count < self._done:
            self._lateness = max(self._lateness, self.reached - self._keys[count][0])
            self._done = self._last_kept(count)
            self._thinned = min(self._thinned, self._done)
            self._next = min(self._next, self._keys[self._done][0])

    def _last_kept(self, count: int) -> int:
        while count and not self._steps[count - 1].kept:
            count -= 1
        return count
