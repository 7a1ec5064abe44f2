"""A marginalised particle cloud: many Gaussians over the state's errors, which share one covariance.

Only the horizontal position is ever sampled. Each particle has its own Kalman mean for all the rest.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.correction import whitener
from robust_estimation.filters.weights import effective_sample_size, normalise, systematic_resample
from robust_estimation.navigation.state.layout import POSITION

HORIZONTAL = slice(POSITION, POSITION + 2)
FEWEST = 100  # particles
DENSITY = 40.0  # particles for each of their own areas that the cloud covers, while there are enough
SPARSEST = 15.0  # rather than have fewer than this, each is made wider
KEPT = 0.7  # the share of its variance that a particle keeps when its copies are set apart
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class Cloud(NamedTuple):
    """`offsets` has a column for each particle: its mean, as an error from the hypothesis's own."""

    offsets: Matrix
    weights: Vector
    cov: Matrix

    @classmethod
    def single(cls, cov: Matrix) -> Cloud:
        return cls(np.zeros((len(cov), 1)), np.ones(1), cov)

    def centred(self) -> tuple[Cloud, Vector, Matrix]:
        """The cloud about its mean; that mean; and the covariance of the whole."""
        mean = self.offsets @ self.weights
        offsets = self.offsets - mean[:, None]
        scaled = offsets * np.sqrt(self.weights)
        return Cloud(offsets, self.weights, self.cov), mean, self.cov + scaled @ scaled.T

    def renewed(self, size: float, width: float, most: int, seed: tuple[int, int]) -> Cloud:
        """With particles enough, each about `width` wide at most, for a cloud of deviation `size`."""
        now, wanted = len(self.weights), int(min(max(DENSITY * (size / width) ** 2, FEWEST), most))
        width = max(width, size * math.sqrt(SPARSEST / most))
        enough = wanted / 2 < now <= min(2 * wanted, most)
        if enough and effective_sample_size(self.weights) > now / 2 and deviation(self.cov) < 1.25 * width:
            return self
        rng = np.random.default_rng(seed)
        return self.resampled(wanted, rng).split(width, rng)

    def resampled(self, count: int, rng: Generator) -> Cloud:
        """As `count` particles of equal weight."""
        weights = np.concatenate([self.weights, np.zeros(max(count - len(self.weights), 0))])
        chosen = systematic_resample(weights, rng.random())[np.arange(count) * len(weights) // count]
        return Cloud(self.offsets.take(chosen, axis=1, mode="clip"), np.full(count, 1 / count), self.cov)

    def split(self, widest: float, rng: Generator) -> Cloud:
        """The same belief, with uncertainty of the position moved from the covariance into the particles.

        The covariance keeps a deviation of `widest` at most along each axis.
        """
        variances, axes = np.linalg.eigh(self.cov[HORIZONTAL, HORIZONTAL])
        variances = np.maximum(variances, 1e-12)
        moved = variances - np.minimum(KEPT * variances, widest**2)
        factor = self.cov[:, HORIZONTAL] @ (axes * (np.sqrt(moved) / variances))
        draws = spiral(len(self.weights))[:, rng.permutation(len(self.weights))]
        return Cloud(self.offsets + factor @ draws, self.weights, self.cov - factor @ factor.T)


class Carried(NamedTuple):
    """A cloud, and the linear steps since, which reach its particles only when they are next needed.

    A particle that was at x is now at `carry` [x, 1], and its log weight has lost |`misfits` [x, 1]|^2 / 2.
    """

    cloud: Cloud
    cov: Matrix
    carry: Matrix
    misfits: tuple[Matrix, ...] = ()

    @classmethod
    def of(cls, cloud: Cloud) -> Carried:
        return cls(cloud, cloud.cov, np.eye(len(cloud.cov), len(cloud.cov) + 1))

    def predicted(self, jacobian: Matrix, gained: Matrix) -> Carried:
        cov = jacobian @ self.cov @ jacobian.T + gained
        return Carried(self.cloud, cov, jacobian @ self.carry, self.misfits)

    def corrected(self, residual: Vector, jacobian: Matrix, noise: Matrix, shift: Vector) -> Carried:
        """After a reading which has moved the hypothesis's own mean by `shift`."""
        cross = self.cov @ jacobian.T
        white = whitener(jacobian @ cross + noise)
        residuals = -jacobian @ self.carry
        residuals[:, -1] += residual
        misfit, gain = white @ residuals, cross @ white.T
        carry = self.carry + gain @ misfit
        carry[:, -1] -= shift
        return Carried(self.cloud, self.cov - gain @ gain.T, carry, (*self.misfits, misfit))

    def replaced(self, entries: NDArray[np.intp], cov: Matrix) -> Carried:
        """With these entries the same in every particle, and their variances taken from `cov`."""
        shared, carry = self.cov.copy(), self.carry.copy()
        shared[entries] = shared[:, entries] = carry[entries] = 0.0
        shared[entries, entries] = cov[entries, entries]
        return Carried(self.cloud, shared, carry, self.misfits)

    def now(self) -> Cloud:
        (offsets, weights, _), size = self.cloud, len(self.cov)
        steps = np.concatenate([self.carry, *self.misfits])
        if len(steps) > 3 * size:  # a triangle of size + 1 rows gives the same lengths
            steps = np.concatenate([self.carry, np.linalg.qr(steps[size:], "r")])
        moved = steps[:, :size] @ offsets
        moved += steps[:, size:]
        weights = reweighed(weights, -0.5 * np.square(moved[size:]).sum(axis=0))
        return Cloud(moved[:size], weights, 0.5 * (self.cov + self.cov.T))


def deviation(cov: Matrix) -> float:
    """Of the horizontal position, for each axis."""
    return math.sqrt(max(cov[POSITION, POSITION] + cov[POSITION + 1, POSITION + 1], 0.0) / 2)


def reweighed(weights: Vector, log_likelihoods: Vector) -> Vector:
    return normalise(np.log(weights + 1e-300) + log_likelihoods)


@lru_cache(maxsize=16)
def spiral(count: int) -> Matrix:
    """Columns that cover a standard normal plane evenly, with exactly its mean and covariance."""
    turns = np.arange(count)
    radius = np.sqrt(-2 * np.log((turns + 0.5) / count))
    points = radius * np.array([np.cos(_GOLDEN_ANGLE * turns), np.sin(_GOLDEN_ANGLE * turns)])
    points -= points.mean(axis=1, keepdims=True)
    return whitener(points @ points.T / count) @ points
