"""A reading set against the state of each hypothesis, and the Kalman update that follows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from robust_estimation.filters._entries import Entries, listed
from robust_estimation.filters._jit import kernel
from robust_estimation.filters._stacks import crossed, products, put_back, taken
from robust_estimation.filters.arrays import Matrix
from robust_estimation.filters.correction import correct_stack
from robust_estimation.navigation.state.gaussians import Mask, Rows, State, indices, shift


class Innovation(NamedTuple):
    """A row for each hypothesis: reading less prediction, the prediction's Jacobian, and the noise."""

    residual: Matrix
    jacobian: Matrix
    noise: Matrix
    valid: Mask  # whether the hypothesis can predict this reading at all

    def take(self, rows: Rows) -> Innovation:
        rows, (residual, jacobian, noise, valid) = indices(rows), self
        return Innovation(residual.take(rows, 0), jacobian.take(rows, 0), noise.take(rows, 0), valid[rows])


def innovation(residual: Matrix, jacobian: Matrix, noise: Any, valid: Mask | None = None) -> Innovation:
    """`noise` is one covariance, or one for each hypothesis."""
    count, size = residual.shape
    noises = np.empty((count, size, size))
    noises[:] = noise
    valid = _all(count) if valid is None else valid
    return Innovation(np.ascontiguousarray(residual), np.ascontiguousarray(jacobian), noises, valid)


def blank(state: State, size: int) -> Innovation:
    """Zeros that are valid for every hypothesis, to be filled in for a reading of so many numbers."""
    count, entries, _ = state.cov.shape
    return Innovation(
        np.zeros((count, size)), np.zeros((count, size, entries)), np.zeros((count, size, size)), _all(count)
    )


def _all(count: int) -> Mask:
    mask = np.empty(count, bool)
    mask.fill(True)  # np.ones takes several times as long
    return mask


def scalar(state: State, residual: Matrix, slopes: Mapping[int, Any], variance: Any) -> Innovation:
    """For a reading of one number. `slopes` has the prediction's derivative by each entry that it holds."""
    seen = blank(state, 1)
    seen.residual[:, 0], seen.noise[:, 0, 0] = residual, variance
    for index, slope in slopes.items():
        seen.jacobian[:, 0, index] = slope
    return seen


def updated(state: State, seen: Innovation, noise: Matrix, used: Mask) -> State:
    """The Kalman update with this noise, of the hypotheses that use the reading."""
    mean, cov = state.mean.copy(), state.cov.copy()
    _update(mean, cov, seen.residual, seen.jacobian, noise, used)
    return State(state.t, mean, cov)


@kernel
def _update(
    means: Matrix, covs: Matrix, residuals: Matrix, jacobians: Matrix, noises: Matrix, used: Mask
) -> None:
    seen = products(jacobians, covs, False)
    correct_rows(means, covs, residuals, jacobians, noises, seen, crossed(jacobians, seen), used)


@kernel
def correct_rows(
    means: Matrix,
    covs: Matrix,
    residuals: Matrix,
    jacobians: Matrix,
    noises: Matrix,
    seen: Matrix,
    spreads: Matrix,
    used: Mask,
) -> None:
    """The same in place, where H P is known as `seen` and H P H' as `spreads`."""
    rows = np.array([row for row, taking in enumerate(listed(used)) if taking], np.intp)
    mean, cov, some = means, covs, len(rows) < len(means)
    if some:
        mean, cov, residuals, noises = (
            taken(means, rows),
            taken(covs, rows),
            taken(residuals, rows),
            taken(noises, rows),
        )
        jacobians, seen, spreads = taken(jacobians, rows), taken(seen, rows), taken(spreads, rows)
    shift(mean, correct_stack(cov, jacobians, residuals, noises, seen, spreads))
    if some:
        put_back(means, rows, mean)
        put_back(covs, rows, cov)


@kernel
def spreads(covs: Matrix, jacobians: Matrix) -> Matrix:
    """H P H' for each hypothesis."""
    return crossed(jacobians, products(jacobians, covs, False))


@kernel
def distance(spread: Entries, residual: Entries, excess: float) -> tuple[float, float]:
    """r' S^-1 r and log det S, for up to three numbers. S is `spread` with `excess` added on each axis.

    Each axis in turn is conditioned on those before it, as in the factors L D L'.
    """
    size, first, second, third = len(residual), spread[0][0] + excess, 1.0, 1.0  # the variances in D
    x, y, z = residual[0], 0.0, 0.0
    if size > 1 and first > 0.0:
        y_on_x = spread[1][0] / first
        y, second = residual[1] - y_on_x * x, spread[1][1] + excess - y_on_x * spread[1][0]
        if size > 2 and second > 0.0:
            z_on_x, shared = spread[2][0] / first, spread[2][1] - y_on_x * spread[2][0]
            z = residual[2] - z_on_x * x - shared / second * y
            third = spread[2][2] + excess - z_on_x * spread[2][0] - shared * shared / second
    if not (first > 0.0 and second > 0.0 and third > 0.0):
        raise np.linalg.LinAlgError("Matrix is not positive definite")
    return x * x / first + y * y / second + z * z / third, math.log(first * second * third)
