"""The IMM filter on linear models, with Wang's powers on the mode probabilities."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_estimation.errors import InputError
from robust_estimation.filters import _checks
from robust_estimation.filters._jit import kernel
from robust_estimation.filters._small import add_product, add_sandwich
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.base import Filter, checked_prior
from robust_estimation.filters.correction import correct
from robust_estimation.filters.imm import match_moments, mixing_weights, mode_probabilities
from robust_estimation.filters.model import Model

_NO_MEASUREMENT = np.empty(0)


class Mixture(NamedTuple):
    """The overall mean and covariance, then each mode's probability, mean and covariance."""

    mean: Vector
    cov: Matrix
    probabilities: Vector
    means: Matrix
    covs: Matrix


class IMMFilter(Filter[Mixture]):
    """The interacting multiple model filter. With powers other than 1 it is Wang's UA-IMM.

    The `modes` are linear models of one size, which may differ in control, matrices and noise.
    `switching[i, j]` is the chance of going from mode i to mode j in a step. `probabilities` are those at the
    start, equal by default. The powers act on the mode probabilities alone.
    """

    def __init__(
        self,
        modes: Sequence[Model],
        switching: ArrayLike,
        probabilities: ArrayLike | None = None,
        *,
        likelihood_power: float = 1.0,
        prior_power: float = 1.0,
    ) -> None:
        if len({(mode.state_size, mode.measurement_size) for mode in modes}) != 1:
            raise InputError("modes must be one or more models with the same sizes of state and measurement")
        if any(mode.transition.matrix is None or mode.observation.matrix is None for mode in modes):
            raise InputError("modes must be linear: give each its transition and observation as matrices")
        count, size = len(modes), modes[0].state_size
        self._shape, self._measurement_size = (count, size, size), modes[0].measurement_size
        self._probabilities = _checks.probabilities(
            "probabilities", np.full(count, 1 / count) if probabilities is None else probabilities, count
        )
        self._controls = np.array(
            [np.zeros(size) if mode.control is None else mode.control for mode in modes]
        )
        self._constants = (
            _checks.probabilities("switching", switching, count, count),
            np.array([mode.transition.matrix for mode in modes]),
            np.array([mode.process_noise.cov for mode in modes]),
            np.array([mode.observation.matrix for mode in modes]),
            np.array([mode.measurement_noise.cov for mode in modes]),
            _checks.number("likelihood_power", likelihood_power, "[0, inf)"),
            _checks.number("prior_power", prior_power, "[0, inf)"),
        )

    def start(self, mean: ArrayLike, cov: ArrayLike) -> Mixture:
        count, size, _ = self._shape
        prior = checked_prior(mean, cov, size)
        means, covs = np.array([prior.mean] * count), np.array([prior.cov] * count)
        return Mixture(prior.mean, prior.cov, self._probabilities.copy(), means, covs)

    def predict(self, state: Mixture, control: ArrayLike | None = None) -> Mixture:
        return self._advance(state, True, None, control)

    def update(self, state: Mixture, measurement: ArrayLike | None) -> Mixture:
        return self._advance(state, False, measurement, None)

    def step(
        self, state: Mixture, measurement: ArrayLike | None, control: ArrayLike | None = None
    ) -> Mixture:
        return self._advance(state, True, measurement, control)

    def _advance(
        self, state: Mixture, move: bool, measurement: ArrayLike | None, control: ArrayLike | None
    ) -> Mixture:
        _, _, probabilities, means, covs = state
        if covs.shape != self._shape or means.shape != self._shape[:2] or len(probabilities) != len(means):
            raise InputError("state does not fit these modes: take it from this filter's `start`")
        y = _checks.measurement(measurement, self._measurement_size)
        controls = self._controls
        if control is not None:
            controls = controls + _checks.array("control", control, self._shape[1])
        return Mixture._make(
            _advance(
                probabilities,
                means,
                covs,
                move,
                _NO_MEASUREMENT if y is None else y,
                controls,
                *self._constants,
            )
        )


@kernel
def _advance(
    probabilities: Vector,
    means: Matrix,
    covs: Matrix,
    move: bool,
    y: Vector,
    controls: Matrix,
    switching: Matrix,
    transitions: Matrix,
    process_noises: Matrix,
    observations: Matrix,
    measurement_noises: Matrix,
    alpha: float,
    beta: float,
) -> tuple[Vector, Matrix, Vector, Matrix, Matrix]:
    """Mix and predict if `move`, then update unless `y` is empty. One kernel, since calls are dear."""
    count, size = means.shape
    if move:
        weights, probabilities = mixing_weights(switching, probabilities)
        new_means, new_covs = controls.copy(), process_noises.copy()
        for j in range(count):
            mean, cov = match_moments(weights[j], means, covs)
            add_product(new_means[j], 1.0, transitions[j], mean)  # F x + u
            add_sandwich(new_covs[j], transitions[j], cov)  # F P F' + Q
    else:
        new_means, new_covs = means.copy(), covs.copy()
    if len(y):
        log_likelihoods = np.empty(count)
        for j in range(count):
            residual = y.copy()
            add_product(residual, -1.0, observations[j], new_means[j])
            shift, cov, _, log_likelihoods[j] = correct(
                new_covs[j], observations[j], residual, measurement_noises[j]
            )
            for row in range(size):
                new_means[j, row] += shift[row]
                for column in range(size):
                    new_covs[j, row, column] = cov[row, column]
        probabilities = mode_probabilities(probabilities, log_likelihoods, alpha, beta)
    mean, cov = match_moments(probabilities, new_means, new_covs)
    return mean, cov, probabilities, new_means, new_covs
