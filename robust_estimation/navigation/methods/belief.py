"""All that a filter knows, for every hypothesis."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from robust_estimation.navigation.state.gaussians import Rows, State


class Belief(NamedTuple):
    """It never changes in place, as old ones are taken up again when a reading comes late."""

    state: State  # each hypothesis as one Gaussian
    own: tuple[Any, ...] = ()  # what else the filter keeps for each, or nothing. None is the Gaussian alone
    shared: Any = None  # what the filter keeps for all of them

    def take(self, rows: Rows) -> Belief:
        own = tuple(self.own[row] for row in np.arange(len(self.own))[rows]) if self.own else ()
        return Belief(self.state.take(rows), own, self.shared)

    def joined(self, other: Belief) -> Belief:
        own = self.each + other.each if self.own or other.own else ()
        return Belief(self.state.joined(other.state), own, self.shared)

    def anew(self, state: State) -> Belief:
        """For hypotheses that start from these Gaussians."""
        return Belief(state, (), self.shared) if state is not self.state else self

    @property
    def each(self) -> tuple[Any, ...]:
        return self.own or (None,) * len(self.state.mean)
