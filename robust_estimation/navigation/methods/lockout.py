"""How a sensor other than the fix gets back in after the gate has shut on it.

A sensor that stays the same distance off has stepped, and its offset is learnt anew. One that runs away
is lying if another sensor vouches for the estimate; if none does, the estimate is what is wrong.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robust_estimation.navigation.sensors.evidence import Observation
from robust_estimation.navigation.state import (
    ATTITUDE,
    BARO_OFFSET,
    CLIMB,
    GROUND,
    HEIGHT,
    MAP_OFFSET,
    SIZE,
    TURN,
    VELOCITY,
    State,
)


class Rule(NamedTuple):
    patience: float  # s of rejection before anything gives way
    vouchers: tuple[str, ...]  # sensors that see the same thing
    motion: tuple[int, ...]  # the entries that give way when none of them vouches
    offset: tuple[tuple[int, float], ...] = ()  # the direction that gives way when the sensor has stepped
    step_patience: float = math.inf
    step: str = ""


_VELOCITIES = (VELOCITY, VELOCITY + 1, CLIMB)
RULES = {
    "baro": Rule(1.0, ("gnss_height", "range"), (HEIGHT, CLIMB), ((BARO_OFFSET, 1.0),), 2.0, "its offset"),
    "range": Rule(math.inf, (), (), ((GROUND, 1.0),), 0.5, "the ground"),
    # The height moves, and what the barometer and the range say of it stays.
    "gnss_height": Rule(
        1.0,
        ("baro",),
        (HEIGHT, CLIMB),
        ((HEIGHT, 1.0), (BARO_OFFSET, -1.0), (GROUND, 1.0), (MAP_OFFSET, 1.0)),
        10.0,
        "the height",
    ),
    "gnss_velocity": Rule(3.0, ("gnss", "odom"), _VELOCITIES),
    "odom": Rule(5.0, ("gnss", "gnss_velocity"), _VELOCITIES),
    "yaw_rate": Rule(0.3, (), (TURN,)),
    "orientation": Rule(10.0, ("gnss",), (ATTITUDE, ATTITUDE + 1, ATTITUDE + 2)),
}


class Streak(NamedTuple):
    """A run of rejections. Its residual has been near `residual` since `steady_since`."""

    since: float
    steady_since: float
    residual: float
    fitting_since: float = math.inf  # when it began to fit again


def extend(streak: Streak | None, t: float, seen: Observation) -> Streak:
    residual = float(seen.residual[0])
    if streak is None:
        return Streak(t, t, residual)
    if abs(residual - streak.residual) > 4 * math.sqrt(seen.noise[0, 0]) + 0.03 * abs(residual):
        return Streak(streak.since, t, residual)
    return streak._replace(fitting_since=math.inf)


def give_way(
    rule: Rule, streak: Streak, vouched: bool, state: State, seen: Observation
) -> tuple[State, str] | None:
    """The state loosened so that the reading fits, and why; None while the reading is to stay out."""
    size, age = math.hypot(*seen.residual), state.t - streak.since
    steady_for = age if rule.patience == math.inf else state.t - streak.steady_since
    if steady_for >= rule.step_patience:
        direction = np.zeros(SIZE)
        for index, sign in rule.offset:
            direction[index] = sign * 10 * size
        loose = State(state.t, state.mean, state.cov + np.outer(direction, direction))
        return loose, f"it has stepped by {size:.1f} m, so {rule.step} is learnt anew"
    running_away = not rule.offset or streak.steady_since > streak.since
    if age >= rule.patience and running_away and not vouched:
        loose = state.loosened(
            {index: (3 * size) ** 2 if index == HEIGHT else min(size, 20) ** 2 for index in rule.motion}
        )
        return (
            loose,
            f"it has disagreed for {age:.1f} s and no other sensor backs the estimate, so it is followed",
        )
    return None
