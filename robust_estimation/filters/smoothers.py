"""Smoothers, which go back over a filter's states so that each estimate uses the later measurements too."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from robust_estimation.errors import InputError
from robust_estimation.filters import _checks
from robust_estimation.filters.arrays import Matrix
from robust_estimation.filters.base import Gaussian, unchecked
from robust_estimation.filters.kalman import predict
from robust_estimation.filters.model import Model
from robust_estimation.filters.particle import Particles

State = TypeVar("State")
_PAIRS_AT_ONCE = 20_000  # of a path and a particle: this bounds the memory, and stays in the cache


def rts_smooth(
    model: Model, states: Iterable[Gaussian], controls: Sequence[ArrayLike] | None = None
) -> list[Gaussian]:
    """The Rauch-Tung-Striebel smoother, on the states that a Kalman filter's `run` gave."""
    last, earlier = _backwards(states, controls)
    smoothed = [last]
    for state, control in earlier:
        ahead, later = predict(model, state.mean, state.cov, control), smoothed[-1]
        gain = np.linalg.solve(ahead.cov, model.transition.jacobian(state.mean) @ state.cov).T  # P F' Pp^-1
        cov = state.cov + gain @ (later.cov - ahead.cov) @ gain.T
        smoothed.append(unchecked(state.mean + gain @ (later.mean - ahead.mean), 0.5 * (cov + cov.T)))
    return smoothed[::-1]


def ffbs_smooth(
    model: Model,
    states: Iterable[Particles],
    rng: np.random.Generator,
    paths: int = 100,
    controls: Sequence[ArrayLike] | None = None,
) -> Matrix:
    """Forward filtering, backward sampling: draws of the whole path, of shape (steps, state size, paths).

    `states` are those that a particle filter's `run` gave. The cost is steps x particles x paths.
    """
    _checks.covariance("process_noise, for this smoother,", model.process_noise.cov)
    last, earlier = _backwards(states, controls)
    ends = _checks.generator(rng).choice(len(last.weights), _checks.count("paths", paths), p=last.weights)
    drawn = [last.states[:, ends]]
    for state, control in earlier:
        moved = model.move(state.states, control)
        size, count = moved.shape
        block = max(1, _PAIRS_AT_ONCE // count)
        parents = []
        for first in range(0, paths, block):
            jumps = np.subtract(drawn[-1][:, first : first + block, None], moved[:, None, :], order="C")
            fits = (
                model.process_noise.log_density(jumps.reshape(size, -1)).reshape(-1, count)
                + state.log_weights
            )
            shares = np.cumsum(np.exp(np.maximum(fits - fits.max(axis=1, keepdims=True), -700.0)), axis=1)
            parents.append((shares < rng.random((len(shares), 1)) * shares[:, -1:]).sum(axis=1))
        drawn.append(state.states[:, np.concatenate(parents)])
    return np.array(drawn[::-1])


def _backwards(
    states: Iterable[State], controls: Sequence[ArrayLike] | None
) -> tuple[State, list[tuple[State, ArrayLike | None]]]:
    """The last state, then each earlier one with the control of the step that left it, latest first."""
    history = list(states)
    if not history:
        raise InputError(
            "states must not be empty; a filter's `run` can be read only once, so keep it in a list"
        )
    if controls is not None and len(controls) != len(history):
        raise InputError(f"controls must have one row for each of the {len(history)} states")
    steps = [
        (history[t - 1], None if controls is None else controls[t]) for t in range(len(history) - 1, 0, -1)
    ]
    return history[-1], steps
