"""A hypothesis that finds its way by a map alone, for as long as fixes come.

A map shows a gentle lie only after a minute or more. By then every hypothesis that coasts has been given up,
or was started from the lie. So one is kept that never takes a position in. It stands for a lie that began at
any time, so its weight is not left to sink below that of a new one: this is Page's cumulative-sum test.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from robust_estimation.navigation.integrity.bank import BRANCHED, FORMER, SINCE, SPARED, WEIGHT, Bank
from robust_estimation.navigation.integrity.branches import PERIOD, leave_out
from robust_estimation.navigation.state.gaussians import Mask

LEAST_WEIGHT = -12.0  # the log odds that the map must make up before the fixes are dropped
SILENCE = 10.0  # s without a position, after which there is nothing to bear witness against
ALWAYS = -math.inf  # its time of branching, by which it is known


def tended(bank: Bank, parts: Sequence[int], astray: Mask) -> Bank:
    """With the witness kept for one more period, or started anew if it is gone or `astray`.

    `parts` are those that it leaves out. With none, it becomes a hypothesis like any other.
    """
    t, tags, faults = bank.state.t, bank.tags.copy(), bank.faults.copy()
    rows = np.flatnonzero(tags[:, BRANCHED] == ALWAYS).tolist()
    tags[rows, BRANCHED] = math.nan
    bank = Bank(bank.belief, tags, faults)
    if not parts:
        return bank
    if rows and not astray[rows[0]]:
        row = rows[0]
    else:
        row, bank = len(tags), bank.joined(bank.branch(0, bank.state.take([0]), LEAST_WEIGHT, 0.0))
        leave_out(bank.faults[row], parts, t)
    if (lift := LEAST_WEIGHT - bank.tags[row, WEIGHT]) > 0:
        bank.tags[row, [WEIGHT, FORMER]] += lift
        bank.faults[row, parts, SINCE] = t
    bank.tags[row, [BRANCHED, SPARED]] = ALWAYS, t + 1.5 * PERIOD
    return bank
