"""The Kalman correction, on a residual and its Jacobian. Every Gaussian filter here ends in it."""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix, Vector


@kernel
def whitener(cov: Matrix) -> Matrix:
    """The lower triangular W with W cov W' = I, by forward substitution on the Cholesky factor."""
    factor = np.linalg.cholesky(cov)
    white = np.eye(len(cov))
    for row in range(len(cov)):
        for earlier in range(row):
            white[row] -= factor[row, earlier] * white[earlier]
        white[row] /= factor[row, row]
    return white


@kernel
def _fit(white: Matrix, residual: Vector) -> tuple[float, float]:
    whitened = white @ residual
    nis = float(whitened @ whitened)
    log_likelihood = -0.5 * (nis + len(residual) * math.log(2 * math.pi))
    for row in range(len(residual)):
        log_likelihood += math.log(white[row, row])
    return nis, log_likelihood


@kernel
def innovation(cov: Matrix, jacobian: Matrix, residual: Vector, noise: Matrix) -> tuple[float, float]:
    """How well a residual e fits: e' S^-1 e and log N(e; 0, S), with S = H P H' + R."""
    return _fit(whitener(jacobian @ cov @ jacobian.T + noise), residual)


@kernel
def correct(
    cov: Matrix, jacobian: Matrix, residual: Vector, noise: Matrix
) -> tuple[Vector, Matrix, float, float]:
    """The shift of the mean and the new covariance, then the two figures of `innovation`."""
    cross = cov @ jacobian.T  # P H'
    white = whitener(jacobian @ cross + noise)
    gain = cross @ (white.T @ white)  # K = P H' S^-1
    kept = cov - gain @ cross.T  # (I - K H) P
    joseph = kept + (gain @ noise - kept @ jacobian.T) @ gain.T  # (I - K H) P (I - K H)' + K R K'
    nis, log_likelihood = _fit(white, residual)
    return gain @ residual, 0.5 * (joseph + joseph.T), nis, log_likelihood
