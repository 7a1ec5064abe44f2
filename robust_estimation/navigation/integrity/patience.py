"""When leaving a sensor out no longer pays.

Weights alone cannot say, as a lie that holds predicts as well as the truth.
"""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.integrity.bank import (
    BELIEVED,
    BRANCHED,
    FORMER,
    HEARD,
    IMU_SINCE,
    LYING,
    MISFIT,
    OUTLASTED,
    SEASONED,
    SINCE,
    SOUND,
    STATUS,
    STORY_TIME,
    WEIGHT,
    Bank,
)
from robust_estimation.navigation.integrity.weighing import YOUNG, best_believer
from robust_estimation.navigation.state.gaussians import Mask

DISTINCT = 8.0  # the misfit from which a lie cannot be the error of an estimate that coasts
INDISTINCT = 2.0  # the misfit below which an estimate that coasts is as far off as the lie that it avoids
PRESENT = 3.0  # s for which a sensor stays a witness after its last reading
PROOF = 0.7  # s for which a hypothesis must have gone on with no jump, before it is followed
CONTRADICTED = 3.0  # the recent loss of log weight that shows another sensor to be against a hypothesis
OVERRULED = 5.0  # the log weight by which a hypothesis is put behind the one that is followed


@kernel
def humbled(tags: Matrix, faults: Matrix, excuses: Mask, patience: float, distinct: float) -> Matrix:
    """The tags, with each hypothesis whose lie could be its own drift put behind the best believer.

    One that is still behind when our patience ends is dropped. It takes a more distinct lie to gain a clear
    lead than to keep one. `excuses` says for each part which others' lies are reason enough to leave it out.
    """
    tags, count = tags.copy(), faults.shape[1]
    for part in range(count):
        believed, newest = (
            -1e30,
            np.nanmax(faults[:, part, HEARD]) if faults[0, part, HEARD] < math.inf else 0.0,
        )
        for row in range(len(tags)):
            record = faults[row, part]
            if record[STATUS] != LYING and not record[OUTLASTED] and record[HEARD] == newest:
                believed = max(believed, tags[row, WEIGHT])
        for row in range(len(tags)):
            record, excess = faults[row, part], tags[row, WEIGHT] - believed + OVERRULED
            lasted, endless = record[HEARD] - record[SINCE], tags[row, BRANCHED] == -math.inf
            if record[STATUS] == LYING and lasted > patience and excess < OVERRULED and not endless:
                tags[row, WEIGHT] = -math.inf
            judged = record[OUTLASTED] or (record[STATUS] == LYING and lasted >= YOUNG)
            if not (judged and 0 < excess < 1e20):
                continue
            misfit = 0.0
            for other in range(count):
                if excuses[part, other] and faults[row, other, STATUS] == LYING:
                    misfit = max(misfit, faults[row, other, MISFIT])
            if record[OUTLASTED] or misfit < (INDISTINCT if excess > 2 * OVERRULED else distinct):
                tags[row, WEIGHT], tags[row, FORMER] = tags[row, WEIGHT] - excess, tags[row, FORMER] - excess
    return tags


def outlasted(bank: Bank, index: int, device: Mask, peers: Mask, patience: float) -> Bank:
    """Follow a part that the leader has left out for too long, unless another sensor contradicts it.

    The patience is no longer than the estimate had rested on that part, so a bad start is soon shed; nor
    than its motion model had gone without mending, so a poor one overrules nothing for long. `peers` are the
    other devices' parts that measure the same; any other sensor contradicts a follower by costing it weight.
    """
    t, tags, status, record = bank.state.t, bank.tags, bank.faults[:, :, STATUS], bank.faults[0, index]
    # The kinematic model may take the lead while nothing checks it, which says nothing for the sensor.
    mended = tags[0, IMU_SINCE] - YOUNG
    unchecked = mended > record[SINCE] and not bank.state.inertial[0]
    earned = record[SINCE] - max(record[BELIEVED], -math.inf if unchecked else mended)
    lasted, allowed = record[HEARD] - record[SINCE], min(patience, earned)
    if lasted <= allowed:
        return bank
    witnesses = peers & (status[0] != LYING) & (t - bank.faults[0, :, HEARD] < PRESENT)
    if witnesses.any() and record[SINCE] - record[SEASONED] > patience:
        return bank
    recent = tags[:, WEIGHT] - tags[:, FORMER]
    unopposed = (status <= status[0]).all(axis=1, where=~device) & (recent > recent[0] - CONTRADICTED)
    unopposed &= bank.faults[:, index, HEARD] >= record[HEARD]
    if lasted < 2 * max(allowed, PROOF):  # later on, a follower that needs mending is better than none
        unopposed &= (tags[:, STORY_TIME] < t - PROOF) | (tags[:, STORY_TIME] == tags[0, STORY_TIME])
    if (follower := best_believer(tags, bank.faults, unopposed, index)) < 0:
        return bank
    tags, faults = tags.copy(), bank.faults.copy()
    tags[follower, [WEIGHT, FORMER]] += OVERRULED - tags[follower, WEIGHT]
    faults[follower, index, [BELIEVED, SEASONED]] = t
    faults[:, index, OUTLASTED] = status[:, index] != SOUND
    return Bank(bank.belief, tags, faults)
