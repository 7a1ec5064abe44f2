"""What the heavy-tailed filters share: a reading is weighed and never gated, and none is discounted for ever.

A filter that has gone wrong takes good readings for outliers, and on its own would go on doing so.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Vector
from robust_estimation.filters.correction import innovation
from robust_estimation.navigation import alignment
from robust_estimation.navigation import state as at
from robust_estimation.navigation.methods.ekf import Verdict
from robust_estimation.navigation.methods.lockout import RULES, Streak, extend, give_way
from robust_estimation.navigation.methods.wander import confined
from robust_estimation.navigation.mounting import NOWHERE
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.sensors.evidence import Observation
from robust_estimation.navigation.state import State, difference
from robust_estimation.navigation.status import REJECTED, USED

OUTLIER = 0.15  # a reading with less weight than this counts as rejected
VOUCHING = 1.5  # s for which a used reading backs the estimate
PROOF = 4  # discounted fixes in a row, before the estimate can give way to them
RUNAWAY_TIME = 0.7  # s for which they must have been drawing away
PATIENCE = 10.0  # s for which they must have stayed put, unless the estimate itself is younger
RELAPSE = 20.0  # s; an estimate that runs away this soon after its start or a recovery has a wrong attitude
MOST_SPEED = 50.0  # m/s; the most by which the velocity gives way

# From a state and a reading to the corrected state, and the weight that the reading was given.
Weigh = Callable[[State, Observation], tuple[State, float]]
# The state loosened so that a reading fits, and why; None while the reading is to be discounted.
Way = tuple[State, str] | None


class Strays(NamedTuple):
    """Fixes in a row that were discounted."""

    since: float
    first: Vector  # residuals
    last: Vector
    fixes: int = 1


class Standing(NamedTuple):
    """A state, and how each sensor stands with it."""

    state: State
    since: float  # when it started, or last gave way to the fixes
    used: Mapping[str, float] = {}  # when each sensor was last used
    streaks: Mapping[str, Streak] = {}  # of the sensors other than the fix
    strays: Strays | None = None

    def at(self, state: State) -> Standing:
        return Standing(state, self.since, self.used, self.streaks, self.strays)


class Discounter:
    def __init__(self, settings: Values, dof: float) -> None:
        self._dof = dof
        blank = alignment.blank(0.0, NOWHERE, settings).cov
        self._unlearnt = {i: blank[i, i] for i in (*range(at.ATTITUDE, at.WANDER), at.ODOM_SCALE)}

    def update(
        self, before: Standing, sensor: str, seen: Observation, weigh: Weigh
    ) -> tuple[Standing, Verdict]:
        """Take a reading in. The verdict's likelihood has the tails of a Student-t."""
        prior, since, used, streaks, strays = before
        nis, log_likelihood = innovation(prior.cov, seen.jacobian, seen.residual, seen.noise)
        log_likelihood += (nis - (self._dof + len(seen.residual)) * math.log1p(nis / self._dof)) / 2
        state, weight = weigh(prior, seen)
        verdict = Verdict(USED, seen, prior.cov, nis, log_likelihood, weight)
        if weight < OUTLIER:
            after, way = self._doubt_fix(before, seen) if sensor == "gnss" else _doubt(before, sensor, seen)
            if way is None:
                cause = f"discounted as an outlier, at {math.sqrt(nis):.1f} sigma"
                after = _drawn(after, sensor, seen, state).at(confined(sensor, state))
                return after, verdict._replace(outcome=REJECTED, cause=cause)
            state, weight = weigh(way[0], seen)
            verdict, since = verdict._replace(weight=weight, recovery=way[1]), after.since
        if sensor in streaks:
            streaks = {name: streak for name, streak in streaks.items() if name != sensor}
        strays = None if sensor == "gnss" else strays
        return Standing(confined(sensor, state), since, {**used, sensor: prior.t}, streaks, strays), verdict

    def _doubt_fix(self, before: Standing, seen: Observation) -> tuple[Standing, Way]:
        """Fixes that draw away along one line mean that the motion is wrong. Others get patience."""
        state, strays, residual = before.state, before.strays, seen.residual
        if strays is None:
            return before._replace(strays=Strays(state.t, residual, residual)), None
        age, size, tenure = state.t - strays.since, math.hypot(*residual), strays.since - before.since
        agreeing = math.dist(residual, strays.last) < size / 2
        running_away = age >= RUNAWAY_TIME and residual @ strays.first > 2 * strays.first @ strays.first
        if strays.fixes + 1 < PROOF or not agreeing or not (running_away or age >= min(PATIENCE, tenure)):
            return before._replace(strays=strays._replace(last=residual, fixes=strays.fixes + 1)), None

        speed = min(2 * math.dist(residual, strays.first) / age, MOST_SPEED)
        # Whatever wander it has learnt from these fixes was its own error.
        shift, wander = np.zeros(at.SIZE), state.mean[at.WANDER : at.WANDER + 2]
        shift[at.POSITION : at.POSITION + 2], shift[at.WANDER : at.WANDER + 2] = wander, -wander
        state = state.corrected(shift, state.cov)
        for axis in (0, 1):
            state = state.loosened({at.POSITION + axis: (3 * size) ** 2, at.VELOCITY + axis: speed**2})
        cause = (
            f"the fixes have been discounted for {age:.1f} s and are {size:.1f} m away, so they are followed"
        )
        if running_away and tenure < RELAPSE and state.inertial:
            state = alignment.to_kinematic(state).having({at.ACCEL_BIAS: (0.0,) * 6, at.ODOM_SCALE: (0.0,)})
            state, cause = state.forgetting(self._unlearnt), f"{cause} and the IMU is aligned anew"
        return before._replace(since=state.t), (state, cause)


def _doubt(before: Standing, sensor: str, seen: Observation) -> tuple[Standing, Way]:
    """Any reading but a fix has the rules of `lockout`."""
    if (rule := RULES.get(sensor)) is None:
        return before, None
    state = before.state
    streak = extend(before.streaks.get(sensor), state.t, seen)
    vouched = any(state.t - before.used.get(other, -math.inf) < VOUCHING for other in rule.vouchers)
    after = before._replace(streaks={**before.streaks, sensor: streak})
    return after, give_way(rule, streak, vouched, state, seen)


def _drawn(standing: Standing, sensor: str, seen: Observation, state: State) -> Standing:
    """A discounted reading has still drawn the estimate to `state`, which must not make it seem unsteady."""
    if (streak := standing.streaks.get(sensor)) is None:
        return standing
    drawn = float(seen.jacobian[0] @ difference(state.mean, standing.state.mean))
    streak = streak._replace(residual=streak.residual - drawn)
    return standing._replace(streaks={**standing.streaks, sensor: streak})
