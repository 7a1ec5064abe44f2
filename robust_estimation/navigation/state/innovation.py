"""A reading set against the state of each hypothesis, and the Kalman update that follows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters._small import transformed
from robust_estimation.filters.arrays import Matrix
from robust_estimation.filters.correction import correct_in_place
from robust_estimation.navigation.state.gaussians import Mask, Rows, State, shift
from robust_estimation.navigation.state.sums import write


class Innovation(NamedTuple):
    """A row for each hypothesis: reading less prediction, the prediction's Jacobian, and the noise."""

    residual: Matrix
    jacobian: Matrix
    noise: Matrix
    valid: Mask  # whether the hypothesis can predict this reading at all

    def take(self, rows: Rows) -> Innovation:
        return Innovation(self.residual[rows], self.jacobian[rows], self.noise[rows], self.valid[rows])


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
    for row in range(len(means)):
        if used[row]:
            error = np.zeros(covs.shape[1])
            correct_in_place(error, covs[row], jacobians[row], residuals[row], noises[row])
            shift(means[row], error)


@kernel
def spreads(covs: Matrix, jacobians: Matrix) -> Matrix:
    """H P H' for each hypothesis."""
    result = np.empty((len(covs), jacobians.shape[1], jacobians.shape[1]))
    for row in range(len(covs)):
        write(result[row], transformed(jacobians[row], covs[row]))
    return result
