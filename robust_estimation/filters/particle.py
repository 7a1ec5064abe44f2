"""The generalised particle filter of Boustati et al., Algorithm 1. The others are settings of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from robust_estimation.errors import InputError
from robust_estimation.filters import _checks
from robust_estimation.filters._jit import COMPILED, kernel
from robust_estimation.filters._normals import standard_normal
from robust_estimation.filters._small import add_matrix_product, greatest, product
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.base import Filter
from robust_estimation.filters.model import Model
from robust_estimation.filters.noise import GaussianNoise
from robust_estimation.filters.weights import effective_sample_size, normalise, systematic_resample, temper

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
        model, noise = self.model, self.model.process_noise
        matrix = model.transition.matrix
        if matrix is None or type(noise) is not GaussianNoise or len(states) != len(matrix):
            return Particles(self._scattered(model.move(states, control)), weights, log_weights)
        moved = _moved(matrix, states, noise._root, standard_normal(self._rng, *states.shape))
        return Particles(self._constrained(model._controlled(moved, control)), weights, log_weights)

    def update(self, state: Particles, measurement: ArrayLike | None) -> Particles:
        y = _checks.measurement(measurement, self.model.measurement_size)
        if y is None:
            return state
        return self._weigh(state.log_weights, state.states, y)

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
            parents = self._resample(promise.weights)
            moved, carried = moved.take(parents, axis=1), carried[parents]
            correction -= promise.log_weights[parents]
        if self._proposal is None:
            states = self._scattered(moved)
        else:
            drawn, log_density = self._proposal(moved, y, self._rng)
            states = _checks.array("the states from proposal", drawn, *moved.shape)
            correction -= _checks.array("the log densities from proposal", log_density, self._count)
            correction += self.model.process_noise.log_density(states - moved)
            states = self._constrained(states)
        log_weights = self._weigh(carried, states, y).log_weights + correction
        return _weighted(states, log_weights)

    def _weigh(self, log_weights: Vector, states: Matrix, y: Vector) -> Particles:
        if self._loss is None:
            losses = -self.model.measurement_noise.log_density(y[:, None] - self.model.observation(states))
        else:
            losses = np.asarray(self._loss(states, y), dtype=np.float64)
        if losses.shape != log_weights.shape:
            raise InputError(f"loss or log_density must give one number a particle, not shape {losses.shape}")
        new, best = _reweighed(log_weights, losses, self._alpha, self._beta)
        if best == -math.inf:  # no particle can explain it, so it says nothing about which is better
            return _weighted(states, log_weights)
        if not math.isfinite(best):
            raise InputError("loss or log_density gave NaN, or an infinitely good fit")
        weights = np.exp(new)  # NumPy's works on several numbers at once, and a kernel's does not
        weights *= 1.0 / np.add.reduce(weights)
        return Particles(states, weights, new)

    def _refreshed(self, state: Particles) -> Particles:
        if len(state.weights) != self._count:
            raise InputError(f"state has {len(state.weights)} particles, but count is {self._count}")
        if state.weights is self._even[0]:
            return state
        if self._least_size < math.inf and state.effective_size >= self._least_size:
            return state
        if self._systematic and state.states.shape[1] == self._count:
            return Particles(_resampled(state.states, state.weights, self._rng.random()), *self._even)
        return Particles(state.states.take(self._resample(state.weights), axis=1), *self._even)

    def _resample(self, weights: Vector) -> NDArray[np.int64]:
        if self._systematic:
            return systematic_resample(weights, self._rng.random())
        return np.cumsum(weights[:-1]).searchsorted(np.sort(self._rng.random(self._count)), side="right")

    def _scattered(self, moved: Matrix) -> Matrix:
        return self._constrained(moved + self.model.process_noise.sample(self._rng, moved.shape[1]))

    def _constrained(self, states: Matrix) -> Matrix:
        return states if self._constrain is None else self._constrain(states)


def _weighted(states: Matrix, log_weights: Vector) -> Particles:
    return Particles(states, normalise(log_weights), log_weights - log_weights.max())


@kernel
def _resampled(states: Matrix, weights: Vector, offset: float) -> Matrix:
    parents = systematic_resample(weights, offset)
    if COMPILED:
        children = np.empty(states.shape)
        for i in range(len(states)):
            for j in range(len(parents)):
                children[i, j] = states[i, np.uint64(parents[j])]  # unsigned, so not tested for a sign
        return children
    return states.take(parents, axis=1)


@kernel
def _moved(transition: Matrix, states: Matrix, root: Matrix, draws: Matrix) -> Matrix:
    """F x + L n, for a linear model whose process noise is N(0, L L')."""
    moved = product(transition, states)
    add_matrix_product(moved, 1.0, root, draws)
    return moved


@kernel
def _reweighed(log_prior: Vector, losses: Vector, alpha: float, beta: float) -> tuple[Vector, float]:
    """The new log weights and the greatest of them, which is taken off them all if it is finite."""
    weighed = temper(log_prior, losses, -alpha, beta)
    best = greatest(weighed)
    if math.isfinite(best):
        weighed -= best
    return weighed, best
