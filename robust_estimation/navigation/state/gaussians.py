"""The state of every hypothesis, as one array of means and one of covariances."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_estimation.filters._jit import COMPILED, kernel
from robust_estimation.filters._small import add_spread
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.frames.geodesy import moved, step_between
from robust_estimation.navigation.frames.rotation import conjugate, exp, log, multiply, triple
from robust_estimation.navigation.measurements import Quaternion, Triple
from robust_estimation.navigation.state.layout import (
    ATTITUDE,
    DRIVER,
    HEIGHT,
    POSITION,
    QUATERNION,
    SIZE,
    VAGUE_HEADING,
    VELOCITY,
    YAW,
)
from robust_estimation.navigation.state.sums import add_scaled

Mask = NDArray[np.bool_]
Rows = NDArray[np.intp] | Sequence[int] | Mask


class State(NamedTuple):
    """A row for each hypothesis. Nothing changes in place, as the timeline goes back to old states."""

    t: float
    mean: Matrix
    cov: Matrix

    @property
    def inertial(self) -> Mask:
        return self.mean[:, DRIVER] > 0

    @property
    def headed(self) -> Mask:
        return self.cov[:, YAW, YAW] < VAGUE_HEADING

    @property
    def height(self) -> Vector:
        return self.mean[:, HEIGHT]

    def has_heading(self, row: int) -> bool:
        return self.cov.item(row, YAW, YAW) < VAGUE_HEADING

    def speed(self, row: int) -> float:
        """Over the ground."""
        return math.hypot(self.mean.item(row, VELOCITY), self.mean.item(row, VELOCITY + 1))

    def speed_sd(self, row: int) -> float:
        return math.sqrt(
            max(self.cov.item(row, VELOCITY, VELOCITY), self.cov.item(row, VELOCITY + 1, VELOCITY + 1))
        )

    def take(self, rows: Rows) -> State:
        return State(self.t, self.mean[rows], self.cov[rows])

    def joined(self, other: State) -> State:
        return State(self.t, np.concatenate((self.mean, other.mean)), np.concatenate((self.cov, other.cov)))

    def where(self, chosen: Mask, other: State) -> State:
        """With the chosen rows taken from another state."""
        mean = np.where(chosen[:, None], other.mean, self.mean)
        return State(self.t, mean, np.where(chosen[:, None, None], other.cov, self.cov))

    def shifted(self, errors: Matrix) -> State:
        """With each mean moved by its row of errors."""
        return State(self.t, _shift_rows(self.mean, errors), self.cov)

    def inflated(self, variances: Mapping[int, Any]) -> State:
        """With these variances added. Each is one number, or one for each row."""
        cov = self.cov.copy()
        for index, variance in variances.items():
            cov[:, index, index] += variance
        return State(self.t, self.mean, cov)

    def forgetting(self, variances: Mapping[int, Any]) -> State:
        """With these variances in place of all that was known about their entries."""
        cov = self.cov.copy()
        for index, variance in variances.items():
            cov[:, index] = cov[:, :, index] = 0.0
            cov[:, index, index] = variance
        return State(self.t, self.mean, cov)

    def having(self, values: Mapping[int, Any]) -> State:
        """With these runs of values written into the means, each from its index on."""
        mean = self.mean.copy()
        for index, run in values.items():
            columns = np.asarray(run)
            mean[:, index : index + columns.shape[-1] or None] = columns
        return State(self.t, mean, self.cov)

    def blended(self, weights: Vector, counted: Vector | None = None) -> State:
        """One Gaussian that covers the mixture. Its mean is that of the `counted` weights, if given."""
        return State(self.t, *blend(self.mean, self.cov, weights, weights if counted is None else counted))


Change = Callable[[State], State]


@kernel
def attitude(mean: Vector) -> Quaternion:
    """enu_from_imu."""
    x, y, z = triple(mean, QUATERNION)
    return x, y, z, float(mean[QUATERNION + 3])


@kernel
def store(mean: Vector, place: Triple, enu_from_imu: Quaternion) -> None:
    mean[0], mean[1], mean[2] = place
    mean[QUATERNION], mean[QUATERNION + 1], mean[QUATERNION + 2], mean[QUATERNION + 3] = enu_from_imu


@kernel
def shift(mean: Vector, error: Vector) -> None:
    """Move one mean, in place, by an error vector."""
    place = moved(triple(mean, POSITION), triple(error, POSITION))
    if COMPILED:
        for index in range(VELOCITY, len(error)):
            if not ATTITUDE <= index <= YAW:
                mean[index] += error[index]
    else:
        mean[VELOCITY:ATTITUDE] += error[VELOCITY:ATTITUDE]
        mean[YAW + 1 : len(error)] += error[YAW + 1 :]
    store(mean, place, multiply(exp(triple(error, ATTITUDE)), attitude(mean)))


@kernel
def _shift_rows(means: Matrix, errors: Matrix) -> Matrix:
    means = means.copy()
    for row in range(len(means)):
        shift(means[row], errors[row])
    return means


@kernel
def difference(mean: Vector, reference: Vector) -> Vector:
    """The error vector that takes `reference` to `mean`."""
    size = int(mean[SIZE])
    error = mean[:size].copy()
    add_scaled(error, -1.0, reference[:size])
    error[0], error[1], error[2] = step_between(triple(reference, POSITION), triple(mean, POSITION))
    turn = log(multiply(attitude(mean), conjugate(attitude(reference))))
    error[ATTITUDE], error[ATTITUDE + 1], error[YAW] = turn
    return error


@kernel
def blend(means: Matrix, covs: Matrix, weights: Vector, counted: Vector) -> tuple[Matrix, Matrix]:
    """A state of one row. Neither set of weights need sum to 1, and rows of no weight cost nothing."""
    size, first = covs.shape[1], int(np.argmax(counted))
    mean, cov = means[first : first + 1].copy(), np.zeros((1, size, size))
    centre, total, counted_total = np.zeros(size), weights.sum(), counted.sum()
    for row in range(len(means)):
        if counted[row] > 0.0 and row != first:
            add_scaled(centre, counted[row] / counted_total, difference(means[row], means[first]))
    for row in range(len(means)):
        if weights[row] > 0.0:
            add_spread(cov[0], weights[row] / total, covs[row], difference(means[row], means[first]), centre)
    shift(mean[0], centre)
    return mean, cov
