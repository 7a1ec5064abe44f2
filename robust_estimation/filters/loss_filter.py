"""Shan et al.'s Kalman filter for measurements that are sometimes lost and sometimes wild."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_estimation.errors import InputError
from robust_estimation.filters import _checks
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.base import Filter, checked_prior
from robust_estimation.filters.correction import correct
from robust_estimation.filters.kalman import predict
from robust_estimation.filters.loss import LossCounts, LossSettings, count_loss, weigh_sample
from robust_estimation.filters.model import Model


class LossState(NamedTuple):
    """The estimate, the counts, the chance that the latest sample was received, and the latest raw sample."""

    mean: Vector
    cov: Matrix
    counts: LossCounts
    received: float = 1.0
    reading: Vector | None = None

    @property
    def loss(self) -> float:
        """The estimated chance that a sample is lost."""
        return self.counts.loss


class LossFilter(Filter[LossState]):
    """The variational filter that estimates how often samples are lost. A missing measurement counts as lost.

    `lost_value` is what a lost sample reads: a number, a vector, "previous" for a sensor that freezes, or
    None if no sample that arrives is a lost one. The start's `counts` are the prior on the chance of a loss.
    """

    def __init__(
        self,
        model: Model,
        settings: LossSettings | None = None,
        *,
        lost_value: ArrayLike | None = 0.0,
        counts: tuple[float, float] = (5.0, 5.0),
    ) -> None:
        if not isinstance(settings, LossSettings | None):
            raise InputError(
                f'settings must be a LossSettings, such as LossSettings("narrow"), not {settings!r}'
            )
        self.model = model
        self._settings = settings or LossSettings()
        self._counts = LossCounts(
            *(_checks.number("counts", count, "(0, inf)") for count in _checks.array("counts", counts, 2))
        )
        self._freezes = isinstance(lost_value, str) and lost_value == "previous"
        self._lost_value = None
        if lost_value is not None and not self._freezes:
            size = 1 if np.ndim(lost_value) == 0 else model.measurement_size
            self._lost_value = _checks.array('lost_value, unless "previous" or None,', lost_value, size)
        self._precision = np.linalg.inv(model.measurement_noise.cov)

    def start(self, mean: ArrayLike, cov: ArrayLike) -> LossState:
        prior = checked_prior(mean, cov, self.model.state_size)
        return LossState(prior.mean, prior.cov, self._counts)

    def predict(self, state: LossState, control: ArrayLike | None = None) -> LossState:
        ahead = predict(self.model, state.mean, state.cov, control)
        return LossState(ahead.mean, ahead.cov, *state[2:])

    def update(self, state: LossState, measurement: ArrayLike | None) -> LossState:
        y = _checks.measurement(measurement, self.model.measurement_size)
        if y is None:
            return state._replace(counts=count_loss(state.counts, self._settings), received=0.0)
        lost_value, lost_distance = state.reading if self._freezes else self._lost_value, math.inf
        if lost_value is not None:
            offset = y - lost_value
            lost_distance = offset.dot(self._precision).dot(offset)
        mean, cov, noise = state.mean, state.cov, self.model.measurement_noise.cov
        residual, jacobian = y - self.model.observation(mean), self.model.observation.jacobian(mean)
        weight, received, counts = weigh_sample(
            cov, jacobian, residual, noise, lost_distance, state.counts, self._settings
        )
        if weight > 0.0:
            shift, cov, _, _ = correct(cov, jacobian, residual, noise / weight)
            mean = mean + shift
        return LossState(mean, cov, counts, received, y)
