"""Sums on the rows of a covariance. Loops are far quicker than array expressions only when compiled."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from robust_estimation.filters._jit import COMPILED, kernel
from robust_estimation.filters._stacks import products
from robust_estimation.filters.arrays import Matrix, Vector


@kernel
def add_scaled(total: Vector, weight: float, other: Vector) -> None:
    """total += weight other."""
    if COMPILED:
        for i in range(len(total)):
            total[i] += weight * other[i]
    else:
        total += weight * other


@kernel
def unit_slopes(count: int, size: int, columns: int) -> Matrix:
    """The first columns of an identity matrix, once for each hypothesis."""
    if COMPILED:
        slopes = np.zeros((count, size, columns))
        for row in range(count):
            for i in range(columns):
                slopes[row, i, i] = 1.0
        return slopes
    return _identities(count, size, columns).copy()


@lru_cache(maxsize=64)
def _identities(count: int, size: int, columns: int) -> Matrix:
    return np.tile(np.eye(size, columns), (count, 1, 1))


@kernel
def transform(covs: Matrix, slopes: Matrix, kept: Vector) -> None:
    """Writes F P F' over each P. F's first rows are the columns of `slopes`; the rest is a diagonal."""
    _, size, count = slopes.shape
    if COMPILED:
        half = products(slopes, covs, True)
        corner = products(half, slopes, False)
        for row in range(len(covs)):
            for i in range(count, size):
                for j in range(size):
                    covs[row, i, j] *= kept[i] * kept[j]
            for i in range(count):
                for j in range(i + 1):
                    covs[row, i, j] = covs[row, j, i] = corner[row, i, j]
                for j in range(count, size):
                    covs[row, i, j] = covs[row, j, i] = half[row, i, j] * kept[j]
    elif len(covs) == 1:  # as for each output, where the number of calls is all that counts
        whole = _identities(1, size, size)[0] * kept
        whole[:, :count] = slopes[0]
        whole.T.dot(covs[0]).dot(whole, covs[0])
    else:
        half = covs * kept
        half[:, :, :count] = covs @ slopes
        np.multiply(half, kept[:, None], covs)
        covs[:, :count] = slopes.transpose(0, 2, 1) @ half


@kernel
def write(target: Matrix, source: Matrix) -> None:
    """target[:] = source, which Numba is slow both to compile and to run."""
    if COMPILED:
        for i in range(len(target)):
            for j in range(target.shape[1]):
                target[i, j] = source[i, j]
    else:
        target[:] = source
