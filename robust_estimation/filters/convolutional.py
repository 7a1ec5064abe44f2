"""Cao et al., "Convolutional Bayesian Filtering": allow for a wrong model by widening its noise."""

from __future__ import annotations

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector


def convolve(noise_cov: Matrix, rate: float | Vector) -> Matrix:
    """Widen a noise covariance to allow for model mismatch: C + I / (2 rate).

    A rate of infinity leaves it as it is, and a vector gives each component its own. Cao et al., Corollary 1.
    """
    return noise_cov + np.eye(len(noise_cov)) / (2 * rate)
