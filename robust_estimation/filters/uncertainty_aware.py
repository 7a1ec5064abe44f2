"""Wang, "Uncertainty-Aware Bayes' Rule and Its Applications": the rule, and a search for its powers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_estimation.errors import InputError
from robust_estimation.filters import _checks
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.weights import normalise, temper

POWERS = tuple(tenths / 10 for tenths in range(1, 31))


def uncertainty_aware_posterior(
    prior: ArrayLike, likelihood: ArrayLike, *, likelihood_power: float = 1.0, prior_power: float = 1.0
) -> Vector:
    """prior^beta likelihood^alpha over a set of hypotheses, normalised. Powers of 1 are Bayes' rule."""
    alpha = _checks.number("likelihood_power", likelihood_power, "[0, inf)")
    beta = _checks.number("prior_power", prior_power, "[0, inf)")
    chances = _checks.probabilities("prior", prior, None)
    fits = _checks.array("likelihood", likelihood, len(chances))
    if (fits < 0.0).any():
        raise InputError("likelihood must not be negative: pass densities, not their logarithms")
    with np.errstate(divide="ignore"):
        log_posterior = temper(np.log(chances), np.log(fits), alpha, beta)
    if log_posterior.max() == -np.inf:
        raise InputError("likelihood is 0 for every hypothesis that the prior allows")
    return normalise(log_posterior)


class PowerSearch(NamedTuple):
    """The best pair, and all errors: a row for each likelihood power and a column for each prior power."""

    likelihood_power: float
    prior_power: float
    errors: Matrix


def search_powers(
    error: Callable[[float, float], float],
    likelihood_powers: Sequence[float] = POWERS,
    prior_powers: Sequence[float] = POWERS,
) -> PowerSearch:
    """Minimise `error(likelihood_power, prior_power)` over a grid, by default 0.1, 0.2, ..., 3."""
    alphas = _checks.array("likelihood_powers", likelihood_powers, None).tolist()
    betas = _checks.array("prior_powers", prior_powers, None).tolist()
    errors = np.array([[error(alpha, beta) for beta in betas] for alpha in alphas], dtype=np.float64)
    if not np.isfinite(errors).any():
        raise InputError("error must return a finite number for at least one pair of powers")
    row, column = divmod(int(np.nanargmin(errors)), len(betas))
    return PowerSearch(alphas[row], betas[column], errors)
