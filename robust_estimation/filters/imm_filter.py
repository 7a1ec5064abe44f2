"""The IMM filter on linear models, with Wang's powers on the mode probabilities."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_estimation.errors import InputError
from robust_estimation.filters import _checks
from robust_estimation.filters._jit import kernel
from robust_estimation.filters._small import add_matrix_product, add_product, added, symmetric
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.base import Filter, checked_prior
from robust_estimation.filters.correction import correct_in_place
from robust_estimation.filters.imm import add_moments, mixing_weights, mode_probabilities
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
        self._switching = _checks.probabilities("switching", switching, count, count)
        self._motions = np.array([(mode.transition.matrix, mode.process_noise.cov) for mode in modes])
        self._observations = np.array([mode.observation.matrix for mode in modes])
        self._noises = np.array([mode.measurement_noise.cov for mode in modes])
        self._alpha = _checks.number("likelihood_power", likelihood_power, "[0, inf)")
        self._beta = _checks.number("prior_power", prior_power, "[0, inf)")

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
        size = self._shape[1]
        mean, cov = np.zeros(size), np.zeros((size, size))
        probabilities, means, covs = probabilities.astype(float), means.astype(float), covs.astype(float)
        _advance(
            mean,
            cov,
            probabilities,
            means,
            covs,
            move,
            _NO_MEASUREMENT if y is None else y,
            controls,
            self._switching,
            self._motions,
            self._observations,
            self._noises,
            self._alpha,
            self._beta,
        )
        return Mixture(mean, cov, probabilities, means, covs)


@kernel
def _advance(
    mean: Vector,
    cov: Matrix,
    probabilities: Vector,
    means: Matrix,
    covs: Matrix,
    move: bool,
    y: Vector,
    controls: Matrix,
    switching: Matrix,
    motions: Matrix,
    observations: Matrix,
    noises: Matrix,
    alpha: float,
    beta: float,
) -> None:
    """Mix and predict if `move`, then update unless `y` is empty. `motions` holds each mode's F and Q.

    It is one kernel that works in place, since a call is dear and so is each array that it returns.
    """
    count, size = means.shape
    chances = probabilities
    if move:
        weights, chances = mixing_weights(switching, probabilities)
        mixed, work = np.zeros((count, size)), np.zeros((2, count, size, size))
        for j in range(count):
            add_moments(mixed[j], work[0, j], weights[j], means, covs)
        means.fill(0.0)
        covs.fill(0.0)
        added(means, 1.0, controls)
        for j in range(count):
            transition, half = motions[j, 0], work[1, j]
            add_product(means[j], 1.0, transition, mixed[j])  # F x + u
            add_matrix_product(half, 1.0, transition, work[0, j])
            add_matrix_product(covs[j], 1.0, transition, half.T)
            symmetric(added(covs[j], 1.0, motions[j, 1]))  # F P F' + Q
    if len(y):
        log_likelihoods = np.empty(count)
        for j in range(count):
            residual = y.copy()
            add_product(residual, -1.0, observations[j], means[j])
            _, log_likelihoods[j] = correct_in_place(means[j], covs[j], observations[j], residual, noises[j])
        chances = mode_probabilities(chances, log_likelihoods, alpha, beta)
    for j in range(count):
        probabilities[j] = chances[j]
    add_moments(mean, cov, probabilities, means, covs)
