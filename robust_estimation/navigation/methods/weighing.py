"""The robust updates from which each sensor has its choice."""

from __future__ import annotations

from robust_estimation.filters.reweighting import huber_noise, student_t_noise
from robust_estimation.navigation.methods.ekf import fuse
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
    corrected = fuse(state, Observation(seen.residual, seen.jacobian, noise))[0]
    return corrected, min(float(seen.noise[0, 0] / noise[0, 0]), 1.0)
