"""When leaving a sensor out no longer pays.

Weights alone cannot say, as a lie that holds predicts as well as the truth, and one that creeps is just like
the drift of an estimate that coasts.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.integrity.bank import (
    BELIEVED,
    BRANCHED,
    FORMER,
    HEARD,
    IMU_SINCE,
    LEAPT,
    LYING,
    MISFIT,
    ONSET,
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
from robust_estimation.navigation.integrity.standing import PROVEN, backed, unfounded, witnessed
from robust_estimation.navigation.integrity.weighing import best_believer
from robust_estimation.navigation.state.gaussians import Mask
from robust_estimation.navigation.state.model import Part, Quantity

INDISTINCT = 2.0  # the misfit below which an estimate that coasts is as far off as the lie that it avoids
DISTINCT = 8.0  # the misfit from which a lie cannot be the error of the estimate
ADRIFT = 40.0  # the same for a lie that creeps, as real drift can be many times what a filter expects
LET_IN = 5.0  # deviations of the prediction, up to which a lie may have been taken for the truth
PROOF = 0.7  # s for which a hypothesis must have gone on with no jump, before it is followed
CONTRADICTED = 3.0  # the recent loss of log weight that shows another sensor to be against a hypothesis
OVERRULED = 5.0  # the log weight by which a hypothesis is put behind the one that is followed


class Patience:
    def __init__(self, parts: Sequence[Part], devices: Mask, seconds: float) -> None:
        self.seconds, self._devices = seconds, devices
        alike = np.array([[other.quantity is part.quantity for other in parts] for part in parts])
        positions = np.array([part.quantity is Quantity.POSITION for part in parts])
        heights = np.array([part.quantity is Quantity.HEIGHT for part in parts])
        # A position is left out only for what it shows itself. Its sensor's height is then left out with it.
        self._excuses = np.where(positions[:, None], np.eye(len(parts), dtype=bool), devices)
        # Peers are the other devices' parts that measure the same. Positions check the motion as well.
        self._positions, self._peers = positions, alike & ~devices
        self._checks = self._peers | np.outer(~(positions | heights), positions)
        placed = {part.sensor for part in parts if part.quantity is Quantity.POSITION}
        self._absolute = (positions | heights) & [part.sensor in placed for part in parts]
        speeds = np.array([part.quantity is Quantity.VELOCITY for part in parts])
        self._backers = self._checks | (np.outer(positions, speeds) & ~devices)
        self._settlers = np.outer(
            speeds, positions
        )  # positions show a velocity, whatever was believed before

    def humbled(self, bank: Bank, strain: float) -> Bank:
        """With each hypothesis whose lie could be its own error put behind the best believer."""
        relations = self._excuses, self._checks, self._peers, self._backers
        tags = _humbled(
            bank.tags, bank.state.mean, bank.faults, self._positions, *relations, self.seconds, 1 + strain**2
        )
        return Bank(bank.belief, tags, bank.faults)

    def backed(self, bank: Bank, row: int, index: int, t: float) -> bool:
        """Whether a hypothesis knew its motion at t without this part, by a proven IMU or another sensor."""
        story = bank.tags[row], bank.state.mean[row], bank.faults[row]
        return backed(
            *story, index, self._peers if self._positions[index] else self._backers, self._backers, t
        )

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
        if witnessed(records, index, self._settlers | self._peers if seasoned else self._settlers):
            return math.inf
        if self._positions[index]:
            if unfounded(bank.tags[0], bank.state.mean[0], records, index, self._peers, self._backers):
                return 0.0
        elif crept(record) and not self.backed(bank, 0, index, since):
            return 0.0
        lasted = record[HEARD] - since
        young = self._positions[index] and lasted < 3 * YOUNG
        if young and PROOF < astray(record, lasted, bank.state.speed_sd(0)) < self.seconds:
            return YOUNG
        let_in = record[LEAPT] < LET_IN * math.sqrt(record[REACH])
        return min(self.seconds, max(since, record[RETOLD]) - record[BELIEVED if let_in else SEASONED])


@kernel
def _humbled(
    tags: Matrix,
    means: Matrix,
    faults: Matrix,
    positions: Mask,
    excuses: Mask,
    checks: Mask,
    peers: Mask,
    backers: Mask,
    patience: float,
    strained: float,
) -> Matrix:
    """`excuses` says for each part which others' lies are reason enough to leave it out.

    One that is still behind when our patience ends is dropped. It takes a more distinct lie to gain a clear
    lead than to keep one, and a stark leap keeps it against a believer that has only just come round.
    """
    tags, count = tags.copy(), faults.shape[1]
    for part in range(count):
        believed, newest, taken_up = -1e30, -math.inf, 0.0
        for row in range(len(tags)):
            newest = faults[row, part, HEARD] if faults[row, part, HEARD] > newest else newest
        for row in range(len(tags)):
            record = faults[row, part]
            if (
                record[STATUS] != LYING
                and not record[OUTLASTED]
                and record[HEARD] == newest
                and tags[row, WEIGHT] > believed
            ):
                believed, taken_up = tags[row, WEIGHT], record[SINCE]
        for row in range(len(tags)):
            record, excess = faults[row, part], tags[row, WEIGHT] - believed + OVERRULED
            lasted, endless = record[HEARD] - record[SINCE], tags[row, BRANCHED] == -math.inf
            if record[STATUS] == LYING and lasted > patience and excess < OVERRULED and not endless:
                tags[row, WEIGHT] = -math.inf
            judged = record[OUTLASTED] or (record[STATUS] == LYING and lasted >= PROOF)
            if not (judged and 0 < excess < 1e20):
                continue
            distinct = False
            for other in range(count):
                lie = faults[row, other]
                if excuses[part, other] and lie[STATUS] == LYING:
                    checked = endless or witnessed(faults[row], other, checks)
                    least = max(DISTINCT * strained, 0.0 if checked else ADRIFT)
                    leading = excess > 2 * OVERRULED or (lie[ONSET] > 0 and taken_up > lie[SINCE] + YOUNG)
                    if lasted < YOUNG or (leading and (checked or not crept(lie))):
                        least = INDISTINCT
                    distinct = distinct or lie[MISFIT] >= least
            if distinct and positions[part] and not endless:
                distinct = not unfounded(tags[row], means[row], faults[row], part, peers, backers)
            if record[OUTLASTED] or not distinct:
                tags[row, WEIGHT], tags[row, FORMER] = tags[row, WEIGHT] - excess, tags[row, FORMER] - excess
    return tags
