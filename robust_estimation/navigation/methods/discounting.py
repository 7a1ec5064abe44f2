"""What the heavy-tailed filters share: a reading is weighed and never gated, and none is discounted for ever.

A filter that has gone wrong takes good readings for outliers. The rules of `lockout` let them back in.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from robust_estimation.filters.correction import innovation
from robust_estimation.navigation.methods.ekf import Verdict
from robust_estimation.navigation.methods.lockout import RULES, Streak, extend, give_way
from robust_estimation.navigation.sensors.evidence import Observation
from robust_estimation.navigation.state import State
from robust_estimation.navigation.status import REJECTED, USED

OUTLIER = 0.15  # a reading with less weight than this counts as rejected
VOUCHING = 1.5  # s for which a used reading backs the estimate

# From a state and a reading to the corrected state, and the weight that the reading was given.
Weigh = Callable[[State, Observation], tuple[State, float]]


class Standing(NamedTuple):
    """A state, and how each sensor stands with it."""

    state: State
    used: Mapping[str, float] = {}  # when each sensor was last used
    streaks: Mapping[str, Streak] = {}


def discount(
    before: Standing, sensor: str, seen: Observation, weigh: Weigh, dof: float
) -> tuple[Standing, Verdict]:
    """Take a reading in. The verdict's likelihood has the tails of a Student-t with `dof`."""
    prior, used, streaks = before
    nis, log_likelihood = innovation(prior.cov, seen.jacobian, seen.residual, seen.noise)
    log_likelihood += (nis - (dof + len(seen.residual)) * math.log1p(nis / dof)) / 2
    state, weight = weigh(prior, seen)
    verdict = Verdict(USED, seen, prior.cov, nis, log_likelihood, weight)
    if weight < OUTLIER:
        streak, way = extend(streaks.get(sensor), prior.t, seen), None
        if rule := RULES.get(sensor):
            vouched = any(prior.t - used.get(other, -math.inf) < VOUCHING for other in rule.vouchers)
            way = give_way(rule, streak, vouched, prior, seen)
        if way is None:
            cause = f"discounted as an outlier, at {math.sqrt(nis):.1f} sigma"
            standing = Standing(state, used, {**streaks, sensor: streak})
            return standing, verdict._replace(outcome=REJECTED, cause=cause)
        state, weight = weigh(way[0], seen)
        verdict = verdict._replace(weight=weight, recovery=way[1])
    if sensor in streaks:
        streaks = {name: streak for name, streak in streaks.items() if name != sensor}
    return Standing(state, {**used, sensor: prior.t}, streaks), verdict
