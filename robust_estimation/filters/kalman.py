"""The Kalman filter: linear, extended, iterated and unscented, with Wang's powers and robust updates."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from robust_estimation.errors import InputError
from robust_estimation.filters import _checks
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.base import Filter, Gaussian, checked_prior, unchecked
from robust_estimation.filters.correction import correct
from robust_estimation.filters.model import Model, StateFunction
from robust_estimation.filters.robust import Huber, StudentT


def predict(model: Model, mean: Vector, cov: Matrix, control: ArrayLike | None) -> Gaussian:
    """F P F' + Q, with F the Jacobian at the mean."""
    moved = model.move(mean, control)
    jacobian = model.transition.jacobian(mean)
    spread = jacobian.dot(cov).dot(jacobian.T)
    return unchecked(moved, 0.5 * (spread + spread.T) + model.process_noise.cov)


class KalmanFilter(Filter[Gaussian]):
    """The Kalman filter, which on a nonlinear model is the EKF, and with `iterations` the iterated EKF.

    The powers make it Wang's UA-KF: an update uses P / `prior_power` and R / `likelihood_power`.
    """

    def __init__(
        self,
        model: Model,
        *,
        robust: Huber | StudentT | None = None,
        iterations: int = 1,
        likelihood_power: float = 1.0,
        prior_power: float = 1.0,
    ) -> None:
        if not isinstance(robust, Huber | StudentT | None):
            raise InputError(f"robust must be Huber(), StudentT() or None, not {robust!r}")
        self.model = model
        self._robust = robust
        self._iterations = _checks.count("iterations", iterations)
        self._prior_power = _checks.number("prior_power", prior_power, "(0, inf)")
        self._noise = model.measurement_noise.cov / _checks.number(
            "likelihood_power", likelihood_power, "(0, inf)"
        )

    def start(self, mean: ArrayLike, cov: ArrayLike) -> Gaussian:
        return checked_prior(mean, cov, self.model.state_size)

    def predict(self, state: Gaussian, control: ArrayLike | None = None) -> Gaussian:
        return predict(self.model, state.mean, state.cov, control)

    def update(self, state: Gaussian, measurement: ArrayLike | None) -> Gaussian:
        y = _checks.measurement(measurement, self.model.measurement_size)
        if y is None:
            return state
        prior_cov = state.cov if self._prior_power == 1.0 else state.cov / self._prior_power
        mean = state.mean
        for iteration in range(self._iterations):
            expected, jacobian, scatter = self._linearise(mean, prior_cov)
            residual = y - expected
            if iteration:
                residual += jacobian @ (mean - state.mean)  # Gauss-Newton, from the same prior
            cov, noise = prior_cov, self._noise
            if self._robust is not None:
                cov, noise = self._robust._widen(cov, jacobian, residual, noise, scatter)
            shift, cov, _, _ = correct(cov, jacobian, residual, noise + scatter)
            mean = state.mean + shift
        return unchecked(mean, cov)

    def _linearise(self, mean: Vector, cov: Matrix) -> tuple[Vector, Matrix, Matrix]:
        """The expected measurement, its slope, and the covariance of what the straight line leaves out."""
        return (
            self.model.observation(mean),
            self.model.observation.jacobian(mean),
            np.zeros(self._noise.shape),
        )


class UnscentedFilter(KalmanFilter):
    """The UKF, with scaled sigma points that are drawn afresh for the update.

    `spread`, `centre_weight` and `kappa` are van der Merwe's alpha, beta and kappa.
    """

    def __init__(
        self,
        model: Model,
        *,
        robust: Huber | StudentT | None = None,
        spread: float = 1.0,
        centre_weight: float = 0.0,
        kappa: float = 1.0,
        likelihood_power: float = 1.0,
        prior_power: float = 1.0,
    ) -> None:
        super().__init__(model, robust=robust, likelihood_power=likelihood_power, prior_power=prior_power)
        n = model.state_size
        self._reach = _checks.number("spread", spread, "(0, inf)") ** 2
        self._reach *= n + _checks.number("kappa", kappa, f"({-n}, inf)")  # n + lambda
        self._mean_weights = np.full(2 * n + 1, 0.5 / self._reach)
        self._mean_weights[0] = 1.0 - n / self._reach
        self._cov_weights = self._mean_weights.copy()
        self._cov_weights[0] += 1.0 - spread**2 + _checks.number("centre_weight", centre_weight, "[0, inf)")
        self._signs = np.vstack([np.zeros(n), np.eye(n), -np.eye(n)])

    def predict(self, state: Gaussian, control: ArrayLike | None = None) -> Gaussian:
        mean, slope, scatter = self._regress(lambda x: self.model.move(x, control), state.mean, state.cov)
        spread = slope @ state.cov @ slope.T + scatter
        return unchecked(mean, 0.5 * (spread + spread.T) + self.model.process_noise.cov)

    def _linearise(self, mean: Vector, cov: Matrix) -> tuple[Vector, Matrix, Matrix]:
        return self._regress(self.model.observation, mean, cov)

    def _regress(self, function: StateFunction, mean: Vector, cov: Matrix) -> tuple[Vector, Matrix, Matrix]:
        """The unscented transform as a straight line and the scatter about it, for `correct`."""
        root = np.linalg.cholesky(self._reach * cov)
        offsets = self._signs @ root.T
        images = np.array([function(point) for point in mean + offsets])
        centre = images[0] + self._mean_weights @ (images - images[0])
        slope = np.linalg.solve(root.T, 0.5 * self._signs.T @ (images - centre))
        misses = images - centre - offsets @ slope
        return centre, np.ascontiguousarray(slope.T), (misses.T * self._cov_weights) @ misses
