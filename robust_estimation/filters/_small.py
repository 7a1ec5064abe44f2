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
        total += weight * (cov + offset[:, None] * offset)


@kernel
def add_product(total: Vector, weight: float, matrix: Matrix, vector: Vector) -> None:
    """total += weight matrix @ vector."""
    if COMPILED:
        for i in range(len(total)):
            for j in range(len(vector)):
                total[i] += weight * matrix[i, j] * vector[j]
    else:
        total += weight * matrix.dot(vector)


@kernel
def applied(matrix: Matrix, vector: Vector) -> Vector:
    """matrix @ vector, which Numba is slow to compile."""
    total = np.zeros(len(matrix))
    add_product(total, 1.0, matrix, vector)
    return total


@kernel
def inner(one: Vector, other: Vector) -> float:
    """one @ other."""
    if COMPILED:
        total = 0.0
        for i in range(len(one)):
            total += one[i] * other[i]
        return total
    return float(one.dot(other))


@kernel
def add_matrix_product(total: Matrix, weight: float, sparse: Matrix, other: Matrix) -> None:
    """total += weight sparse @ other, quick where `sparse` is mostly zero, as a Jacobian is."""
    if COMPILED:
        for i in range(len(sparse)):
            for k in range(len(other)):
                entry = weight * sparse[i, k]
                if entry != 0.0:
                    for j in range(other.shape[1]):
                        total[i, j] += entry * other[k, j]
    else:
        total += sparse.dot(other) if weight == 1.0 else weight * sparse.dot(other)


@kernel
def product(sparse: Matrix, other: Matrix) -> Matrix:
    """sparse @ other, quick where `sparse` is mostly zero or has few columns."""
    if COMPILED:
        total = np.zeros((len(sparse), other.shape[1]))
        add_matrix_product(total, 1.0, sparse, other)
        return total
    return sparse.dot(other)


@kernel
def transposed(matrix: Matrix) -> Matrix:
    """Compiled, a copy in row order, so that `product` needs one form only."""
    if COMPILED:
        flipped = np.empty((matrix.shape[1], len(matrix)))
        for i in range(len(flipped)):
            for j in range(len(matrix)):
                flipped[i, j] = matrix[j, i]
        return flipped
    return matrix.T


@kernel
def transformed(jacobian: Matrix, cov: Matrix) -> Matrix:
    """jacobian @ cov @ jacobian', for a symmetric `cov`."""
    if COMPILED:
        return product(jacobian, transposed(product(jacobian, cov)))
    return jacobian.dot(jacobian.dot(cov).T)


@kernel
def added(total: Matrix, weight: float, other: Matrix) -> Matrix:
    """total += weight other, and returns it."""
    if COMPILED:
        for i in range(len(total)):
            for j in range(total.shape[1]):
                total[i, j] += weight * other[i, j]
    else:
        total += weight * other
    return total


@kernel
def symmetric(matrix: Matrix) -> Matrix:
    """Writes the mean of a matrix and its transpose over the matrix, and returns it."""
    if COMPILED:
        for i in range(len(matrix)):
            for j in range(i):
                matrix[i, j] = matrix[j, i] = 0.5 * (matrix[i, j] + matrix[j, i])
    else:
        np.multiply(matrix + matrix.T, 0.5, out=matrix)
    return matrix


@kernel
def greatest(values: Vector) -> float:
    """It is NaN if any of the values is, in every version of Numba."""
    if COMPILED:
        best, sound = values[0], True
        for i in range(len(values)):
            best = values[i] if values[i] > best else best
            sound &= values[i] == values[i]
        return best if sound else np.nan
    return values.max()


@kernel
def squared_distances(white: Matrix, point: Vector, columns: Matrix) -> Vector:
    """|white (point - column)|^2 for each column."""
    if COMPILED:
        total = np.zeros(columns.shape[1])
        for i in range(len(white)):
            row = np.zeros(len(total))
            for k in range(len(point)):
                entry, centre = white[i, k], point[k]
                for j in range(len(total)):
                    row[j] += entry * (centre - columns[k, j])
            for j in range(len(total)):
                total[j] += row[j] * row[j]
        return total
    whitened = white @ (point[:, None] - columns)
    return np.einsum("ij,ij->j", whitened, whitened)
