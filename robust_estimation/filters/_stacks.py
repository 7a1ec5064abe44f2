"""Sums on stacks of matrices, one for each filter: loops when compiled, and else on the whole array."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from robust_estimation.filters._jit import COMPILED, kernel
from robust_estimation.filters.arrays import Matrix


@kernel
def add_products(totals: Matrix, weight: float, sparse: Matrix, others: Matrix, flip: bool) -> None:
    """totals += weight sparse @ others, quick where `sparse` is mostly zero. With `flip`, it is sparse'."""
    if COMPILED:
        (count, depth, width), height = others.shape, totals.shape[1]
        for row in range(count):
            for k in range(0, depth, 3):  # three rows of `others` take no longer to add than one
                m, n = min(k + 1, depth - 1), min(k + 2, depth - 1)
                for i in range(height):
                    if flip:
                        a, b, c = sparse[row, k, i], sparse[row, m, i], sparse[row, n, i]
                    else:
                        a, b, c = sparse[row, i, k], sparse[row, i, m], sparse[row, i, n]
                    if a != 0.0 or b != 0.0 or c != 0.0:
                        a, b, c = weight * a, weight * b if m > k else 0.0, weight * c if n > m else 0.0
                        for j in range(width):
                            totals[row, i, j] += (
                                a * others[row, k, j] + b * others[row, m, j] + c * others[row, n, j]
                            )
    else:
        change = (sparse.transpose(0, 2, 1) if flip else sparse) @ others
        totals += change if weight == 1.0 else weight * change


@kernel
def products(sparse: Matrix, others: Matrix, flip: bool) -> Matrix:
    """sparse @ others, or with `flip` sparse' @ others."""
    if COMPILED:
        totals = np.zeros((len(sparse), sparse.shape[2 if flip else 1], others.shape[2]))
        add_products(totals, 1.0, sparse, others, flip)
        return totals
    return (sparse.transpose(0, 2, 1) if flip else sparse) @ others


@kernel
def crossed(sparse: Matrix, others: Matrix) -> Matrix:
    """sparse @ others', where that is small and known to be symmetric."""
    if COMPILED:
        count, size, depth = sparse.shape
        totals = np.zeros((count, size, size))
        for row in range(count):
            for i in range(size):
                for k in range(depth):
                    entry = sparse[row, i, k]
                    if entry != 0.0:
                        for j in range(i + 1):
                            totals[row, i, j] += entry * others[row, j, k]
                for j in range(i):
                    totals[row, j, i] = totals[row, i, j]
        return totals
    return sparse @ others.transpose(0, 2, 1)


@kernel
def summed(one: Matrix, other: Matrix) -> Matrix:
    """one + other, which Numba is slow to compile."""
    if COMPILED:
        total = one.copy()
        for row in range(len(one)):
            for i in range(one.shape[1]):
                for j in range(one.shape[2]):
                    total[row, i, j] += other[row, i, j]
        return total
    return one + other


@kernel
def symmetrise(stack: Matrix) -> None:
    """Writes the mean of each and its transpose over it."""
    if COMPILED:
        for row in range(len(stack)):
            for i in range(stack.shape[1]):
                for j in range(i):
                    stack[row, i, j] = stack[row, j, i] = 0.5 * (stack[row, i, j] + stack[row, j, i])
    else:
        np.multiply(stack + stack.transpose(0, 2, 1), 0.5, stack)


@kernel
def taken(stack: Matrix, rows: NDArray[np.intp]) -> Matrix:
    """stack[rows], for a contiguous stack of vectors or matrices."""
    if COMPILED:
        chosen = np.empty((len(rows),) + stack.shape[1:])  # noqa: RUF005
        _move_rows(chosen.ravel(), stack.ravel(), stack.size // len(stack), rows, True)
        return chosen
    return stack.take(rows, 0)


@kernel
def put_back(stack: Matrix, rows: NDArray[np.intp], chosen: Matrix) -> None:
    """stack[rows] = chosen."""
    if COMPILED:
        _move_rows(stack.ravel(), chosen.ravel(), stack.size // len(stack), rows, False)
    else:
        stack[rows] = chosen


@kernel
def _move_rows(target: Matrix, source: Matrix, size: int, rows: NDArray[np.intp], taking: bool) -> None:
    for index in range(len(rows)):
        to, start = (index, rows[index]) if taking else (rows[index], index)
        into, out_of = target[to * size :], source[start * size :]
        for i in range(size):
            into[i] = out_of[i]
