"""The robust updates from which each sensor has its choice."""

from __future__ import annotations

from robust_estimation.filters.correction import correct
from robust_estimation.filters.reweighting import huber_noise, student_t_noise
from robust_estimation.navigation.sensors.evidence import Observation
from robust_estimation.navigation.state import State

# The first two reject what lies outside the gate; the others never reject.
UPDATES = ("student_t", "gate", "huber", "plain")
GATED = UPDATES[:2]
HUBER_THRESHOLD = 1.345
PASSES = 3


def weigh(state: State, seen: Observation, update: str, dof: float) -> tuple[State, float]:
    """The corrected state, and the weight that the reading was given."""
    if update == "student_t":
        noise = student_t_noise(state.cov, seen.jacobian, seen.residual, seen.noise, dof, PASSES)
    elif update == "huber":
        noise = huber_noise(state.cov, seen.jacobian, seen.residual, seen.noise, HUBER_THRESHOLD, PASSES)
    else:
        noise = seen.noise
    shift, cov, _, _ = correct(state.cov, seen.jacobian, seen.residual, noise)
    weight = 1.0 if noise is seen.noise else min(seen.noise.item(0) / noise.item(0), 1.0)
    return state.corrected(shift, cov), weight
