"""Papež and Quinn, "Bayesian transfer learning between Student-t filters": the filter and its messages."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_estimation.errors import InputError
from robust_estimation.filters import _checks
from robust_estimation.filters.base import Filter, Gaussian, checked_prior, unchecked
from robust_estimation.filters.correction import correct
from robust_estimation.filters.kalman import predict
from robust_estimation.filters.model import Model, as_noise
from robust_estimation.filters.noise import Noise
from robust_estimation.filters.transfer import gated_intersection, merge_samples, message_scale


class Intersection(NamedTuple):
    """What to publish, and whether the source passed the gate."""

    estimate: Gaussian
    accepted: bool


class StudentTFilter(Filter[Gaussian]):
    """The variational filter for a model with `StudentNoise`. On Gaussian noise it is the Kalman filter.

    A step can also take in a source filter's `message` (transfer), or the `second` sensor's sample of the
    same quantity (fusion), whose noise is `second_noise`. `message_shape` and `message_scale` are the paper's
    alpha and beta: an infinite shape trusts every message like a sample, and an infinite scale ignores them
    all.
    """

    def __init__(
        self,
        model: Model,
        *,
        passes: int = 4,
        message_shape: float = 0.0,
        message_scale: float = 0.0,
        second_noise: ArrayLike | Noise | None = None,
    ) -> None:
        self.model = model
        self._passes = _checks.count("passes", passes)
        self._shape = _checks.number("message_shape", message_shape, "[0, inf]")
        self._scale = _checks.number("message_scale", message_scale, "[0, inf]")
        self._second_noise = (
            None if second_noise is None else as_noise("second_noise", second_noise, model.measurement_size)
        )
        scales = np.sqrt(np.diag(model.process_noise.cov))
        scales[scales == 0.0] = 1.0
        self._rank = int(np.linalg.matrix_rank(model.process_noise.cov / np.outer(scales, scales), tol=1e-12))

    def start(self, mean: ArrayLike, cov: ArrayLike) -> Gaussian:
        return checked_prior(mean, cov, self.model.state_size)

    def predict(self, state: Gaussian, control: ArrayLike | None = None) -> Gaussian:
        return predict(self.model, state.mean, state.cov, control)

    def update(
        self,
        state: Gaussian,
        measurement: ArrayLike | None,
        *,
        message: Gaussian | None = None,
        second: ArrayLike | None = None,
    ) -> Gaussian:
        """An update alone does not rescale the process noise; `step` does."""
        return self._update(state, math.inf, measurement, message, second)

    def step(
        self,
        state: Gaussian,
        measurement: ArrayLike | None,
        control: ArrayLike | None = None,
        *,
        message: Gaussian | None = None,
        second: ArrayLike | None = None,
    ) -> Gaussian:
        ahead = self.predict(state, control)
        return self._update(ahead, self.model.process_noise.dof, measurement, message, second)

    def message(self, state: Gaussian, *, steps: int = 1, with_noise: bool = True) -> Gaussian:
        """This filter's prediction of its measurement `steps` steps after `state`, to send to another.

        The paper's transfer wants it `with_noise`, the sensor's own; `intersect` wants it without.
        """
        for _ in range(_checks.count("steps", steps, least=0)):
            state = self.predict(state)
        expected, jacobian = self.model.observation(state.mean), self.model.observation.jacobian(state.mean)
        spread = jacobian.dot(state.cov).dot(jacobian.T)
        spread = 0.5 * (spread + spread.T)
        return unchecked(expected, spread + self.model.measurement_noise.cov if with_noise else spread)

    def intersect(
        self, state: Gaussian, message: Gaussian | None, *, gate: float | None = None
    ) -> Intersection:
        """Blend in a message by covariance intersection if it passes the gate, by default chi-square at 99 %.

        Publish the result, but step on from `state`: a filter that never takes in a message cannot be
        captured.
        """
        if gate is None:
            from scipy.special import chdtri  # here, to keep SciPy out of the package's import

            limit = float(chdtri(self.model.measurement_size, 0.01))
        else:
            limit = _checks.number("gate", gate, "(0, inf]")
        if message is None:
            return Intersection(state, False)
        residual = self._checked(message).mean - self.model.observation(state.mean)
        jacobian = self.model.observation.jacobian(state.mean)
        shift, cov, nis = gated_intersection(state.cov, jacobian, residual, message.cov, limit)
        return Intersection(unchecked(state.mean + shift, cov), bool(nis < limit))

    def _checked(self, message: Gaussian) -> Gaussian:
        if not isinstance(message, Gaussian) or len(message.mean) != self.model.measurement_size:
            raise InputError(
                f"message must be a Gaussian of the measurement's size, {self.model.measurement_size}"
            )
        return message

    def _update(
        self,
        state: Gaussian,
        process_dof: float,
        measurement: ArrayLike | None,
        message: Gaussian | None,
        second: ArrayLike | None,
    ) -> Gaussian:
        own = self.model.measurement_noise
        samples = []  # value, noise, and the shape and scale of the prior on the noise's factor
        for name, value, noise in ("measurement", measurement, own), ("second", second, self._second_noise):
            y = _checks.measurement(value, self.model.measurement_size, name)
            if y is not None:
                if noise is None:
                    raise InputError("second needs the filter to be made with second_noise")
                samples.append((y, noise.cov, noise.dof, noise.dof))
        if message is not None and (self._scale < math.inf or self._shape == math.inf):
            scale = self._scale + message_scale(own.cov, self._checked(message).cov)
            samples.append((message.mean, own.cov, self._shape, scale))
        if not samples:
            return state
        values, noises, shapes, scales = map(np.array, zip(*samples, strict=True))
        expected, jacobian = self.model.observation(state.mean), self.model.observation.jacobian(state.mean)
        process_noise = self.model.process_noise.cov
        xi, residual, merged_noise = merge_samples(
            jacobian.dot(state.cov).dot(jacobian.T),
            jacobian.dot(process_noise).dot(jacobian.T),
            process_dof,
            self._rank,
            values - expected,
            noises,
            shapes,
            scales,
            self._passes,
        )
        shift, cov, _, _ = correct(state.cov + (xi - 1.0) * process_noise, jacobian, residual, merged_noise)
        return unchecked(state.mean + shift, cov)
