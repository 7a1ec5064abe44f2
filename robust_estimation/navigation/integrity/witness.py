"""A hypothesis that finds its way by a map alone, for as long as fixes come.

A map shows a gentle lie only after a minute or more. By then every hypothesis that coasts has been given up,
or was started from the lie. So one is kept that takes no position in. It stands for a lie that began at
any time, so it never weighs less than a new one would, with what the map has said for it of late.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from robust_estimation.filters.arrays import Vector
from robust_estimation.navigation.integrity.bank import (
    BRANCHED,
    EXCESS,
    FORMER,
    HEARD,
    LYING,
    MISFIT,
    OUTLASTED,
    SINCE,
    SPARED,
    STATUS,
    WEIGHT,
    Bank,
)
from robust_estimation.navigation.integrity.branches import PERIOD, leave_out
from robust_estimation.navigation.integrity.distinctness import INDISTINCT
from robust_estimation.navigation.integrity.weighing import best_believer
from robust_estimation.navigation.state.gaussians import Mask
from robust_estimation.navigation.state.layout import POSITION, VELOCITY
from robust_estimation.navigation.state.model import Part, Quantity

LEAST_WEIGHT = -12.0  # the log odds that the map must make up before the fixes are dropped
TELLING = 3.0  # the support from which the map is clearly for the witness, or against it
HINTING = 1.0  # the support from which it is worth keeping
RENEWAL = 60.0  # s after which one with less is started anew, as its IMU has gone uncalibrated
LED_SPEED = 2.0  # m/s by which the fixes may be leading the estimate that it starts from
MEMORY = 120.0  # s for which the map's word counts, so that it outlasts a flat stretch
SILENCE = 10.0  # s without a position, after which there is nothing to bear witness against
ALWAYS = -math.inf  # its time of branching, by which it is known
# The log weight that the map has given it beside the likeliest believer. It stands in the records of the
# parts that it leaves out, in a place for which those have no use.
SUPPORT = EXCESS


class Witness:
    def __init__(self, parts: Sequence[Part], positions: Mask, fallible: Sequence[bool]) -> None:
        self._parts, self._positions, self._fallible = parts, positions, np.array(fallible)

    def tended(self, bank: Bank, reach: float) -> Bank:
        """With the witness kept for a period, or started anew if it is gone, lost or vaguer than `reach`."""
        t, (row, part), suspects = bank.state.t, self._find(bank), self._suspects(bank)
        bank = Bank(bank.belief, bank.tags.copy(), bank.faults.copy())
        bank.tags[bank.tags[:, BRANCHED] == ALWAYS, BRANCHED] = math.nan
        if not suspects:
            return bank
        support = bank.faults[row, part, SUPPORT]
        vague = bank.state.cov[row].diagonal()[POSITION : POSITION + 2].mean() > reach**2
        stale = t % RENEWAL < PERIOD and support < HINTING
        if row < 0 or (row and (stale or support < -TELLING or (vague and support < TELLING))):
            added = dict.fromkeys((POSITION, POSITION + 1), (reach / 2) ** 2)
            added |= dict.fromkeys((VELOCITY, VELOCITY + 1), LED_SPEED**2)
            new = bank.branch(0, bank.state.take([0]).inflated(added), LEAST_WEIGHT, 0.0)
            row, bank = len(bank.tags), bank.joined(new)
            leave_out(bank.faults[row], suspects, t)
            bank.faults[row, suspects, SUPPORT] = 0.0
        elif row and support < TELLING:  # any lie has yet to show
            bank.faults[row, suspects, SINCE] = t
        else:  # the map contradicts the fixes, so no patience ends for them
            bank.faults[row, suspects, OUTLASTED] = 0.0
        bank.tags[row, [BRANCHED, SPARED]] = ALWAYS, t + 1.5 * PERIOD
        bank.faults[row, suspects, SUPPORT] *= math.exp(-PERIOD / MEMORY)
        return bank

    def supported(self, bank: Bank, log_likelihoods: Vector) -> Bank:
        """After a reading that the filter has set against its map."""
        row, part = self._find(bank)
        if (
            row < 0
            or (believer := best_believer(bank.tags, bank.faults, np.ones(len(bank.tags), bool), part)) < 0
        ):
            return bank
        tags, faults = bank.tags.copy(), bank.faults.copy()
        record = faults[row, part]
        record[SUPPORT] += log_likelihoods[row] - log_likelihoods[believer]
        if record[MISFIT] < INDISTINCT:  # the fixes agree with it, so any lie is over
            record[SUPPORT] /= 2
        least = tags[believer, WEIGHT] + LEAST_WEIGHT + max(record[SUPPORT], 0.0)
        tags[row, [WEIGHT, FORMER]] += max(least - tags[row, WEIGHT], 0.0)
        return Bank(bank.belief, tags, faults)

    def contradicts(self, bank: Bank, index: int) -> bool:
        """Whether the map has lately spoken against this part."""
        row, part = self._find(bank)
        faults = bank.faults[row]
        return bool(row >= 0 and faults[index, STATUS] == LYING and faults[part, SUPPORT] > TELLING)

    def _find(self, bank: Bank) -> tuple[int, int]:
        """Its row, and the first position that it leaves out. Both are -1 if there is none."""
        for row in np.flatnonzero(bank.tags[:, BRANCHED] == ALWAYS).tolist():
            for part in np.flatnonzero(self._positions & (bank.faults[row, :, STATUS] == LYING)).tolist():
                return row, part
        return -1, -1

    def _suspects(self, bank: Bank) -> list[int]:
        """Each position that is being read, and any velocity from the same device."""
        heard = np.flatnonzero((bank.state.t - bank.faults[0, :, HEARD] < SILENCE) & self._fallible).tolist()
        devices = {self._parts[index].device for index in heard if self._positions[index]}
        told = Quantity.POSITION, Quantity.VELOCITY
        return [i for i in heard if self._parts[i].device in devices and self._parts[i].quantity in told]
