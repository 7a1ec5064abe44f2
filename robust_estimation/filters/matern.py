"""A Gaussian process as a state-space model, so that regression takes time in proportion to the data."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from robust_estimation.filters import _checks
from robust_estimation.filters.base import Gaussian
from robust_estimation.filters.model import Model
from robust_estimation.filters.noise import Noise


def matern_model(
    length: float, variance: float, dt: float, measurement_noise: ArrayLike | Noise
) -> tuple[Model, Gaussian]:
    """The Matérn-5/2 process sampled every `dt`, with the state (f, f', f''), and its stationary prior."""
    from scipy.special import gammainc  # here, to keep SciPy out of the package's import

    rate = math.sqrt(5) / _checks.number("length", length, "(0, inf)")
    variance = _checks.number("variance", variance, "(0, inf)")
    span = rate * _checks.number("dt", dt, "(0, inf)")
    # In units of 1 / rate, exp(F t) = exp(-t) (I + N t + N^2 t^2 / 2), because N = F + I has N^3 = 0.
    nilpotent = np.array([[1.0, 1.0, 0.0], [0.0, 1.0, 1.0], [-1.0, -3.0, -2.0]])
    terms = np.array([np.eye(3), nilpotent, nilpotent @ nilpotent / 2])
    transition = math.exp(-span) * (terms[0] + terms[1] * span + terms[2] * span**2)
    # Q is integrated term by term: Pinf - A Pinf A' loses all its digits when dt is small.
    integrals = [math.factorial(k) * gammainc(k + 1, 2 * span) / 2 ** (k + 1) for k in range(5)]
    response = terms[:, :, 2]
    process_noise = 16 / 3 * response.T @ np.array([integrals[k : k + 3] for k in range(3)]) @ response
    stationary = np.array([[1.0, 0.0, -1 / 3], [0.0, 1 / 3, 0.0], [-1 / 3, 0.0, 1.0]])
    units = rate ** np.arange(3)
    scale = variance * np.outer(units, units)
    model = Model(
        transition * np.outer(units, 1 / units), process_noise * scale, [1, 0, 0], measurement_noise
    )
    return model, Gaussian(np.zeros(3), stationary * scale)
