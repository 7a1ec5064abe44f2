"""Sums on the rows of a covariance. Loops are far quicker than array expressions only when compiled."""

from __future__ import annotations

from robust_estimation.filters._jit import COMPILED, kernel
from robust_estimation.filters._small import product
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
def scale(total: Vector, factors: Vector) -> None:
    """Multiplies as many of the first entries as there are factors."""
    if COMPILED:
        for i in range(len(factors)):
            total[i] *= factors[i]
    else:
        total[: len(factors)] *= factors


@kernel
def add_diagonal(matrix: Matrix, diagonal: Vector) -> None:
    if COMPILED:
        for i in range(len(diagonal)):
            matrix[i, i] += diagonal[i]
    else:
        matrix.flat[:: matrix.shape[1] + 1] += diagonal


@kernel
def transform(cov: Matrix, top: Matrix, kept: Vector) -> None:
    """Writes F cov F' over cov, where F has the rows `top`, and below them only the diagonal `kept`."""
    count, size = len(top), len(cov)
    half = product(top, cov)
    if COMPILED:
        for i in range(count, size):
            own = kept[i]
            for j in range(size):
                cov[i, j] *= own * kept[j]
        for i in range(count):
            for j in range(count, size):
                cov[i, j] = cov[j, i] = half[i, j] * kept[j]
            for j in range(i + 1):
                cov[i, j] = 0.0
            for k in range(size):
                if top[i, k] != 0.0:
                    for j in range(i + 1):
                        cov[i, j] += top[i, k] * half[j, k]
            for j in range(i):
                cov[j, i] = cov[i, j]
    else:
        corner = half.dot(top.T)
        cov *= kept * kept[:, None]
        cov[:count] = half * kept
        cov[:, :count] = cov[:count].T
        cov[:count, :count] = 0.5 * (corner + corner.T)


@kernel
def write(target: Matrix, source: Matrix) -> None:
    """target[:] = source, which Numba is slow both to compile and to run."""
    if COMPILED:
        for i in range(len(target)):
            for j in range(target.shape[1]):
                target[i, j] = source[i, j]
    else:
        target[:] = source
