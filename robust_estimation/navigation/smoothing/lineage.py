"""Each hypothesis descends from an earlier one. The descent of the last leader is the story in hindsight."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_estimation.filters.arrays import Vector
from robust_estimation.navigation.frames.map_frame import MapFrame
from robust_estimation.navigation.integrity.bank import TAGS, Bank
from robust_estimation.navigation.integrity.monitor import Monitor
from robust_estimation.navigation.methods.ekf import Ekf
from robust_estimation.navigation.motion.propagation import Interval
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.state.gaussians import Change, State
from robust_estimation.navigation.state.innovation import Innovation
from robust_estimation.navigation.state.invariance import from_invariant, to_invariant
from robust_estimation.navigation.state.model import MeasurementModel, Part, Quantity, UpdateResult

ANCESTOR = TAGS  # one more column of `Bank.tags`: each row's number when the bank was last noted


class Propagation(NamedTuple):
    over: Interval
    frame: MapFrame
    wanted: list[tuple[Interval, Vector | None]]  # up to each stamp of an estimate, with its odom pose


class Link(NamedTuple):
    """What befell the states `before`: a propagation, a reading of position, or an edit into other states.

    With None, nothing leads from them to what follows. An update needs no link: it moves no true state.
    """

    before: State
    event: Propagation | MeasurementModel | State | None


class Tracer(Monitor):
    """A monitor that notes the descent of every hypothesis."""

    def __init__(self, settings: Values, parts: Sequence[Part], method: Ekf) -> None:
        super().__init__(settings, parts, method)
        self.links: list[tuple[Link, NDArray[np.intp]]] = []  # with each row's row in the link before
        self.state: State | None = None  # as last noted
        self.rows = np.zeros(1, np.intp)  # each of its rows' row in the last link

    def edit(self, bank: Bank, change: Change) -> Bank:
        if change in (to_invariant, from_invariant):  # these are the two ends of one update
            return self._updated(super().edit(self.edited(bank), change))
        return super().edit(bank, change)

    def fuse(self, bank: Bank, model: MeasurementModel) -> tuple[Bank, UpdateResult | None]:
        bank = self.edited(bank)
        if model.innovation and model.part and model.part.quantity is Quantity.POSITION:
            self.link(Link(bank.state, model), bank.state)
        bank, result = super().fuse(bank, model)
        return self._updated(bank), result

    def edited(self, bank: Bank) -> Bank:
        """Note all that was done to the states since they were last noted, as one edit."""
        state, old = bank.state, self.state
        if old is None or bank.tags.shape[1] == TAGS:  # the filter has started, or started again
            count = len(bank.tags)
            self.rows = self.rows[[0] * count]
            self.link(Link((old or state).take([0] * count), None), state)
            return bank._replace(tags=np.column_stack((bank.tags[:, :TAGS], np.arange(count))))
        if state is old:
            return bank
        before = old.take(bank.tags[:, ANCESTOR].astype(np.intp))
        bank = self._updated(bank)
        if not _same(before, state):
            self.link(Link(before, state), state)
        return bank

    def link(self, link: Link, after: State) -> None:
        self.links.append((link, self.rows))
        self.state, self.rows = after, np.arange(len(after.mean))

    def descent(self) -> list[int]:
        """The leader's ancestor before the first link, and then in each link."""
        rows = [self.rows.item(0)]
        for _, earlier in reversed(self.links):
            rows.append(earlier.item(rows[-1]))
        return rows[::-1]

    def _with_jumps(self, bank: Bank, *others: object) -> tuple[Bank, Innovation]:  # type: ignore[override]
        bank, seen = super()._with_jumps(bank, *others)  # type: ignore[arg-type]
        return self.edited(bank), seen

    def _updated(self, bank: Bank) -> Bank:
        tags = bank.tags.copy()
        self.state, self.rows = bank.state, self.rows[tags[:, ANCESTOR].astype(np.intp)]
        tags[:, ANCESTOR] = np.arange(len(tags))
        return Bank(bank.belief, tags, bank.faults)


def single(link: Link, row: int) -> Link | None:
    """For one hypothesis. None if this was an edit of others only."""
    before = link.before.take([row])
    if not isinstance(link.event, State):
        return Link(before, link.event)
    after = link.event.take([row])
    return None if _same(before, after) else Link(before, after)


def _same(one: State, other: State) -> bool:
    return bool((one.mean == other.mean).all() and (one.cov == other.cov).all())
