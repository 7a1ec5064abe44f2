"""Stated accuracies, made safe to use."""

from __future__ import annotations

import math
from collections.abc import Sequence

from robust_estimation.navigation.intake.reports import Reporter
from robust_estimation.navigation.measurements import Covariance

CEILING = 1e8  # a reading with this variance is in effect ignored, and the arithmetic stays sound
_ABSURD = 1e-5  # of the floor: a variance below this is a placeholder, not a claim
_LEAST_DETERMINANT = 1e-9  # of the correlation matrix


def fault_of(cov: Covariance) -> str:
    """Why it is no covariance, or nothing."""
    if len(cov) != 9 or not all(map(math.isfinite, cov)):
        return "not finite"
    if not any(cov):
        return "zeros, or of unknown type"
    if min(cov[0], cov[4], cov[8]) <= 0:
        return "a variance that is zero or negative"
    xy, xz, yz = _correlations(cov)
    determinant = 1 + 2 * xy * xz * yz - xy * xy - xz * xz - yz * yz
    return "" if abs(xy) < 1 and determinant > _LEAST_DETERMINANT else "not positive definite"


def bounded(cov: Covariance, floor: float) -> Covariance:
    """Symmetric, with the same correlations, and its variances between the floor and the ceiling."""
    variances = cov[0], cov[4], cov[8]
    symmetric = cov[1] == cov[3] and cov[2] == cov[6] and cov[5] == cov[7]
    if symmetric and floor <= min(variances) and max(variances) <= CEILING:
        return tuple(cov)
    x, y, z = (min(max(variance, floor), CEILING) for variance in variances)
    xy, xz, yz = _correlations(cov)
    xy, xz, yz = xy * math.sqrt(x * y), xz * math.sqrt(x * z), yz * math.sqrt(y * z)
    return x, xy, xz, xy, y, yz, xz, yz, z


def usable_covariance(cov: Covariance | None, floor: float) -> Covariance | None:
    """For what may go unstated without remark."""
    return None if cov is None or fault_of(cov) else bounded(cov, floor)


def usable_variance(variance: float | None, floor: float) -> float | None:
    return min(max(variance, floor), CEILING) if variance is not None and 0 < variance < math.inf else None


def _correlations(cov: Covariance) -> tuple[float, float, float]:
    x, y, z = math.sqrt(cov[0]), math.sqrt(cov[4]), math.sqrt(cov[8])
    return (cov[1] + cov[3]) / 2 / x / y, (cov[2] + cov[6]) / 2 / x / z, (cov[5] + cov[7]) / 2 / y / z


def _without(cov: Covariance, axes: Sequence[int]) -> Covariance:
    """What is stated for an axis that is not measured must not spoil the others."""
    entries = list(cov)
    for axis in axes:
        for other in range(3):
            entries[3 * axis + other] = entries[3 * other + axis] = 0.0
        entries[4 * axis] = CEILING
    return tuple(entries)


class Accuracy:
    """Checks what one sensor states. None, in or out, stands for the default that `parameter` sets."""

    def __init__(self, report: Reporter, floor: float, parameter: str) -> None:
        self._report = report
        self._floor = floor
        self._parameter = parameter
        self._sound: Covariance | None = None  # the last that it gave, as most sensors repeat theirs

    def covariance(self, cov: Covariance | None, values: Sequence[float], t: float) -> Covariance | None:
        """`values` are the reading's three components, NaN where one is not measured."""
        if cov is None or (type(cov) is tuple and cov == self._sound and not math.isnan(sum(values))):
            return cov
        unmeasured = [axis for axis, value in enumerate(values) if math.isnan(value)]
        if unmeasured and len(cov) == 9 and any(cov):
            cov = _without(cov, unmeasured)
        if fault := fault_of(cov):
            self._report.once("covariance", t, fault=fault, parameter=self._parameter)
            return None
        self._check_floor(min(cov[0], cov[4], cov[8]), t)
        self._sound = bounded(cov, self._floor)
        return self._sound

    def variance(self, variance: float | None, t: float) -> float | None:
        if variance is None:
            return None
        if not 0 < variance < math.inf:
            self._report.once("covariance", t, fault=f"a variance of {variance:g}", parameter=self._parameter)
            return None
        self._check_floor(variance, t)
        return usable_variance(variance, self._floor)

    def _check_floor(self, variance: float, t: float) -> None:
        if variance < _ABSURD * self._floor:
            self._report.once("overconfident", t, variance=variance)
