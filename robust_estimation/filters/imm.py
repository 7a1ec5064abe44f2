"""The interacting multiple model filter, with Wang's exponents on the mode probabilities."""

from __future__ import annotations

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters._small import add_product, add_spread
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.weights import normalise, temper

_LEAST_PROBABILITY = 1e-300


@kernel
def mixing_weights(transition: Matrix, probabilities: Vector) -> tuple[Matrix, Vector]:
    """Row j says where mode j came from, m_ij = Pi_ij mu_i / c_j; then c, the predicted probabilities.

    `transition[i, j]` is the chance of going from i to j. A mode that nothing leads to keeps its state.
    """
    count = len(probabilities)
    weights = np.empty((count, count))
    predicted = np.zeros(count)
    for mode in range(count):
        for origin in range(count):
            weights[mode, origin] = transition[origin, mode] * probabilities[origin]
            predicted[mode] += weights[mode, origin]
        if predicted[mode] > 0.0:
            for origin in range(count):
                weights[mode, origin] /= predicted[mode]
        else:
            weights[mode, mode] = 1.0
    return weights, predicted


@kernel
def mode_probabilities(predicted: Vector, log_likelihoods: Vector, alpha: float, beta: float) -> Vector:
    """mu_j proportional to c_j^beta likelihood_j^alpha. Both exponents 1 is the plain IMM."""
    return normalise(temper(np.log(np.maximum(predicted, _LEAST_PROBABILITY)), log_likelihoods, alpha, beta))


@kernel
def add_moments(mean: Vector, cov: Matrix, weights: Vector, means: Matrix, covs: Matrix) -> None:
    """Write a mixture's moments, with the spread between its parts, into a `mean` and a `cov` of zeros."""
    add_product(mean, 1.0, means.T, weights)
    for part in range(len(weights)):
        add_spread(cov, weights[part], covs[part], means[part], mean)
