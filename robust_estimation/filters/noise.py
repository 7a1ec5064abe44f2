"""Additive noises of zero mean. A stack of draws or of residuals has one column for each."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from robust_estimation.errors import InputError
from robust_estimation.filters import _checks
from robust_estimation.filters._normals import standard_normal
from robust_estimation.filters._small import squared_distances
from robust_estimation.filters.arrays import Matrix, Vector


class Noise:
    """A noise of your own derives from this: a measurement's needs `log_density`, and a process's `sample`.

    `cov` is the covariance that the Kalman filters take for it.
    """

    dof = math.inf

    def __init__(self, cov: ArrayLike) -> None:
        self.cov = _checks.covariance("cov", cov, singular=True)

    def sample(self, rng: np.random.Generator, count: int) -> Matrix:
        """`count` draws."""
        raise InputError(f"{type(self).__name__} cannot be drawn from: give it a `sample` method")

    def log_density(self, residuals: Matrix) -> Vector:
        """The logarithm of the normalised density."""
        raise InputError(f"{type(self).__name__} has no density: give it a `log_density` method")

    def power(self, exponent: float) -> Noise:
        """The noise whose density is proportional to this one's to a power."""
        raise InputError(f"{type(self).__name__} cannot be raised to a power: give it a `power` method")

    def _misfits(self, measurement: Vector, predictions: Matrix) -> Vector:
        """Twice the fall of the log density from that of a perfect fit, for each column."""
        return 2.0 * (self._log_peak - self.log_density(measurement[:, None] - predictions))

    @cached_property
    def _log_peak(self) -> float:
        return float(self.log_density(np.zeros((len(self.cov), 1)))[0])


class GaussianNoise(Noise):
    """N(0, cov). It can be drawn from even if `cov` is singular."""

    def sample(self, rng: np.random.Generator, count: int) -> Matrix:
        return self._root @ standard_normal(rng, len(self.cov), count)

    def log_density(self, residuals: Matrix) -> Vector:
        return self._log_peak - 0.5 * self._squared_distances(residuals)

    def power(self, exponent: float) -> Noise:
        return GaussianNoise(self.cov / exponent)

    def _misfits(self, measurement: Vector, predictions: Matrix) -> Vector:
        if type(self) is GaussianNoise and measurement.shape == predictions.shape[:-1]:
            return squared_distances(self._white, measurement, predictions)
        return super()._misfits(measurement, predictions)

    @cached_property
    def _root(self) -> Matrix:
        try:
            return np.asarray(np.linalg.cholesky(self.cov), np.float64)
        except np.linalg.LinAlgError:
            variances, axes = np.linalg.eigh(self.cov)
            return axes * np.sqrt(np.maximum(variances, 0.0))

    @cached_property
    def _white(self) -> Matrix:
        _checks.covariance("a noise whose density is needed", self.cov)
        return np.asarray(np.linalg.inv(self._root), np.float64)

    @cached_property
    def _log_peak(self) -> float:
        return np.linalg.slogdet(self._white / math.sqrt(2 * math.pi))[1]

    def _squared_distances(self, residuals: Matrix) -> Vector:
        whitened = self._white @ residuals
        return np.einsum("ij,ij->j", whitened, whitened)


class StudentNoise(Noise):
    """The multivariate Student-t. `cov` is its scale matrix, since its variance may not exist."""

    def __init__(self, cov: ArrayLike, dof: float) -> None:
        super().__init__(cov)
        self.dof = _checks.number("dof", dof, "(0, inf]")
        self._gaussian = GaussianNoise(cov)

    def sample(self, rng: np.random.Generator, count: int) -> Matrix:
        draws = self._gaussian.sample(rng, count)
        return draws if self.dof == math.inf else draws * np.sqrt(self.dof / rng.chisquare(self.dof, count))

    def log_density(self, residuals: Matrix) -> Vector:
        if self.dof == math.inf:
            return self._gaussian.log_density(residuals)
        half, half_size = self.dof / 2, len(self.cov) / 2
        peak = math.lgamma(half + half_size) - math.lgamma(half) - half_size * math.log(half)
        fall = (half + half_size) * np.log1p(self._gaussian._squared_distances(residuals) / self.dof)
        return self._gaussian._log_peak + peak - fall

    def power(self, exponent: float) -> Noise:
        if self.dof == math.inf:
            return self._gaussian.power(exponent)
        dof = exponent * (self.dof + len(self.cov)) - len(self.cov)
        if dof <= 0.0:
            least = len(self.cov) / (self.dof + len(self.cov))
            raise InputError(f"exponent must exceed {least:.3g} for this Student-t noise, not {exponent:.3g}")
        return StudentNoise(self.cov * self.dof / dof, dof)


class LaplaceNoise(Noise):
    """Independent Laplace components with the given variances."""

    def __init__(self, variances: ArrayLike) -> None:
        checked = _checks.array("variances", variances, None)
        if (checked <= 0.0).any():
            raise InputError("variances must all be above 0")
        super().__init__(np.diag(checked))
        self._scales = np.sqrt(checked / 2)

    def sample(self, rng: np.random.Generator, count: int) -> Matrix:
        return self._scales[:, None] * rng.laplace(size=(len(self.cov), count))

    def log_density(self, residuals: Matrix) -> Vector:
        return -np.log(2 * self._scales).sum() - (1 / self._scales) @ np.abs(residuals)

    def power(self, exponent: float) -> Noise:
        return LaplaceNoise(np.diag(self.cov) / exponent**2)
