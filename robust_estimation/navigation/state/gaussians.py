"""The state of every hypothesis, as one array of means and one of covariances."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_estimation.filters._entries import Entries, assign, listed, viewed
from robust_estimation.filters._jit import COMPILED, kernel
from robust_estimation.filters._small import add_spread
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.frames.geodesy import moved, step_between
from robust_estimation.navigation.frames.rotation import composed, conjugate, exp, log, multiply, triple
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


def indices(rows: Rows) -> NDArray[np.intp]:
    """For `take`, which is several times quicker than indexing."""
    if not isinstance(rows, np.ndarray):
        return np.array(rows, np.intp)
    return rows.nonzero()[0] if rows.dtype == bool else rows  # type: ignore[return-value]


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

    def velocity(self, row: int) -> Triple:
        east, north, up = self.mean[row, VELOCITY:ATTITUDE].tolist()
        return east, north, up

    def speed(self, row: int) -> float:
        """Over the ground."""
        return math.hypot(self.mean.item(row, VELOCITY), self.mean.item(row, VELOCITY + 1))

    def speed_sd(self, row: int) -> float:
        return math.sqrt(
            max(self.cov.item(row, VELOCITY, VELOCITY), self.cov.item(row, VELOCITY + 1, VELOCITY + 1))
        )

    def take(self, rows: Rows) -> State:
        rows = indices(rows)
        return State(self.t, self.mean.take(rows, 0), self.cov.take(rows, 0))

    def joined(self, other: State) -> State:
        return State(self.t, np.concatenate((self.mean, other.mean)), np.concatenate((self.cov, other.cov)))

    def where(self, chosen: Mask, other: State) -> State:
        """With the chosen rows taken from another state."""
        mean = np.where(chosen[:, None], other.mean, self.mean)
        return State(self.t, mean, np.where(chosen[:, None, None], other.cov, self.cov))

    def shifted(self, errors: Matrix) -> State:
        """With each mean moved by its row of errors."""
        mean = self.mean.copy()
        shift(mean, errors)
        return State(self.t, mean, self.cov)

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
def attitude(mean: Entries) -> Quaternion:
    """enu_from_imu."""
    x, y, z, w = mean[QUATERNION], mean[QUATERNION + 1], mean[QUATERNION + 2], mean[QUATERNION + 3]
    return float(x), float(y), float(z), float(w)


@kernel
def store(mean: Vector, place: Triple, enu_from_imu: Quaternion) -> None:
    assign(mean, POSITION, place)
    assign(mean, len(mean) + QUATERNION, enu_from_imu)


@kernel
def shift(means: Matrix, errors: Matrix) -> None:
    """Move each mean, in place, by its row of errors."""
    steps = listed(errors[:, : YAW + 1])
    for row in range(len(means)):
        mean = means[row]
        values, step = viewed(mean), steps[row]
        place = moved(triple(values, POSITION), triple(step, POSITION))
        store(mean, place, multiply(exp(triple(step, ATTITUDE)), attitude(values)))
        if COMPILED:
            for index in range(VELOCITY, errors.shape[1]):
                if not ATTITUDE <= index <= YAW:
                    mean[index] += errors[row, index]
    if not COMPILED:
        means[:, VELOCITY:ATTITUDE] += errors[:, VELOCITY:ATTITUDE]
        means[:, YAW + 1 : errors.shape[1]] += errors[:, YAW + 1 :]


@kernel
def difference(mean: Vector, reference: Vector) -> Vector:
    """The error vector that takes `reference` to `mean`."""
    ours, theirs = viewed(mean), viewed(reference)
    size = int(ours[SIZE])
    error = mean[:size] - reference[:size]
    assign(error, POSITION, step_between(triple(theirs, POSITION), triple(ours, POSITION)))
    assign(error, ATTITUDE, log(composed(attitude(ours), conjugate(attitude(theirs)))))
    return error


@kernel
def blend(means: Matrix, covs: Matrix, weights: Vector, counted: Vector) -> tuple[Matrix, Matrix]:
    """A state of one row. Neither set of weights need sum to 1, and rows of no weight cost nothing."""
    size, first, shares, counts = covs.shape[1], 0, listed(weights), listed(counted)
    while counts[first] < max(counts) * (1 - 1e-6):  # rounding must not choose between rows that tie
        first += 1
    mean, cov = means[first : first + 1].copy(), np.zeros((1, size, size))
    centre, errors = np.zeros((1, size)), np.zeros((len(means), size))
    total = counted_total = 0.0
    for row in range(len(means)):
        total, counted_total = total + shares[row], counted_total + counts[row]
    for row in range(len(means)):
        if (shares[row] > 0.0 or counts[row] > 0.0) and row != first:
            error = difference(means[row], means[first])
            add_scaled(errors[row], 1.0, error)
            add_scaled(centre[0], counts[row] / counted_total, error)
    for row in range(len(means)):
        if shares[row] > 0.0:
            add_spread(cov[0], shares[row] / total, covs[row], errors[row], centre[0])
    shift(mean, centre)
    return mean, cov
