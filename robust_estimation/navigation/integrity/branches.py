"""Hypotheses that are started before anything looks wrong.

A gentle lie drags a filter along, so that by the time it shows, only one that left the sensor out earlier is
clean. And an IMU must keep earning its place, against a rougher model of itself, a second IMU, and none at all.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.integrity import offset
from robust_estimation.navigation.integrity.bank import (
    BRANCHED,
    CHANGED,
    IMU_SINCE,
    LYING,
    MIMICRY,
    MODEL,
    SINCE,
    SPARED,
    STATUS,
    TRACKED,
    USUAL,
    WEIGHT,
    Bank,
)
from robust_estimation.navigation.integrity.densities import hazard
from robust_estimation.navigation.integrity.weighing import MOST_MIMICRY
from robust_estimation.navigation.state.gaussians import Mask, State
from robust_estimation.navigation.state.layout import DRIVER, ROUGHNESS

PERIOD = 2.0  # s between branchings
COASTING = 4  # hypotheses that leave a sensor out; the older they are, the further apart
GENTLE_SHARE = 0.3  # of the lies, those that start from nothing
ROUGHER, ROUGHEST = 9.0, 81.0  # factors on the variance of the IMU's noise
GIVEN_UP = -2.0  # a standing hypothesis is started anew once it is this much less likely than a new one


def coasting(bank: Bank, parts: Sequence[int], device: Mask, lifetime: float) -> Bank:
    """With one more hypothesis, in which these parts of one device begin to lie now, from no offset at all."""
    t = bank.state.t
    chance = GENTLE_SHARE * hazard(PERIOD, t - bank.faults[0, parts[0], CHANGED])
    new = bank.branch(0, bank.state.take([0]), math.log(chance), lifetime)
    new.tags[0, BRANCHED], new.faults[0, device, CHANGED] = t, t
    leave_out(new.faults[0], parts, t)
    return _thinned(bank.joined(new), t)


def leave_out(faults: Matrix, parts: Sequence[int], t: float) -> None:
    """Write into a new hypothesis's records that these parts begin to lie."""
    for part in parts:
        record = faults[part]
        offset.begin(record[MODEL:], np.zeros(3), record[USUAL], False)
        record[[STATUS, SINCE, TRACKED, MIMICRY]] = LYING, t, t, MOST_MIMICRY


def _thinned(bank: Bank, t: float) -> Bank:
    """The one whose neighbours are closest in the ratio of their ages is no longer spared."""
    rows = sorted(
        np.flatnonzero(np.isfinite(bank.tags[:, BRANCHED])).tolist(), key=lambda row: -bank.tags[row, BRANCHED]
    )
    expired = [row for row in rows if bank.tags[row, SPARED] <= t]
    rows = [row for row in rows if row not in expired]
    while len(rows) > COASTING:
        ages = [t - bank.tags[row, BRANCHED] + PERIOD for row in rows]
        expired.append(rows.pop(min(range(1, len(rows) - 1), key=lambda k: ages[k + 1] / ages[k - 1])))
    bank.tags[expired, BRANCHED], bank.tags[expired, SPARED] = math.nan, t
    return bank.take(
        [row for row in range(len(bank.tags)) if row not in expired or bank.tags[row, WEIGHT] > -4]
    )


def standing(bank: Bank, state: State, share: float) -> Bank:
    """With a hypothesis that has this state's motion model, unless one that has it is still doing well.

    `share` is that of the times when the leader's model needs mending.
    """
    t, mean = bank.state.t, bank.state.mean
    log_prior = math.log(share * hazard(PERIOD, t - bank.tags[0, IMU_SINCE]))
    same = mean[:, DRIVER] == state.mean[0, DRIVER]
    if state.mean[0, DRIVER] == mean[0, DRIVER]:
        same &= mean[:, ROUGHNESS] == state.mean[0, ROUGHNESS]
    if (bank.tags[same, WEIGHT] > log_prior + GIVEN_UP).any():
        return bank
    new = bank.branch(0, state, log_prior, 1.5 * PERIOD)
    new.tags[0, IMU_SINCE] = t
    return bank.take(~same | (bank.tags[:, BRANCHED] <= t)).joined(new)


def other_roughness(bank: Bank) -> Bank:
    """With the leader's IMU taken for a step rougher, and a step smoother."""
    leader = bank.state.take([0])
    for factor, share in ((ROUGHER, 0.3), (1 / ROUGHER, 1.0)):
        if 1.0 <= (roughness := round(leader.mean[0, ROUGHNESS] * factor)) <= ROUGHEST:
            bank = standing(bank, leader.having({ROUGHNESS: [roughness]}), share)
    return bank
