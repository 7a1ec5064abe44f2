"""Hypotheses that are started before anything looks wrong.

A gentle lie drags a filter along, so that by the time it shows, only one that left the sensor out earlier is
clean. And an IMU must keep earning its place, against a rougher model of itself, a second IMU, and none at
all.
"""

from __future__ import annotations

import math
from collections.abc import Container, Sequence

import numpy as np
from numpy.typing import NDArray

from robust_estimation.filters._entries import listed, viewed
from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.integrity.bank import (
    BRANCHED,
    CHANGED,
    HEARD,
    IMU_SINCE,
    LYING,
    MIMICRY,
    MISFIT,
    MODEL,
    PUSHED,
    SINCE,
    SPARED,
    STATUS,
    STORY_TIME,
    TRACKED,
    TURNED,
    USUAL,
    WEIGHT,
    Bank,
)
from robust_estimation.navigation.integrity.blame import begin_blame
from robust_estimation.navigation.integrity.densities import hazard
from robust_estimation.navigation.integrity.offset import begin_offset
from robust_estimation.navigation.integrity.standing import PROVEN
from robust_estimation.navigation.integrity.weighing import MOST_MIMICRY
from robust_estimation.navigation.state.gaussians import Mask, State
from robust_estimation.navigation.state.innovation import innovation, updated
from robust_estimation.navigation.state.layout import (
    ATTITUDE,
    DRIVER,
    ROUGHNESS,
    VAGUE_HEADING,
    VELOCITY,
    YAW,
    Layout,
)

PERIOD = 2.0  # s between branchings
COASTING = 4  # hypotheses that leave a sensor out; the older they are, the further apart
GENTLE_RATE = (
    5e-5  # how often a lie starts from nothing, in 1/s; below a sudden lie's, which could stand in for it
)
YOUNG = 2.0  # s in which it is still open whether a misfit is a lie
VIOLENT = 3.0  # s of the usual acceleration; a recent change of speed beyond that strains every sensor
ROUGHER, ROUGHEST = 9.0, 81.0  # factors on the variance of a noise
ROUGHER_SHARE = 0.3  # of the times that the motion model needs mending
UNDERSTATED = 0.02  # the share of sensors whose slow error is many times what they state
WIDEST = 3.0  # deviations that a slow error can reach
LEAST_SCALE = 0.25  # of a speed; a filter cannot find its way back from a scale that has changed sign
CALMING = 300.0  # s for which a raised noise is expected to last
TROUBLED = 1.8  # the misfit from which other motion models are worth trying
GIVEN_UP = -2.0  # a standing hypothesis is started anew once it is this much less likely than a new one


def coasting(bank: Bank, parts: Sequence[int], device: Mask, lifetime: float) -> Bank:
    """With one more hypothesis, in which these parts of one device begin to lie now, from no offset."""
    t = bank.state.t
    new = bank.branch(0, bank.state.take([0]), math.log(GENTLE_RATE * PERIOD), lifetime)
    new.tags[0, BRANCHED], new.faults[0, device, CHANGED] = t, t
    leave_out(new.faults[0], parts, t)
    return bank.joined(new)


def leave_out(faults: Matrix, parts: Sequence[int], t: float) -> None:
    """Write into a new hypothesis's records that these parts begin to lie."""
    for part in parts:
        record = faults[part]
        begin_offset(record[MODEL:], np.zeros(3), record[USUAL], False)
        record[STATUS], record[SINCE], record[TRACKED], record[MIMICRY] = LYING, t, t, MOST_MIMICRY
        begin_blame(record, 0.0, 0.0)


def thinned(bank: Bank) -> Bank:
    """Of those that coast, drop the light ones whose neighbours are close in the ratio of their ages."""
    t, tags = bank.state.t, bank.tags.tolist()
    rows = [row for row, tag in enumerate(tags) if math.isfinite(tag[BRANCHED])]
    expired = [row for row in rows if tags[row][SPARED] <= t]
    rows = sorted((row for row in rows if row not in expired), key=lambda row: -tags[row][BRANCHED])
    while len(rows) > COASTING:
        ages = [t - tags[row][BRANCHED] + PERIOD for row in (*rows, rows[-1])]
        worth = [math.log(ages[k + 1] / ages[k - 1]) + tags[rows[k]][WEIGHT] / 2 for k in range(1, len(rows))]
        worth[-1] += 1.0  # nothing else reaches as far back as the oldest
        expired.append(rows.pop(1 + worth.index(min(worth))))
    if not expired:
        return bank
    kept = [row for row, tag in enumerate(tags) if row not in expired or tag[WEIGHT] > -4]
    bank = bank.take(kept)
    for index, row in enumerate(kept):
        if row in expired:
            bank.tags[index, BRANCHED], bank.tags[index, SPARED] = math.nan, t
    return bank


def standing(bank: Bank, state: State, entry: int, chance: float) -> Bank:
    """With a hypothesis that differs from the leader in one entry of the mean, unless one such does well."""
    t, log_prior = bank.state.t, math.log(chance)
    value, tags = state.mean.item(0, entry), bank.tags.tolist()
    same = [row for row, each in enumerate(bank.state.mean[:, entry].tolist()) if each == value]
    if any(tags[row][WEIGHT] > log_prior + GIVEN_UP for row in same):
        return bank
    new = bank.branch(0, state, log_prior, 1.01 * PERIOD)
    new.tags[0, IMU_SINCE] = t if entry == DRIVER else new.tags[0, IMU_SINCE]
    kept = [row for row, tag in enumerate(tags) if row not in same or tag[BRANCHED] <= t]
    return (bank.take(kept) if len(kept) < len(tags) else bank).joined(new)


