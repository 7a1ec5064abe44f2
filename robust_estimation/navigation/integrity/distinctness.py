"""A hypothesis may lead by leaving a sensor out only while the lie is distinct from its own error."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from robust_estimation.filters._entries import greater, listed, viewed
from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.integrity.bank import (
    BRANCHED,
    FORMER,
    HEARD,
    LYING,
    MISFIT,
    NOISY,
    ONSET,
    OUTLASTED,
    SINCE,
    STATUS,
    TIE,
    TRACKED,
    WEIGHT,
)
from robust_estimation.navigation.integrity.blame import astray, crept
from robust_estimation.navigation.integrity.branches import YOUNG
from robust_estimation.navigation.integrity.densities import NEVER
from robust_estimation.navigation.integrity.standing import unfounded
from robust_estimation.navigation.integrity.ties import CHECKS, EXCUSES, witnessed
from robust_estimation.navigation.state.gaussians import Mask

INDISTINCT = 2.0  # the misfit below which an estimate that coasts is as far off as the lie that it avoids
DISTINCT = 8.0  # the misfit from which a lie cannot be the error of the estimate
ADRIFT = 40.0  # the same for a lie that creeps, as real drift can be many times what a filter expects
PROOF = 0.7  # s for which a hypothesis must have gone on with no jump, before it is followed
OVERRULED = 5.0  # the log weight by which a hypothesis is put behind the one that is followed


@kernel
def humble(
    tags: Matrix,
    means: Matrix,
    faults: Matrix,
    order: NDArray[np.intp],
    positions: Mask,
    ties: Mask,
    patience: float,
    strained: float,
) -> None:
    """In the tags, put each hypothesis whose lie is not distinct behind the best believer.

    The parts are taken in this order, and one that has been put behind sets no mark for the later ones. One
    that is still behind when our patience ends is dropped.
    """
    weak = [False] * len(tags)
    entries, statuses, outlasted = (
        viewed(tags),
        listed(faults[:, :, STATUS].T),
        listed(faults[:, :, OUTLASTED].T),
    )
    for part in listed(order):
        if LYING not in statuses[part] and 1.0 not in outlasted[part]:
            continue
        records = [viewed(faults[row, part]) for row in range(len(tags))]
        believed, newest, taken_up = NEVER, -math.inf, 0.0
        for record in records:
            newest = record[HEARD] if record[HEARD] > newest else newest
        for row, record in enumerate(records):
            if record[STATUS] != LYING and not record[OUTLASTED] and record[HEARD] == newest:
                gross = record[STATUS] == NOISY and record[TRACKED] == newest  # it takes next to nothing in
                if not (gross or weak[row]) and entries[row, WEIGHT] > believed + TIE:
                    believed, taken_up = entries[row, WEIGHT], record[SINCE]
        for row, record in enumerate(records):
            lying = record[STATUS] == LYING
            if believed == NEVER or not (lying or record[OUTLASTED]):
                continue
            lead, lasted = entries[row, WEIGHT] - believed, record[HEARD] - record[SINCE]
            endless = entries[row, BRANCHED] == -math.inf
            if lying and lasted > patience and lead < 0 and not endless:
                entries[row, WEIGHT] = -math.inf
            if not (record[OUTLASTED] or lasted >= PROOF):
                continue
            stands = not record[OUTLASTED] and _distinct(
                faults[row], part, ties, endless, strained, lead, taken_up
            )
            if stands and positions[part] and not endless:
                misled = lead < 0 and PROOF < astray(record, 0.0) < patience
                stands = not (misled or unfounded(tags[row], means[row], faults[row], part, ties))
            if not stands:
                weak[row], excess = True, greater(lead + OVERRULED, 0.0)
                entries[row, WEIGHT] -= excess
                entries[row, FORMER] -= excess


@kernel
def _distinct(
    records: Matrix, part: int, ties: Mask, endless: bool, strained: float, lead: float, taken_up: float
) -> bool:
    """Whether one hypothesis sees a lie that is reason enough to leave this part out.

    It takes a more distinct lie to gain a clear lead than to keep one. A stark leap keeps it too, against a
    believer that has only just come round, at the time `taken_up`.
    """
    young = records[part, HEARD] - records[part, SINCE] < YOUNG
    for other, tied in enumerate(listed(ties[EXCUSES, part])):
        if tied and records[other, STATUS] == LYING and records[other, MISFIT] >= INDISTINCT:
            lie = viewed(records[other])
            checked = endless or witnessed(records, other, ties[CHECKS])
            least = max(DISTINCT * strained, 0.0 if checked else ADRIFT)
            leading = lead > OVERRULED or (lie[ONSET] > 0 and taken_up > lie[SINCE] + YOUNG)
            if young or (leading and (checked or not crept(lie))):
                least = INDISTINCT
            if lie[MISFIT] >= least:
                return True
    return False
