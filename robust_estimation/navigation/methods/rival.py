"""The rival: a second filter that believes the fixes which the first one rejects.

While the fixes fit the rival better they are kept from the main filter, however wide its gate has
grown. If they go on fitting, the rival takes over. So a burst of false fixes costs what an outage
does, and true fixes are never locked out.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.methods.ekf import fuse
from robust_estimation.navigation.sensors.evidence import Evidence, Observation
from robust_estimation.navigation.sensors.wander import renewed
from robust_estimation.navigation.state import (
    CLIMB,
    POSITION,
    VELOCITY,
    VELOCITY_DRIFT,
    WANDER_SD,
    YAW,
    State,
)

OUTAGE = 3.0  # s without a good fix, after which the gate is wide enough to let an outlier in
STARVED = 6.0  # s without a fix that fits it, after which the rival is given up
MOST_MISSES = 3  # fixes in a row that fit neither filter, before the rival is given up
PROOF = 3  # fixes that it must have predicted before it can take over
NEAR = 2.0  # m; a step no longer than this is always taken for the filter's own error
NEAR_GATES = 2.0  # and so is one within this many radii of the gate
WANDER_STEP = 2.5  # deviations of the receiver's wander that it may cross in one step
SMALL = 5.0  # m; a first step that a fault of the IMU could explain
FAULT_SPEED = 12.0  # m/s; the most that such a fault is taken to add
FAULT_TIME = 3.0  # s within which it shows


class Tenure(NamedTuple):
    """How many fixes the main filter rests on."""

    fixes: int = 0
    lately: int = 0  # since its last outage

    def after(self, since_used: float) -> Tenure:
        return Tenure(self.fixes + 1, 1 if since_used > OUTAGE else self.lately + 1)

    @property
    def votes(self) -> int:
        """The first fixes after an outage may be outliers, for which the earlier ones do not vouch."""
        return self.lately if self.lately <= PROOF else self.fixes


class Rival(NamedTuple):
    state: State
    born: float
    step: float  # metres between the main filter and the first rejected fix
    near: bool  # that step was hardly outside the gate
    against: int  # the votes behind the main filter
    fed: float  # when a fix last fitted it
    support: int = 0
    misses: int = 0

    def takeover(self, main: State, apart: float, patience: float) -> str:
        """The reason for taking over now that the fixes are `apart` metres from the main filter, or ''."""
        age = self.state.t - self.born
        if self.support < PROOF:
            return ""
        if age >= patience:
            return f"the fixes have stayed {apart:.1f} m away for {age:.0f} s, so they are followed"
        if self.support >= self.against:
            return f"the fixes agree on a place {apart:.1f} m away, and outnumber those behind the estimate"
        faster = math.hypot(*(self.state.mean[VELOCITY:CLIMB] - main.mean[VELOCITY:CLIMB]))
        if faster > FAULT_SPEED or age > FAULT_TIME + PROOF:
            return ""
        if self.near:
            return f"the fixes agree on a place {apart:.1f} m away, just outside the gate"
        if self.step < SMALL and apart > 2 * self.step:
            return f"the fixes part from the estimate at {faster:.1f} m/s, as after a fault in the motion"
        return ""

    def outlasts(self, apart: float) -> bool:
        """Whether it is kept despite a fix that fits neither filter, `apart` metres from the main one."""
        return self.misses + 1 < MOST_MISSES and (self.support >= PROOF or apart > 3 * self.step)

    def giving_way(self, loosening: Matrix, evidence: Evidence) -> Rival:
        """After a reading that the main filter has let back in by adding this to its covariance."""
        assert evidence.observe
        loose = self.state._replace(cov=self.state.cov + loosening)
        return self._replace(state=fuse(loose, evidence.observe(loose))[0])

    def in_charge(self, main: State) -> State:
        """Its state. If the receiver's velocity misled the main filter, that is a drift to be learnt."""
        apart = (self.state.mean[VELOCITY:CLIMB] - main.mean[VELOCITY:CLIMB]).tolist()
        return self.state.loosened({VELOCITY_DRIFT + axis: apart[axis] ** 2 for axis in (0, 1)})


def challenge(
    main: State, seen: Observation, gates: float, since_used: float, tenure: Tenure, reckoned: bool
) -> Rival:
    """A rival for a fix `gates` radii of the gate away, `since_used` seconds after the last good one.

    `reckoned` says that a measured speed backs the main filter's motion, so that it cannot have jumped.
    """
    step = math.hypot(*seen.residual)
    cov = main.cov.copy()
    cov[: YAW + 1, : YAW + 1] *= 2.0  # whatever went wrong, the motion is less sure than it seemed
    speed = min(step / max(since_used, 0.1), 30.0)
    loose = {POSITION + i: (3 * step) ** 2 for i in (0, 1)} | {VELOCITY + i: speed**2 for i in (0, 1)}
    state = fuse(State(main.t, main.mean, np.ascontiguousarray(cov)).loosened(loose), seen)[0]
    near = step < NEAR or (gates < NEAR_GATES and (since_used > OUTAGE or not reckoned))
    return Rival(state, main.t, step, near, tenure.votes, main.t)


def wander_step(main: State, seen: Observation) -> State | None:
    """The state with the fix's step put down to the receiver's wander, if that is wide enough to hold it."""
    step = math.hypot(*seen.residual)
    if step > WANDER_STEP * main.mean[WANDER_SD]:
        return None
    return renewed(min(step / main.mean[WANDER_SD], 1.0) ** 2, main)
