"""The Kalman correction, on a residual and its Jacobian. Every Gaussian filter here ends in it."""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters._small import add_product, added, product, symmetric, transformed, transposed
from robust_estimation.filters.arrays import Matrix, Vector


@kernel
def whitener(cov: Matrix) -> Matrix:
    """The lower triangular W with W cov W' = I: the inverse of the Cholesky factor, found row by row."""
    size = len(cov)
    factor, white = np.zeros((size, size)), np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            rest = cov[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if i == j and not rest > 0.0:
                raise np.linalg.LinAlgError("Matrix is not positive definite")
            factor[i, j] = math.sqrt(rest) if i == j else rest / factor[j, j]
        white[i, i] = 1.0 / factor[i, i]
        for j in range(i):
            for k in range(j, i):
                white[i, j] -= factor[i, k] * white[k, j] * white[i, i]
    return white


@kernel
def _fit(white: Matrix, residual: Vector) -> tuple[float, float]:
    whitened = np.zeros(len(residual))
    add_product(whitened, 1.0, white, residual)
    nis = log_scale = 0.0
    for row in range(len(residual)):
        nis += float(whitened[row] * whitened[row])
        log_scale += math.log(white[row, row])
    return nis, log_scale - 0.5 * (nis + len(residual) * math.log(2 * math.pi))


@kernel
def innovation(cov: Matrix, jacobian: Matrix, residual: Vector, noise: Matrix) -> tuple[float, float]:
    """How well a residual e fits: e' S^-1 e and log N(e; 0, S), with S = H P H' + R."""
    return _fit(whitener(added(transformed(jacobian, cov), 1.0, noise)), residual)


@kernel
def correct(
    cov: Matrix, jacobian: Matrix, residual: Vector, noise: Matrix
) -> tuple[Vector, Matrix, float, float]:
    """The shift of the mean and the new covariance, then the two figures of `innovation`."""
    seen = product(jacobian, cov)  # H P
    white = whitener(added(product(jacobian, transposed(seen)), 1.0, noise))
    gain_t = product(transposed(white), product(white, seen))  # K' = S^-1 H P
    gain = transposed(gain_t)
    kept = added(cov.copy(), -1.0, product(transposed(seen), gain_t))  # P (I - K H)'
    rest = added(product(noise, gain_t), -1.0, product(jacobian, kept))
    joseph = added(kept, 1.0, product(gain, rest))  # (I - K H) P (I - K H)' + K R K'
    shift = np.zeros(len(cov))
    add_product(shift, 1.0, gain, residual)
    nis, log_likelihood = _fit(white, residual)
    return shift, symmetric(joseph), nis, log_likelihood
