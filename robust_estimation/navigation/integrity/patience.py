"""When leaving a sensor out no longer pays.

Weights alone cannot say, as a lie that holds predicts as well as the truth, and one that creeps is just like
the drift of an estimate that coasts.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from robust_estimation.navigation.integrity.bank import (
    BELIEVED,
    FORMER,
    HEARD,
    IMU_SINCE,
    LEAPT,
    MISFIT,
    OUTLASTED,
    REACH,
    RETOLD,
    SEASONED,
    SINCE,
    SOUND,
    STATUS,
    STORY_TIME,
    WEIGHT,
    Bank,
)
from robust_estimation.navigation.integrity.blame import astray, crept
from robust_estimation.navigation.integrity.branches import YOUNG
from robust_estimation.navigation.integrity.distinctness import ADRIFT, INDISTINCT, OVERRULED, PROOF
from robust_estimation.navigation.integrity.standing import PROVEN, backed, unfounded
from robust_estimation.navigation.integrity.ties import PEER, SETTLES, ties, witnessed
from robust_estimation.navigation.integrity.weighing import best_believer
from robust_estimation.navigation.state.gaussians import Mask
from robust_estimation.navigation.state.model import Part, Quantity

LET_IN = 5.0  # deviations of the prediction, up to which a lie may have been taken for the truth
CONTRADICTED = 3.0  # the recent loss of log weight that shows another sensor to be against a hypothesis
_PLACES = Quantity.POSITION, Quantity.HEIGHT


class Patience:
    def __init__(self, parts: Sequence[Part], devices: Mask, positions: Mask, seconds: float) -> None:
        self.seconds, self._devices, self._positions = seconds, devices, positions
        self.ties = ties(parts, devices)
        placed = {part.sensor for part in parts if part.quantity is Quantity.POSITION}
        self._absolute = [part.quantity in _PLACES and part.sensor in placed for part in parts]
        self.order = np.argsort(~positions, kind="stable")  # in which the parts' lies are judged

    def backed(self, bank: Bank, row: int, index: int, t: float) -> bool:
        """Whether a hypothesis knew its motion at t without this part, by a proven IMU or another sensor."""
        story = bank.tags[row], bank.state.mean[row], bank.faults[row]
        return backed(*story, index, self.ties, t, 0.0)

    def wants_follower(self, bank: Bank, index: int) -> bool:
        """Whether the leader may soon have to follow this part, which it leaves out."""
        record = bank.faults[0, index]
        lasted = record[HEARD] - record[SINCE]
        faded = lasted >= YOUNG and record[MISFIT] < (ADRIFT if crept(record) else INDISTINCT)
        return bool(faded or lasted > self._allowed(bank, index) - 2 * PROOF)

    def outlasted(self, bank: Bank, index: int) -> Bank:
        """Follow a part that the leader has left out for too long, unless another sensor contradicts it.

        A sensor contradicts a follower by costing it weight.
        """
        t, tags, status, record = bank.state.t, bank.tags, bank.faults[:, :, STATUS], bank.faults[0, index]
        lasted, allowed = record[HEARD] - record[SINCE], self._allowed(bank, index)
        if lasted <= allowed:
            return bank
        recent, overdue = tags[:, WEIGHT] - tags[:, FORMER], lasted > 2 * max(allowed, PROOF)
        unopposed = bank.faults[:, index, HEARD] >= record[HEARD]
        # Relative sensors speak against a position only by way of an estimate, which must have proved itself.
        if not (
            overdue and self._absolute[index] and record[SINCE] - record[SEASONED] < min(self.seconds, PROVEN)
        ):
            unopposed &= (status <= status[0]).all(axis=1, where=~self._devices[index])
            unopposed &= recent > recent[0] - CONTRADICTED
        if not overdue:  # later on, a follower that needs mending is better than none
            unopposed &= (tags[:, STORY_TIME] < t - PROOF) | (tags[:, STORY_TIME] == tags[0, STORY_TIME])
        if (follower := best_believer(tags, bank.faults, unopposed, index)) < 0:
            return bank
        tags, faults = tags.copy(), bank.faults.copy()
        tags[follower, [WEIGHT, FORMER]] += OVERRULED - tags[follower, WEIGHT]
        faults[follower, index, [BELIEVED, SEASONED]] = t
        if self._positions[index] and crept(record):  # so the motion was wrong, and has no record left
            tags[follower, IMU_SINCE] = t
        faults[:, index, OUTLASTED] = status[:, index] != SOUND
        return Bank(bank.belief, tags, faults)

    def _allowed(self, bank: Bank, index: int) -> float:
        """For how long the leader may leave this part out.

        It is no longer than the estimate had rested on that part, so a bad start is soon shed, and so is a
        lie that was let in after coasting. A motion that nothing backs cannot oppose a lie that creeps.
        """
        records = bank.faults[0]
        record, since = records[index], records.item(index, SINCE)
        seasoned = since - record[SEASONED] > self.seconds
        if witnessed(records, index, self.ties[SETTLES]) or (
            seasoned and witnessed(records, index, self.ties[PEER])
        ):
            return math.inf
        if self._positions[index]:
            if unfounded(bank.tags[0], bank.state.mean[0], records, index, self.ties):
                return 0.0
        elif crept(record) and not self.backed(bank, 0, index, since):
            return 0.0
        told = max(since, record.item(RETOLD))
        lasted = record[HEARD] - told
        young = self._positions[index] and lasted < 3 * YOUNG
        if young and PROOF < astray(record, bank.state.speed_sd(0)) < self.seconds:
            return told - since + YOUNG
        let_in = record[LEAPT] < LET_IN * math.sqrt(record[REACH])
        return min(self.seconds, told - record[BELIEVED if let_in else SEASONED])
