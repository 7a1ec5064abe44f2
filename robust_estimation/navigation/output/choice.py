"""From the hypotheses to the one Gaussian that is published."""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters._entries import listed
from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.integrity.bank import LYING, STATUS, WEIGHT, Bank, likeliest
from robust_estimation.navigation.methods.ekf import Ekf
from robust_estimation.navigation.state.gaussians import State, blend
from robust_estimation.navigation.state.layout import DRIVER

NEGLIGIBLE = -5.0  # the log weight below which a hypothesis does not show


def published(bank: Bank, method: Ekf) -> State:
    """A controller wants the likeliest story, and not a mean that lies between two.

    So the mean is that of the hypotheses which believe what the likeliest does. The covariance covers them
    all.
    """
    t, means, covs = state = method.output(bank.belief)
    return State(t, *_chosen(means, covs, bank.tags, bank.faults)) if len(means) > 1 else state


@kernel
def _chosen(means: Matrix, covs: Matrix, tags: Matrix, faults: Matrix) -> tuple[Matrix, Matrix]:
    logs, drivers, statuses = listed(tags[:, WEIGHT]), listed(means[:, DRIVER]), listed(faults[:, :, STATUS])
    weights, counted, leader = np.zeros(len(tags)), np.zeros(len(tags)), likeliest(logs)
    for row in range(len(tags)):
        if logs[row] - logs[leader] > NEGLIGIBLE:
            agrees = drivers[row] == drivers[leader]
            for part in range(faults.shape[1]):
                agrees = agrees and (statuses[row][part] == LYING) == (statuses[leader][part] == LYING)
            weights[row] = weight = math.exp(logs[row] - logs[leader]) - math.exp(NEGLIGIBLE)
            counted[row] = weight if agrees else 0.0
    return blend(means, covs, weights, counted)
