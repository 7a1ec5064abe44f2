"""The robust updates, as settings for `KalmanFilter` and `UnscentedFilter`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robust_estimation.filters import _checks
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.correction import correct
from robust_estimation.filters.reweighting import huber_noise, student_t_noise

_WIDEST = 1e3  # a doubted prediction, in the noise's sigmas; without a limit P turns singular to rounding


def _seen(cov: Matrix, jacobian: Matrix, scatter: Matrix) -> tuple[Matrix, Matrix]:
    """The prediction in the measurement's space. The UKF's scatter is part of it, and not of the noise."""
    return jacobian.dot(cov).dot(jacobian.T) + scatter, np.eye(len(scatter))


@dataclass(frozen=True)
class Huber:
    """Trust a component less once it is off by `threshold` sigmas. `joint` doubts the prediction too."""

    threshold: float = 1.345
    passes: int = 10
    joint: bool = False

    def __post_init__(self) -> None:
        _checks.number("threshold", self.threshold, "(0, inf]")
        _checks.count("passes", self.passes)

    def _widen(
        self, cov: Matrix, jacobian: Matrix, residual: Vector, noise: Matrix, scatter: Matrix
    ) -> tuple[Matrix, Matrix]:
        if not self.joint:
            return cov, huber_noise(
                *_seen(cov, jacobian, scatter), residual, noise, float(self.threshold), int(self.passes)
            )
        root = np.linalg.cholesky(cov)
        white, sigmas = np.linalg.inv(root), np.sqrt(np.diag(noise))
        most = max(1.0, _WIDEST / max(1.0, float(np.linalg.norm((jacobian @ root).T / sigmas))))
        wide_cov, wide_noise, stretch = cov, noise, np.ones(len(cov) + len(noise))
        for _ in range(self.passes - 1):
            shift = correct(wide_cov, jacobian, residual, wide_noise + scatter)[0]
            misfits = np.concatenate([white @ shift, (residual - jacobian @ shift) / sigmas])
            previous, stretch = stretch, np.sqrt(np.maximum(1.0, np.abs(misfits) / self.threshold))
            if (stretch == previous).all():
                break
            wide_root, noise_stretch = (
                root * np.minimum(stretch[: len(cov)], most),
                stretch[len(cov) :],
            )
            wide_cov, wide_noise = wide_root @ wide_root.T, noise * np.outer(noise_stretch, noise_stretch)
        return wide_cov, wide_noise


@dataclass(frozen=True)
class StudentT:
    """Weigh the whole measurement as if its noise were Student-t: a gross outlier counts for nothing."""

    dof: float = 4.0
    passes: int = 10

    def __post_init__(self) -> None:
        _checks.number("dof", self.dof, "(0, inf]")
        _checks.count("passes", self.passes)

    def _widen(
        self, cov: Matrix, jacobian: Matrix, residual: Vector, noise: Matrix, scatter: Matrix
    ) -> tuple[Matrix, Matrix]:
        return cov, student_t_noise(
            *_seen(cov, jacobian, scatter), residual, noise, float(self.dof), int(self.passes)
        )
