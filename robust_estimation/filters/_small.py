"""Sums on small matrices, in place. Loops are far quicker than array expressions only when compiled."""

from __future__ import annotations

import numpy as np

from robust_estimation.filters._jit import COMPILED, kernel
from robust_estimation.filters.arrays import Matrix, Vector


@kernel
def add_spread(total: Matrix, weight: float, cov: Matrix, mean: Vector, centre: Vector) -> None:
    """total += weight (cov + d d'), with d = mean - centre."""
    if COMPILED:
        for i in range(len(mean)):
            for j in range(len(mean)):
                total[i, j] += weight * (cov[i, j] + (mean[i] - centre[i]) * (mean[j] - centre[j]))
    else:
        offset = mean - centre
        total += weight * (cov + np.outer(offset, offset))


@kernel
def add_product(total: Vector, weight: float, matrix: Matrix, vector: Vector) -> None:
    """total += weight matrix @ vector."""
    if COMPILED:
        for i in range(len(total)):
            for j in range(len(vector)):
                total[i] += weight * matrix[i, j] * vector[j]
    else:
        total += weight * (matrix @ vector)


@kernel
def add_sandwich(total: Matrix, outer: Matrix, cov: Matrix) -> None:
    """total += outer @ cov @ outer', which stays exactly symmetric."""
    if COMPILED:
        size = len(cov)
        for i in range(size):
            row = np.zeros(size)
            add_product(row, 1.0, cov, outer[i])
            for j in range(i + 1):
                for k in range(size):
                    total[i, j] += row[k] * outer[j, k]
                total[j, i] = total[i, j]
    else:
        product = outer @ cov @ outer.T
        total += 0.5 * (product + product.T)
