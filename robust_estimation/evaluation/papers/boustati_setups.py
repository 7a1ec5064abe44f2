"""The models and data of Boustati et al. Each set-up has one true track, and new noise in each run."""

from __future__ import annotations

import math
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from robust_estimation.evaluation.papers.experiment import constant_velocity, propagate
from robust_estimation.filters import Gaussian, Model, Noise, StudentNoise, matern_model
from robust_estimation.filters.arrays import Matrix, Vector

_TRACK_SEED = (0, 2)
_RIPPLES = (300, 5, 4), (80, 10, 10), (60, 20, 20), (40, 30, 40), (20, 80, 90), (10, 150, 150)


class Setup(NamedTuple):
    model: Model
    prior: Gaussian
    truth: Matrix
    measurements: Matrix


class AsymmetricNoise(Noise):
    """Independent components: normal with sigma 1 below zero and sigma 10 above."""

    def log_density(self, residuals: Matrix) -> Vector:
        above = residuals > 0.0
        whitened = residuals / (1.0 + 9.0 * above)
        return -(0.5 * whitened**2 + math.log(10.0) * above + 0.5 * math.log(2 * math.pi)).sum(axis=0)


class CauchyNoise(Noise):
    """Independent Student-t components with one degree of freedom."""

    def __init__(self, scale: float) -> None:
        super().__init__(scale**2 * np.eye(2))
        self._each = StudentNoise(scale**2, dof=1)

    def log_density(self, residuals: Matrix) -> Vector:
        return self._each.log_density(residuals.reshape(1, -1)).reshape(residuals.shape).sum(axis=0)


def _track(model: Model, start: Vector, steps: int) -> Matrix:
    return propagate(
        model.move, start, model.process_noise.sample(np.random.default_rng(_TRACK_SEED), steps).T
    )


@cache
def _wiener_track() -> tuple[Model, Gaussian, Matrix]:
    model = Model(*constant_velocity(0.1, 2), np.eye(2))
    prior = Gaussian(np.array([140.0, 140.0, 50.0, 0.0]), np.eye(4))
    return model, prior, _track(model, prior.mean, 1000)


def wiener(seed: int, contamination: float = 0.1) -> Setup:
    model, prior, truth = _wiener_track()
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(1000, 2)) + (rng.random((1000, 1)) < contamination) * rng.normal(
        0, 100, (1000, 2)
    )
    return Setup(model, prior, truth, truth[:, :2] + noise)


def asymmetric(seed: int) -> Setup:
    model, prior, truth = _wiener_track()
    rng = np.random.default_rng(seed)
    noise = np.abs(rng.normal(size=(1000, 2))) * rng.choice([-1.0, 10.0], (1000, 1))
    noise *= np.where(rng.random((1000, 1)) < 0.1, rng.exponential(100.0, (1000, 1)), 1.0)
    return Setup(
        model.with_noise(measurement_noise=AsymmetricNoise(np.eye(2))), prior, truth, truth[:, :2] + noise
    )


def elevation(east: Vector, north: Vector, repaired: bool = True) -> Vector:
    """The synthetic map. In the authors' own, one peak grows without bound and the ripples ignore north."""
    c, d = east * (3 / 29600), north * (3 / 29600)
    c2, d2 = c * c, d * d
    peaks = 3 * (1 - c) ** 2 * np.exp(-c2 - (d + 1) ** 2) - 10 * (c / 5 - c2 * c - d2 * d2 * d) * np.exp(
        -c2 - d2
    )
    peaks -= np.exp(-((c + 1) ** 2) + (-d2 if repaired else d2)) / 3
    # Single precision, because its sines are many times quicker; it is good to a millimetre here.
    along, across = np.float32(c), np.float32(d if repaired else c)
    return 200 * peaks + sum(height * np.sin(w * along) * np.cos(psi * across) for height, w, psi in _RIPPLES)


def _sense_terrain(repaired: bool, x: Matrix) -> list[Vector]:
    return [x[2] - elevation(x[0], x[1], repaired), np.sqrt((x[0] + 7500.0) ** 2 + (x[1] - 5000.0) ** 2)]


@cache
def _flight(repaired: bool) -> tuple[Model, Gaussian, Matrix]:
    noise = np.diag([4, 4, 36, 0.0841, 0.207936, 5.29])
    model = Model(constant_velocity(0.1, 3)[0], noise, partial(_sense_terrain, repaired), 400 * np.eye(2))
    prior = Gaussian(np.array([-7500.0, 5000.0, 1100.0, 88.15, -60.53, 0.0]), noise)
    return model, prior, _track(model, prior.mean, 2000)


def terrain(seed: int, repaired: bool, contamination: float) -> Setup:
    model, prior, truth = _flight(repaired)
    rng = np.random.default_rng(seed)
    wild = rng.random((2000, 1)) < contamination
    noise = 20 * np.where(wild, rng.standard_cauchy((2000, 1)), rng.normal(size=(2000, 2)))
    return Setup(model, prior, truth, model.observation(truth.T).T + noise)


def air_quality(seed: int) -> Setup:
    """A stand-in for the paper's unpublished series: a draw from the prior, with spikes."""
    model, prior = matern_model(0.03, 32.0, 0.005, 1.0)
    rng = np.random.default_rng(seed)
    start = np.linalg.cholesky(prior.cov) @ rng.normal(size=3)
    truth = propagate(model.move, start, model.process_noise.sample(rng, 200).T)[:, :1]
    noise = rng.normal(size=truth.shape) + (rng.random(truth.shape) < 0.1) * rng.uniform(10, 40, truth.shape)
    return Setup(model, prior, truth, truth + noise)
