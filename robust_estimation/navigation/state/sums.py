"""Sums on the rows of a covariance. Loops are far quicker than array expressions only when compiled."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from robust_estimation.filters._jit import COMPILED, kernel
from robust_estimation.filters._small import add_matrix_product, product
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
    """Writes F P F' over each P. F's first rows are the columns of `slopes`, and then it has only a diagonal."""
    _, size, count = slopes.shape
    if COMPILED:
        for row in range(len(covs)):
            cov, top = covs[row], slopes[row].T
            half, reach = product(top, cov), size
            while reach > count and not slopes[row, reach - 1].any():
                reach -= 1
            for i in range(count, size):
                own = kept[i]
                for j in range(size):
                    cov[i, j] *= own * kept[j]
            for i in range(count):
                for j in range(i + 1):
                    total = 0.0
                    for k in range(reach):
                        total += top[i, k] * half[j, k]
                    cov[i, j] = cov[j, i] = total
                for j in range(count, size):
                    cov[i, j] = cov[j, i] = half[i, j] * kept[j]
    else:
        half = covs * kept
        half[:, :, :count] = covs @ slopes
        np.multiply(half, kept[:, None], covs)
        covs[:, :count] = slopes.transpose(0, 2, 1) @ half


@kernel
def products(sparse: Matrix, others: Matrix) -> Matrix:
    """sparse @ others, for two stacks of matrices."""
    if COMPILED:
        totals = np.zeros((len(sparse), sparse.shape[1], others.shape[2]))
        for row in range(len(sparse)):
            add_matrix_product(totals[row], 1.0, sparse[row], others[row])
        return totals
    return sparse @ others


@kernel
def taken(stack: Matrix, rows: NDArray[np.intp]) -> Matrix:
    """stack[rows], for a contiguous stack."""
    if COMPILED:
        chosen, size = np.empty((len(rows),) + stack.shape[1:]), stack[0].size
        source, target = stack.reshape(len(stack), size), chosen.reshape(len(rows), size)
        for index in range(len(rows)):
            write(target[index : index + 1], source[rows[index] : rows[index] + 1])
        return chosen
    return stack.take(rows, 0)


@kernel
def write(target: Matrix, source: Matrix) -> None:
    """target[:] = source, which Numba is slow both to compile and to run."""
    if COMPILED:
        for i in range(len(target)):
            for j in range(target.shape[1]):
                target[i, j] = source[i, j]
    else:
        target[:] = source
