"""The generalised particle filter of Boustati et al., Algorithm 1. The others are settings of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from robust_estimation.errors import InputError
from robust_estimation.filters import _checks
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.base import Filter
from robust_estimation.filters.model import Model
from robust_estimation.filters.noise import GaussianNoise
from robust_estimation.filters.weights import effective_sample_size, systematic_resample, temper

Loss = Callable[[Matrix, Vector], Vector]
Proposal = Callable[[Matrix, Vector, np.random.Generator], tuple[Matrix, Vector]]


class Particles(NamedTuple):
    """States, one a column, with weights that sum to 1 and their logarithms up to a constant."""

    states: Matrix
    weights: Vector
    log_weights: Vector

    @property
    def mean(self) -> Vector:
        return self.states @ self.weights

    @property
    def cov(self) -> Matrix:
        offsets = (self.states - self.mean[:, None]) * np.sqrt(self.weights)
        return offsets @ offsets.T

    @property
    def effective_size(self) -> float:
        """How many equally weighted particles these are worth."""
        return effective_sample_size(self.weights)


class ParticleFilter(Filter[Particles]):
    """The bootstrap filter by default. A state keeps its weights, and is resampled at the next step.

    `loss(states, measurement)` replaces the negative log likelihood of each column. `proposal(moved,
    measurement, rng)` takes the states moved without noise, and returns new states and the log density of
    drawing each. `auxiliary` picks the parents by how well their moved states fit the measurement. The powers
    make it Wang's UA-PF. It resamples when the effective size is below the share `resample_below`: 1 is every
    step. `constrain(states)` returns states put back in bounds.
    """

    def __init__(
        self,
        model: Model,
        rng: np.random.Generator,
        count: int = 1000,
        *,
        loss: Loss | None = None,
        proposal: Proposal | None = None,
        auxiliary: bool = False,
        likelihood_power: float = 1.0,
        prior_power: float = 1.0,
        resample_below: float = 0.5,
        resampling: str = "systematic",
        constrain: Callable[[Matrix], Matrix] | None = None,
    ) -> None:
        if resampling not in ("systematic", "multinomial"):
            raise InputError(f"resampling must be systematic or multinomial, not {resampling!r}")
        self.model = model
        self._rng = _checks.generator(rng)
        self._count = _checks.count("count", count)
        self._loss, self._proposal, self._auxiliary, self._constrain = loss, proposal, auxiliary, constrain
        self._alpha = _checks.number("likelihood_power", likelihood_power, "[0, inf)")
        self._beta = _checks.number("prior_power", prior_power, "[0, inf)")
        share = _checks.number("resample_below", resample_below, "[0, 1]")
        self._least_size = math.inf if share == 1.0 else share * count
        self._systematic = resampling == "systematic"
        self._even = np.full(count, 1 / count), np.zeros(count)

    def start(self, mean: ArrayLike, cov: ArrayLike) -> Particles:
        """Draws from N(mean, cov). A singular `cov` is allowed: zero is a known start."""
        size = self.model.state_size
        spread = GaussianNoise(_checks.covariance("cov", cov, size, singular=True))
        states = _checks.array("mean", mean, size)[:, None] + spread.sample(self._rng, self._count)
        return Particles(self._constrained(states), *self._even)

    def predict(self, state: Particles, control: ArrayLike | None = None) -> Particles:
        states, weights, log_weights = self._refreshed(state)
        return Particles(self._scattered(self.model.move(states, control)), weights, log_weights)

    def update(self, state: Particles, measurement: ArrayLike | None) -> Particles:
        y = _checks.measurement(measurement, self.model.measurement_size)
        if y is None:
            return state
        return _weighted(state.states, self._weigh(state.log_weights, state.states, y))

    def step(
        self, state: Particles, measurement: ArrayLike | None, control: ArrayLike | None = None
    ) -> Particles:
        if self._proposal is None and not self._auxiliary:
            return self.update(self.predict(state, control), measurement)
        y = _checks.measurement(measurement, self.model.measurement_size)
        if y is None:
            return self.predict(state, control)
        if not self._auxiliary:
            state = self._refreshed(state)
        moved, carried = self.model.move(state.states, control), state.log_weights
        correction = np.zeros(self._count)
        if self._auxiliary:
            promise = self._weigh(carried, moved, y)
            parents = self._resample(_weighted(moved, promise).weights)
            moved, carried = moved.take(parents, axis=1), carried[parents]
            correction -= promise[parents]
        if self._proposal is None:
            states = self._scattered(moved)
        else:
            drawn, log_density = self._proposal(moved, y, self._rng)
            states = _checks.array("the states from proposal", drawn, *moved.shape)
            correction -= _checks.array("the log densities from proposal", log_density, self._count)
            correction += self.model.process_noise.log_density(states - moved)
            states = self._constrained(states)
        log_weights = self._weigh(carried, states, y) + correction
        return _weighted(states, log_weights - log_weights.max())

    def _weigh(self, log_weights: Vector, states: Matrix, y: Vector) -> Vector:
        """The new log weights, of which the greatest is 0."""
        if self._loss is None:
            fits = self.model.measurement_noise.log_density(y[:, None] - self.model.observation(states))
        else:
            fits = -np.asarray(self._loss(states, y), dtype=np.float64)
        if fits.shape != log_weights.shape:
            raise InputError(f"loss or log_density must give one number a particle, not shape {fits.shape}")
        weighed = temper(log_weights, fits, self._alpha, self._beta)
        best = weighed.max()
        if best == -math.inf:  # no particle can explain it, so it says nothing about which is better
            return log_weights - log_weights.max()
        if not math.isfinite(best):
            raise InputError("loss or log_density gave NaN, or an infinitely good fit")
        return weighed - best

    def _refreshed(self, state: Particles) -> Particles:
        if len(state.weights) != self._count:
            raise InputError(f"state has {len(state.weights)} particles, but count is {self._count}")
        if state.weights is self._even[0] or state.effective_size >= self._least_size:
            return state
        return Particles(state.states.take(self._resample(state.weights), axis=1), *self._even)

    def _resample(self, weights: Vector) -> NDArray[np.int64]:
        if self._systematic:
            return systematic_resample(weights, self._rng.random())
        return np.cumsum(weights[:-1]).searchsorted(np.sort(self._rng.random(self._count)), side="right")

    def _scattered(self, moved: Matrix) -> Matrix:
        return self._constrained(self.model.process_noise._around(self._rng, moved))

    def _constrained(self, states: Matrix) -> Matrix:
        return states if self._constrain is None else self._constrain(states)


def _weighted(states: Matrix, log_weights: Vector) -> Particles:
    """The greatest of `log_weights` is 0. On so many, NumPy's exp is quicker than a kernel's."""
    weights = np.exp(log_weights)
    return Particles(states, weights / weights.sum(), log_weights)
