"""The Kalman correction, on a residual and its Jacobian. Every Gaussian filter here ends in it."""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters._entries import viewed
from robust_estimation.filters._jit import COMPILED, kernel
from robust_estimation.filters._small import add_matrix_product, add_product, added, symmetric, transformed
from robust_estimation.filters._stacks import add_products, products, summed, symmetrise
from robust_estimation.filters.arrays import Matrix, Vector

_SHARPER = 100.0  # times in variance


@kernel
def whitener(cov: Matrix) -> Matrix:
    """The lower triangular W with W cov W' = I: the inverse of the Cholesky factor, found row by row."""
    return _whitened(cov.copy())


@kernel
def _whitened(white: Matrix) -> Matrix:
    """Writes the whitener over the covariance. The factor L comes first, with 1 / L on its diagonal."""
    size = len(white)
    for i in range(size):
        for j in range(i + 1):
            rest = white[i, j]
            for k in range(j):
                rest -= white[i, k] * white[j, k]
            if i == j and not rest > 0.0:
                raise np.linalg.LinAlgError("Matrix is not positive definite")
            white[i, j] = 1.0 / math.sqrt(rest) if i == j else rest * white[j, j]
    for i in range(size):
        for j in range(i):
            rest = 0.0
            for k in range(j, i):
                rest -= white[i, k] * white[k, j]
            white[i, j], white[j, i] = rest * white[i, i], 0.0
    return white


@kernel
def _fit(white: Matrix, residual: Vector) -> tuple[float, float]:
    nis = log_scale = 0.0
    for row in range(len(residual)):
        whitened = 0.0
        for column in range(row + 1):
            whitened += white[row, column] * residual[column]
        nis += float(whitened * whitened)
        log_scale += math.log(white[row, row])
    return nis, log_scale - 0.5 * (nis + len(residual) * math.log(2 * math.pi))


@kernel
def innovation(cov: Matrix, jacobian: Matrix, residual: Vector, noise: Matrix) -> tuple[float, float]:
    """How well a residual e fits: e' S^-1 e and log N(e; 0, S), with S = H P H' + R."""
    return _fit(_whitened(added(transformed(jacobian, cov), 1.0, noise)), residual)


@kernel
def correct(
    cov: Matrix, jacobian: Matrix, residual: Vector, noise: Matrix
) -> tuple[Vector, Matrix, float, float]:
    """The shift of the mean and the new covariance, then the two figures of `innovation`."""
    shift, corrected = np.zeros(len(cov)), cov.copy()
    nis, log_likelihood = correct_in_place(shift, corrected, jacobian, residual, noise)
    return shift, corrected, nis, log_likelihood


@kernel
def correct_in_place(
    mean: Vector, cov: Matrix, jacobian: Matrix, residual: Vector, noise: Matrix
) -> tuple[float, float]:
    """Writes over `mean` and `cov`, and returns the two figures of `innovation`."""
    work = np.zeros((4, len(residual), len(cov)))
    seen, whitened, gain_t, rest = work[0], work[1], work[2], work[3]
    add_matrix_product(seen, 1.0, jacobian, cov)  # H P
    spread = noise.copy()
    add_matrix_product(spread, 1.0, jacobian, seen.T)  # S
    white = _whitened(spread)
    add_matrix_product(whitened, 1.0, white, seen)
    add_matrix_product(gain_t, 1.0, white.T, whitened)  # K' = S^-1 H P
    add_matrix_product(cov, -1.0, seen.T, gain_t)  # P (I - K H)'
    add_matrix_product(rest, 1.0, noise, gain_t)
    add_matrix_product(rest, -1.0, jacobian, cov)
    add_matrix_product(cov, 1.0, gain_t.T, rest)  # (I - K H) P (I - K H)' + K R K'
    symmetric(cov)
    add_product(mean, 1.0, gain_t.T, residual)
    return _fit(white, residual)


@kernel
def correct_stack(
    covs: Matrix, jacobians: Matrix, residuals: Matrix, noises: Matrix, seen: Matrix, spreads: Matrix
) -> Matrix:
    """As `correct_in_place`, for a stack of filters at once. Gives the shift of each mean.

    `seen` is H P, and `spreads` is H P H'.
    """
    gain_t = products(_inverses(summed(spreads, noises)), seen, False)
    add_products(covs, -1.0, seen, gain_t, True)
    if _cancels(spreads, noises):  # the rest of Joseph's form only makes good the rounding of that difference
        rest = products(noises, gain_t, False)
        add_products(rest, -1.0, jacobians, covs, False)
        add_products(covs, 1.0, gain_t, rest, True)
    symmetrise(covs)
    count, size, entries = jacobians.shape
    return products(residuals.reshape(count, 1, size), gain_t, False).reshape(count, entries)


@kernel
def _cancels(spreads: Matrix, noises: Matrix) -> bool:
    """Whether any filter knows so much less than the reading tells, that P - K H P may lose digits."""
    own, stated = viewed(spreads), viewed(noises)
    for row in range(len(spreads)):
        for i in range(spreads.shape[1]):
            if own[row, i, i] > _SHARPER * stated[row, i, i]:
                return True
    return False


@kernel
def _inverses(covs: Matrix) -> Matrix:
    """It may write over `covs`."""
    if COMPILED:
        for row in range(len(covs)):
            _whitened(covs[row])
        return products(covs, covs, True)
    return 1.0 / covs if covs.shape[1] == 1 else np.asarray(np.linalg.inv(covs), float)