def unconvinced(bank: Bank) -> State:
    """The leader's state, for a hypothesis in which what its IMU has lately claimed may be false."""
    speed, angle = bank.tags.item(0, PUSHED), bank.tags.item(0, TURNED)
    variances = dict.fromkeys(range(VELOCITY, ATTITUDE), (speed / 2) ** 2) | {
        YAW: min(angle**2, 0.5 * VAGUE_HEADING)
    }
    return bank.state.take([0]).inflated(variances)


def mending(bank: Bank, share: float) -> float:
    """The chance that in one period the leader's motion model needs mending, in a way that has this share."""
    return share * hazard(PERIOD, bank.state.t - bank.tags[0, IMU_SINCE])


def troubled(bank: Bank, parts: Container[int] | None = None) -> bool:
    """Whether one of these parts has lately fitted the leader badly, and is not known for a liar."""
    story, since = bank.tags.item(0, STORY_TIME), bank.tags.item(0, IMU_SINCE)
    if bank.state.t - story < PERIOD and story - since < PERIOD:  # it fits only for having just been mended
        return True
    misfits = bank.faults[0, :, MISFIT].tolist()
    for part, misfit in enumerate(misfits if max(misfits) > TROUBLED else ()):
        if misfit > TROUBLED and (parts is None or part in parts):
            record = bank.faults[0, part]
            if record[STATUS] != LYING or record[HEARD] - record[SINCE] < YOUNG:
                return True
    return False


def settled(bank: Bank, usual_acceleration: float) -> bool:
    """Whether the leader is fit to coast from: its motion model has a record, and nothing strains it."""
    story, since = bank.tags.item(0, STORY_TIME), bank.tags.item(0, IMU_SINCE)
    proven = (
        bank.state.mean[0, DRIVER] > 0 and bank.state.t - story > PERIOD and bank.state.t - since > PROVEN
    )
    return proven and bank.tags.item(0, PUSHED) < VIOLENT * usual_acceleration and not troubled(bank)


def widened(bank: Bank, bias: slice, gain: int) -> Bank:
    """With each hypothesis once more, as it would be had this slow error been far wider from the first."""
    t, mean, cov = bank.state
    along = cov[:, :, bias]
    spread = along @ np.linalg.solve(cov[:, bias, bias], along.transpose(0, 2, 1))
    state = State(t, mean, cov + (ROUGHEST - 1) * spread).having({gain: [ROUGHEST]})
    tags = bank.tags.copy()
    tags[:, WEIGHT] += math.log(UNDERSTATED)
    return bank.joined(Bank(bank.belief.anew(state), tags, bank.faults))


def other_gains(bank: Bank, layout: Layout) -> Bank:
    """With the leader's motion taken for a step rougher, and each raised noise a step smoother."""
    t, means, covs = bank.state
    leader, mean = State(t, means[:1], covs[:1]), means[0].tolist()
    if mean[ROUGHNESS] < ROUGHEST and troubled(bank):
        rougher = leader.having({ROUGHNESS: [mean[ROUGHNESS] * ROUGHER]})
        bank = standing(bank, rougher, ROUGHNESS, mending(bank, ROUGHER_SHARE))
    for gain in (ROUGHNESS, *layout.gains.values()):
        if mean[gain] > 1:
            bank = standing(bank, _narrowed(leader, gain, layout), gain, PERIOD / CALMING)
    return bank


def confined(layout: Layout, state: State) -> State:
    """What has seeped into a slow error or a scale, beyond all that it can be, goes back to its source."""
    beyond = _beyond(state.mean, layout.noise, np.array(layout.scales, np.intp))
    if not len(beyond):
        return state
    entries = np.flatnonzero(beyond.any(axis=0))
    columns = state.cov[:, :, entries]
    return state.shifted(-(columns @ np.linalg.solve(columns[:, entries], beyond[:, entries, None]))[:, :, 0])


@kernel
def _beyond(means: Matrix, blocks: Matrix, scales: NDArray[np.intp]) -> Matrix:
    """How far each entry of each mean lies beyond its bounds. It has no rows if none does."""
    beyond, found, rows = np.zeros((len(means), blocks.shape[1])), False, viewed(means)
    for i in range(blocks.shape[1]):
        walk, decay, gain = blocks[0, i], blocks[2, i], int(blocks[3, i])
        for row in range(len(means) if gain and decay > 0 and walk > 0 else 0):
            excess = abs(rows[row, i]) - WIDEST * math.sqrt(walk / (2 * decay) * rows[row, gain])
            if excess > 0:
                beyond[row, i], found = math.copysign(excess, rows[row, i]), True
    for i in listed(scales):
        for row in range(len(means)):
            if 1 + rows[row, i] < LEAST_SCALE:
                beyond[row, i], found = 1 + rows[row, i] - LEAST_SCALE, True
    return beyond if found else beyond[:0]


def _narrowed(state: State, gain: int, layout: Layout) -> State:
    """With a gain a step lower. A Gauss-Markov error that it scales is then known to be so much smaller."""
    walk, _, decay, gains = layout.noise
    entries, before = np.flatnonzero((gains == gain) & (decay > 0)), state.mean.item(0, gain)
    if len(entries):
        variances = walk[entries] / (2 * decay[entries]) * before / (ROUGHER - 1) + 1e-12
        seen = innovation(-state.mean[:, entries], np.eye(layout.size)[None, entries], np.diag(variances))
        state = updated(state, seen, seen.noise, seen.valid)
    return state.having({gain: [before / ROUGHER]})
