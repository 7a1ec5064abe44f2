"""Cao et al., "Convolutional Bayesian Filtering": allow for a wrong model by widening its noise."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from robust_estimation.errors import InputError
from robust_estimation.filters import _checks
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.model import Model
from robust_estimation.filters.noise import Noise


def convolve(noise_cov: Matrix, rate: float | Vector) -> Matrix:
    """Widen a noise covariance to allow for model mismatch: C + I / (2 rate).

    A rate of infinity leaves it as it is, and a vector gives each component its own. Cao et al., Corollary 1.
    """
    return noise_cov + np.eye(len(noise_cov)) / (2 * rate)


def convolved(
    model: Model, *, process_rate: ArrayLike = math.inf, measurement_rate: ArrayLike = math.inf
) -> Model:
    """The model on which the KF, EKF and UKF are ConvKF, ConvEKF and ConvUKF.

    The rates are the paper's alpha and beta: smaller is more cautious. Each is one number or one a component.
    """
    return model.with_noise(
        convolve(model.process_noise.cov, _rates("process_rate", process_rate, model.state_size)),
        convolve(
            model.measurement_noise.cov, _rates("measurement_rate", measurement_rate, model.measurement_size)
        ),
    )


def rescaled(model: Model, *, process_rate: float = math.inf, measurement_rate: float = math.inf) -> Model:
    """The model on which the particle filter is ConvPF: each density to the power rate / (rate + 1)."""
    process = 1 / (1 + 1 / _checks.number("process_rate", process_rate, "(0, inf]"))
    measurement = 1 / (1 + 1 / _checks.number("measurement_rate", measurement_rate, "(0, inf]"))
    try:
        process_noise = None if process == 1.0 else model.process_noise.power(process)
    except InputError as error:
        raise InputError(f"process_rate of {process_rate} cannot be used: {error}") from None
    measurement_noise = None if measurement == 1.0 else _Flattened(model.measurement_noise, measurement)
    return model.with_noise(process_noise, measurement_noise)


class _Flattened(Noise):
    """A density to a power, not normalised. Weights need no more, and a heavy tail may have no normaliser."""

    def __init__(self, noise: Noise, exponent: float) -> None:
        super().__init__(noise.cov / exponent)
        self._noise, self._exponent = noise, exponent

    def log_density(self, residuals: Matrix) -> Vector:
        return self._exponent * self._noise.log_density(residuals)


def _rates(name: str, rate: ArrayLike, size: int) -> Vector:
    rates = _checks.array(name, rate, 1 if np.ndim(rate) == 0 else size, finite=False)
    if not (rates > 0.0).all():
        raise InputError(f"{name} must be above 0 (infinity for no effect), not {rate!r}")
    return rates
