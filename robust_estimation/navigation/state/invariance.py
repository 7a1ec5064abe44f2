"""Errors in which a turn of the heading takes the velocity with it, as in the invariant EKF.

Wheels cannot tell the heading. Yet each update moves the velocity that the next is linearised about, and a
plain EKF takes that for news of the heading and of the gyro's bias. An update in these errors does not.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.innovation import Innovation
from robust_estimation.navigation.state.layout import CLIMB, VELOCITY, YAW

_LEVEL = slice(VELOCITY, CLIMB)
_LEFT = np.array(((0.0, 1.0), (-1.0, 0.0)))


def to_invariant(state: State) -> State:
    return _sheared(state, -_swing(state))


def from_invariant(state: State) -> State:
    return _sheared(state, _swing(state))


def invariant(innovation: Callable[[State], Innovation], state: State) -> Innovation:
    """The same innovation, with its Jacobian by those errors."""
    seen = innovation(state)
    jacobian = seen.jacobian.copy()
    jacobian[:, :, YAW] += (jacobian[:, :, _LEVEL] * _swing(state)[:, None]).sum(axis=2)
    return Innovation(seen.residual, jacobian, seen.noise, seen.valid)


def _swing(state: State) -> Matrix:
    """What each velocity gains for a radian of heading."""
    return state.mean[:, _LEVEL] @ _LEFT


def _sheared(state: State, swing: Matrix) -> State:
    cov = state.cov.copy()
    cov[:, _LEVEL] += swing[:, :, None] * cov[:, None, YAW]
    cov[:, :, _LEVEL] += cov[:, :, YAW, None] * swing[:, None]
    return State(state.t, state.mean, cov)
