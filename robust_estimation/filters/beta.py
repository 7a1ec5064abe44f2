"""Boustati et al., "Generalised Bayesian Filtering via Sequential Monte Carlo": the beta loss."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_estimation.errors import InputError
from robust_estimation.filters import _checks
from robust_estimation.filters._jit import kernel
from robust_estimation.filters._small import product, squared_distances
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.model import Model
from robust_estimation.filters.noise import GaussianNoise
from robust_estimation.filters.particle import Loss, ParticleFilter
from robust_estimation.filters.weights import beta_log_weights

_GRID = (1e-4, 5e-4, 1e-3, 5e-3, 0.01, 0.05, 0.1, 0.2, 0.5, 0.8)
_log_weights = kernel(beta_log_weights)


def beta_loss(model: Model, beta: float, *, form: str = "unit_free") -> Loss:
    """The loss that makes `ParticleFilter` the beta-BPF, for the model's noise. Beta 0 is the BPF.

    The "paper" form is -g^beta / beta, which depends on the measurement's units. The "unit_free" form first
    divides the density g by its value at a residual of zero.
    """
    beta = _checks.number("beta", beta, "[0, inf)")
    if form not in ("unit_free", "paper"):
        raise InputError(f"form must be unit_free or paper, not {form!r}")
    noise = model.measurement_noise
    if not math.isfinite(noise._log_peak):
        raise InputError("measurement_noise must have a finite density above 0 at a residual of zero")
    scale = math.exp(beta * noise._log_peak) if form == "paper" else 1.0

    matrix = model.observation.matrix

    def loss(states: Matrix, measurement: Vector) -> Vector:
        shape = (*measurement.shape, *states.shape[:-1])
        if matrix is not None and matrix.shape == shape and type(noise) is GaussianNoise:
            return _linear_losses(matrix, noise._white, states, measurement, beta, scale)
        return -beta_log_weights(noise._misfits(measurement, model.observation(states)), beta, scale)

    return loss


@kernel
def _linear_losses(
    observation: Matrix, white: Matrix, states: Matrix, measurement: Vector, beta: float, scale: float
) -> Vector:
    """The loss for a linear model with Gaussian noise, in one call."""
    return -_log_weights(squared_distances(white, measurement, product(observation, states)), beta, scale)


def gaussian_beta_loss(residuals: ArrayLike, variances: ArrayLike, beta: float) -> Vector:
    """The paper's whole loss, Eq. 19, for independent Gaussians whose variances depend on the state.

    Both arrays have a column for each particle. Here the integral I of g^(1 + beta) does not cancel.
    The loss is I / (1 + beta) - (g^beta - 1) / beta.
    """
    beta = _checks.number("beta", beta, "[0, inf)")
    errors = _checks.array("residuals", residuals, None, None)
    spreads = _checks.array("variances", variances, *errors.shape)
    if (spreads <= 0.0).any():
        raise InputError("variances must all be above 0")
    log_peak = -0.5 * np.log(2 * math.pi * spreads).sum(axis=0)
    integral = np.exp(beta * log_peak) * (1 + beta) ** (-len(errors) / 2)
    return integral / (1 + beta) - beta_log_weights((errors**2 / spreads).sum(axis=0) - 2 * log_peak, beta)


class BetaChoice(NamedTuple):
    """The best beta, and the error of each that was tried, in sigmas of the measurement noise."""

    beta: float
    errors: Vector


def choose_beta(
    model: Model,
    mean: ArrayLike,
    cov: ArrayLike,
    measurements: Sequence[ArrayLike | None],
    rng: np.random.Generator,
    *,
    betas: Sequence[float] = _GRID,
    count: int = 1000,
    form: str = "unit_free",
) -> BetaChoice:
    """The beta whose filter, started at N(mean, cov), best predicts each measurement before it sees it.

    The error is the median over time of the absolute miss, in sigmas, averaged over the components.
    """
    grid = _checks.array("betas", betas, None).tolist()
    samples = [_checks.measurement(y, model.measurement_size) for y in measurements]
    if all(y is None for y in samples):
        raise InputError("measurements must hold at least one that is not missing")
    sigmas = np.sqrt(np.diag(model.measurement_noise.cov))
    errors = np.empty(len(grid))
    for index, beta in enumerate(grid):
        tracker = ParticleFilter(
            model, rng, count, loss=beta_loss(model, beta, form=form), resample_below=1.0
        )
        state, misses = tracker.start(mean, cov), []
        for y in samples:
            state = tracker.predict(state)
            if y is not None:
                misses.append(y - model.observation(state.states) @ state.weights)
                state = tracker.update(state, y)
        errors[index] = np.mean(np.median(np.abs(misses), axis=0) / sigmas)
    return BetaChoice(grid[errors.argmin()], errors)
