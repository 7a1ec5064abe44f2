"""Robust updates that widen R for a sample that fits badly: Huber's and the Student-t.

Each returns the covariance to hand to `correct`. That correction is the last of the `passes`, and the first
pass has weight 1, so one pass is the plain Kalman update.
"""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters._entries import Entries, listed
from robust_estimation.filters._jit import kernel
from robust_estimation.filters._small import added, applied, transformed, transposed
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.correction import whitener


@kernel
def principal_axes(cov: Matrix, jacobian: Matrix, residual: Vector, noise: Matrix) -> tuple[Vector, Vector]:
    """The diagonal of H P H', and the residual, on the axes where R is I and H P H' is diagonal.

    On those axes an update with R / w is a set of scalar updates, whatever w is.
    """
    return _principal_axes(transformed(jacobian, cov), residual, noise)


@kernel
def _principal_axes(spread: Matrix, residual: Vector, noise: Matrix) -> tuple[Vector, Vector]:
    if len(residual) <= 2:
        variances, along = _plane_axes(listed(spread), listed(residual), listed(noise))
        return np.array(variances)[: len(residual)], np.array(along)[: len(residual)]
    white = whitener(noise)
    sizes, axes = np.linalg.eigh(transformed(white, spread))
    return np.maximum(sizes, 0.0), applied(transposed(axes), applied(white, residual))


@kernel
def _plane_axes(
    spread: Entries, residual: Entries, noise: Entries
) -> tuple[tuple[float, float], tuple[float, float]]:
    """The same in closed form, for one number or two, with the major axis first."""
    first = noise[0][0]
    if not first > 0.0 or (len(residual) > 1 and not first * noise[1][1] > noise[1][0] ** 2):
        raise np.linalg.LinAlgError("Matrix is not positive definite")
    a, x = spread[0][0] / first, residual[0] / math.sqrt(first)
    if len(residual) < 2:
        return (max(a, 0.0), 0.0), (x, 0.0)
    share = noise[1][0] / first  # of the first number, which whitening takes off the second
    second, mixed = noise[1][1] - share * noise[1][0], spread[1][0] - share * spread[0][0]
    b, c = mixed / math.sqrt(first * second), (spread[1][1] - share * (spread[1][0] + mixed)) / second
    y, angle = (residual[1] - share * residual[0]) / math.sqrt(second), 0.5 * math.atan2(2 * b, a - c)
    cos, sin, major = math.cos(angle), math.sin(angle), 0.5 * (a + c + math.hypot(a - c, 2 * b))
    minor = (a * c - b * b) / major if major > 0.0 else 0.0
    return (max(major, 0.0), max(minor, 0.0)), (cos * x + sin * y, cos * y - sin * x)


@kernel
def expected_misfit(spread: Vector, residual: Vector, weight: float) -> float:
    """e' R^-1 e + tr(R^-1 H P H') after an update with R / weight, from the results of `principal_axes`."""
    total, variances, misses = 0.0, listed(spread), listed(residual)
    for axis in range(len(spread)):
        kept = 1.0 / (1.0 + weight * variances[axis])
        total += (kept * misses[axis]) ** 2 + kept * variances[axis]
    return total


@kernel
def student_t_noise(
    cov: Matrix, jacobian: Matrix, residual: Vector, noise: Matrix, dof: float, passes: int
) -> Matrix:
    """R / w, with w = (dof + m) / (dof + expected misfit): one weight for the whole measurement."""
    return noise / student_t_weight(transformed(jacobian, cov), residual, noise, dof, passes)


@kernel
def student_t_weight(spread: Matrix, residual: Vector, noise: Matrix, dof: float, passes: int) -> float:
    """That w, from H P H'."""
    variances, whitened = _principal_axes(spread, residual, noise)
    weight = 1.0
    for _ in range(passes - 1):
        weight = (1.0 + len(residual) / dof) / (1.0 + expected_misfit(variances, whitened, weight) / dof)
    return weight


@kernel
def huber_noise(
    cov: Matrix, jacobian: Matrix, residual: Vector, noise: Matrix, threshold: float, passes: int
) -> Matrix:
    """R_ii / w_i, with w_i = min(1, threshold sqrt(R_ii) / |e_i|) and e the residual after the update.

    The correlations of R are kept.
    """
    return huber_widened(transformed(jacobian, cov), residual, noise, threshold, passes)


@kernel
def huber_widened(spread: Matrix, residual: Vector, noise: Matrix, threshold: float, passes: int) -> Matrix:
    """The same, from H P H'."""
    size, widened = len(residual), noise.copy()
    for _ in range(passes - 1):
        white = whitener(added(spread.copy(), 1.0, widened))
        left = applied(widened, applied(transposed(white), applied(white, residual)))  # e = R S^-1 r
        stretch = [
            math.sqrt(max(1.0, abs(left[i]) / (threshold * math.sqrt(noise[i, i])))) for i in range(size)
        ]
        for i in range(size):
            for j in range(size):
                widened[i, j] = noise[i, j] * stretch[i] * stretch[j]
    return widened
