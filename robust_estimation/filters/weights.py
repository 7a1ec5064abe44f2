"""Weights of particles and of modes: tempering, the beta-divergence weight, and resampling."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from robust_estimation.filters._jit import COMPILED, kernel
from robust_estimation.filters.arrays import Vector

_SMALL_BETA = 0.01  # from here up, exp - 1 gives a log weight to 1e-14, in half the time of expm1


@kernel
def normalise(log_weights: Vector) -> Vector:
    """Weights that sum to 1, from their logarithms up to a constant. At least one must be finite."""
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    return weights


@kernel
def temper(log_prior: Vector, log_likelihood: Vector, alpha: float, beta: float) -> Vector:
    """log(prior^beta likelihood^alpha): Wang's uncertainty-aware rule, with 0 log 0 = 0."""
    total = np.zeros(len(log_prior))
    if COMPILED:
        for i in range(len(total)):
            prior = beta * log_prior[i] if beta != 0.0 else 0.0
            total[i] = prior + (alpha * log_likelihood[i] if alpha != 0.0 else 0.0)
        return total
    if beta != 0.0:
        total += beta * log_prior
    if alpha != 0.0:
        total += alpha * log_likelihood
    return total


def beta_log_weights(squared_distances: Vector, beta: float, scale: float = 1.0) -> Vector:
    """scale expm1(-beta d2 / 2) / beta, for Gaussian noise and d2 = r' R^-1 r. Boustati et al., Eq. 12.

    A scale of 1 is the unit-free form, and peak density^beta is the paper's. Beta 0 is the Gaussian -d2 / 2.
    """
    if beta == 0.0:
        return -0.5 * squared_distances
    if beta < _SMALL_BETA:
        return np.expm1(-0.5 * beta * squared_distances) * (scale / beta)
    return (np.exp(-0.5 * beta * squared_distances) - 1.0) * (scale / beta)


@kernel
def effective_sample_size(weights: Vector) -> float:
    """1 / sum w^2, for weights that sum to 1."""
    return 1.0 / float(weights @ weights)


@kernel
def systematic_resample(weights: Vector, offset: float) -> NDArray[np.int64]:
    """The particles under N evenly spaced points. `offset` is one uniform draw from [0, 1)."""
    count = len(weights)
    if COMPILED:
        parents, total = np.zeros(count, np.int64), 0.0
        for i in range(count - 1):
            total += weights[i]
            passed = np.ceil(total * count - offset)
            if 0.0 <= passed < count:
                parents[int(passed)] = i + 1
        latest = 0
        for i in range(count):
            parents[i] = latest = max(latest, parents[i])
        return parents
    points_passed = np.ceil(np.cumsum(weights[:-1]) * count - offset).astype(np.int64)
    return np.cumsum(np.bincount(points_passed, minlength=count)[:count])
