"""Shan et al.: how much to trust a sample that may be lost or an outlier, and how often samples are lost.

In the kernels b, z and be are the paper's E[b] (received), E[zeta] (nominal noise) and E[beta] (the precision
of an outlier), and eta and delta count the lost and the received samples.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robust_estimation.errors import InputError
from robust_estimation.filters import _checks
from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.reweighting import expected_misfit, principal_axes
from robust_estimation.filters.weights import normalise

_FORMS = ("corrected", "hardened", "narrow")
_NARROW_VARIANCE = 1e-8  # of a lost sample, as a share of R
_FAR = 1e150  # stands for an infinite squared distance, so that zero times it is zero
_TINY = 1e-150


class LossCounts(NamedTuple):
    """The fading counts of lost and received samples: a Beta distribution over the chance of a loss."""

    lost: float = 5.0
    received: float = 5.0

    @property
    def loss(self) -> float:
        """The estimated chance that a sample is lost."""
        return self.lost / (self.lost + self.received)


@dataclass(frozen=True)
class LossSettings:
    """The settings of the variational loss filter.

    `form` is "corrected" (the paper's, which can lock up on long runs), "hardened" (counts floored at 1, and
    passes that start from the prediction) or "narrow" (hardened, and a lost sample is an exact value).
    `dof` shapes the outliers, and `nominal_share` is the prior chance that a sample is not one.
    `forgetting` multiplies the counts at each sample.
    """

    form: str = "hardened"
    dof: float = 5.0
    nominal_share: float = 0.85
    forgetting: float = 0.99
    passes: int = 10

    def __post_init__(self) -> None:
        if self.form not in _FORMS:
            raise InputError(f"form must be one of {', '.join(_FORMS)}, not {self.form!r}")
        _checks.number("dof", self.dof, "(0, inf)")
        _checks.number("nominal_share", self.nominal_share, "(0, 1]")
        _checks.number("forgetting", self.forgetting, "(0, 1]")
        _checks.count("passes", self.passes)


def count_loss(counts: LossCounts, settings: LossSettings) -> LossCounts:
    """The counts after a sample that is known to be lost: absent, flagged or not a number."""
    lost, received = _fade(counts, settings)
    return LossCounts(lost + 1.0, received)


def weigh_sample(
    cov: Matrix,
    jacobian: Matrix,
    residual: Vector,
    noise: Matrix,
    lost_distance: float,
    counts: LossCounts,
    settings: LossSettings,
) -> tuple[float, float, LossCounts]:
    """The weight w for `correct` with R / w, the chance that the sample was received, and the new counts.

    `lost_distance` is (y - c)' R^-1 (y - c), for the raw reading y and the value c that a lost one has.
    Infinity says that the sample is known to be received. At a weight of 0 there is nothing to correct.
    """
    lost, received = _fade(counts, settings)
    weight, b = _passes(
        cov,
        jacobian,
        residual,
        noise,
        min(float(lost_distance), _FAR),
        lost,
        received,
        float(settings.dof),
        float(settings.nominal_share),
        int(settings.passes),
        settings.form != "corrected",
        settings.form == "narrow",
    )
    return (weight if weight > _TINY else 0.0), b, LossCounts(lost + (1.0 - b), received + b)


def _fade(counts: LossCounts, settings: LossSettings) -> tuple[float, float]:
    floor = _TINY if settings.form == "corrected" else 1.0  # a count near 0 never grows again
    lost, received = counts
    return max(settings.forgetting * lost, floor), max(settings.forgetting * received, floor)


@kernel
def _digamma(x: float) -> float:
    """SciPy's cannot be called from a kernel. The recurrence, then the asymptotic series: good to 1e-10."""
    total = 0.0
    while x < 6.0:
        total -= 1.0 / x
        x += 1.0
    s = 1.0 / (x * x)
    series = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    return total + math.log(x) - 0.5 / x - series


@kernel
def _logistic(log_odds: float) -> float:
    smaller = math.exp(-abs(log_odds))
    return (1.0 if log_odds > 0.0 else smaller) / (1.0 + smaller)


@kernel
def _log_densities(distance: float, n: int, mu: float, h0: float) -> tuple[float, float]:
    """Of a nominal sample and of an outlier at this squared distance, each times its prior chance."""
    student = math.lgamma((mu + n) / 2) - math.lgamma(mu / 2) - n / 2 * math.log(mu / 2)
    student -= (mu + n) / 2 * math.log1p(distance / mu)
    return math.log(h0) - distance / 2, math.log1p(-h0) + student if h0 < 1.0 else -math.inf


@kernel
def _judge_by_prediction(
    spread: Vector, e: Vector, d0: float, eta: float, delta: float, mu: float, h0: float, narrow: bool
) -> tuple[float, float, float]:
    """b and z from the four cases (received or lost, nominal or outlier), and e' S^-1 e."""
    n = len(e)
    nis, received = 0.0, math.log(delta)
    for axis in range(n):
        nis += e[axis] ** 2 / (1.0 + spread[axis])
        received -= 0.5 * math.log1p(spread[axis])
    nominal, outlier = _log_densities(nis, n, mu, h0)
    if narrow:
        lost_nominal = -0.5 * (d0 / _NARROW_VARIANCE + n * math.log(_NARROW_VARIANCE))
        lost_outlier = -math.inf
    else:
        lost_nominal, lost_outlier = _log_densities(d0, n, mu, h0)
    lost = math.log(eta)
    p = normalise(
        np.array([received + nominal, received + outlier, lost + lost_nominal, lost + lost_outlier])
    )
    b, z = p[0] + p[1], p[0] + p[2]
    return b / (b + p[2] + p[3]), z / (z + p[1] + p[3]), nis  # exactly 1 if sure: 1 - b multiplies a huge d0


@kernel
def _passes(
    cov: Matrix,
    jacobian: Matrix,
    residual: Vector,
    noise: Matrix,
    d0: float,
    eta: float,
    delta: float,
    mu: float,
    h0: float,
    passes: int,
    from_prediction: bool,
    narrow: bool,
) -> tuple[float, float]:
    """The weight of the last pass, and b after it."""
    spread, e = principal_axes(cov, jacobian, residual, noise)
    n = len(e)
    b = z = be = weight = 1.0
    nominal_count, outlier_count = h0, 1.0 - h0
    if from_prediction:
        b, z, nis = _judge_by_prediction(spread, e, d0, eta, delta, mu, h0, narrow)
        if narrow:
            d0 = 0.0
        be = (mu + n * (1 - z)) / (mu + (1 - z) * (b * nis + (1 - b) * d0))
        nominal_count, outlier_count = h0 + z, 2.0 - h0 - z
    lost_count, received_count = eta, delta
    for _ in range(passes):
        weight = b * (z + (1 - z) * be)
        d1 = expected_misfit(spread, e, weight)
        shape, rate = (mu + n * (1 - z)) / 2, (mu + (1 - z) * (b * d1 + (1 - b) * d0)) / 2
        be = shape / rate
        if not narrow and d0 < _FAR:
            prior = _digamma(received_count) - _digamma(lost_count)
            b = _logistic(prior - (z + (1 - z) * be) * (d1 - d0) / 2)
        if h0 < 1.0:
            prior = _digamma(nominal_count) - _digamma(outlier_count)
            log_be = _digamma(shape) - math.log(rate)
            z = _logistic(prior - (1 - be) * (b * d1 + (1 - b) * d0) / 2 - n * log_be / 2)
        nominal_count, outlier_count = h0 + z, 2.0 - h0 - z
        lost_count, received_count = eta + (1.0 - b), delta + b
    return weight, b
