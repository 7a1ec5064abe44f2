"""The hypotheses: each is a filter, a weight, and a story about every part of every sensor."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_estimation.filters._entries import Entries, lesser, listed, viewed
from robust_estimation.filters._jit import COMPILED, kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.frames.rotation import square, triple
from robust_estimation.navigation.integrity import offset
from robust_estimation.navigation.integrity.densities import either
from robust_estimation.navigation.methods.belief import Belief
from robust_estimation.navigation.state.gaussians import Rows, State, difference, indices
from robust_estimation.navigation.state.layout import BIASES, DRIVER, HEIGHT, ROUGHNESS, TAIL, VELOCITY

# The columns of `tags`.
WEIGHT = 0  # a logarithm, 0 for the leader
FORMER = 1  # the weight as it lately was
SPARED = 2  # until this time it is kept, though it be unlikely
BRANCHED = 3  # when it left a sensor out with no sign of a fault; NaN for any other hypothesis
IMU_SINCE = 4  # since when its motion model has needed no mending
STORY, STORY_TIME = 5, 6  # the last jump in its state that it supposes, and when
PUSHED, TURNED = 7, 8  # the speed and the angle by which its IMU has lately moved it
TESTED, UNTESTED = 9, 10  # the angles of its gyro's turns that positions have borne out, and have yet to
PARTED = 11  # the angle by which the wheels have lately turned further than its gyro
SECONDED = 12  # 1 while wheels give a rate of turn, and so check the gyro
TAGS = 13

# The last axis of `faults`, which has an entry for each hypothesis and part.
STATUS = 0
SOUND, NOISY, LYING = 0, 1, 2
SINCE = 1  # when the part took that status
CHANGED = 2  # when any part of its device last did so
BELIEVED = 3  # since when the estimate has rested on it
HEARD = 4  # the time of its last reading; NaN before the first
USUAL = 5  # the mean square of its residuals on each axis, while it is believed
EXCESS = 6  # the variance by which it is noisier than it states
MISFIT = 7  # its recent normalised innovation squared, for each degree of freedom
MIMICRY = 8  # the log odds that its lie looks as a sound sensor would under some other hypothesis
TRACKED = 9  # when the model of its offset last took a reading
SEASONED = 10  # since when its readings have been taken, with no wrong estimate to shed
LEAPT = 11  # how far its offset has moved, since its lie began, in ways that no drift of ours could
REACH = 12  # the variance of the prediction when it was last taken up after coasting
OUTLASTED = 13  # 1 once its lie has outlasted our patience; the hypothesis can then win only by its end
UNDONE = 14  # the log odds that its offset only undoes a false motion of the hypothesis
LAGGED = 15  # the offset's rate and the velocity, east and north, as they lately were
ONSET = 19  # the size of the offset with which its lie began, if that is far beyond doubt; else 0
RETOLD = 20  # when its offset last leapt to another that is nothing like it
SWUNG = 21  # the log odds that its offset comes of a wrong heading of the hypothesis
MODEL = 22  # the model of its offset
FIELDS = MODEL + offset.SIZE

MOST = 40  # hypotheses; a search for the heading and the mounting takes 32
UNLIKELY, HOPELESS = -9.0, -25.0  # the weights below which one is dropped, and even one that is spared
ALIKE = 0.7  # deviations within which two hypotheses are one; more, the less the lighter one weighs
TIE = 1e-6  # weights that are closer than this are equal, lest rounding should choose between them
MOST_SPEED, MOST_HEIGHT = 1000.0, 2e5  # m/s and m, beyond which a state is impossible
MOST_ACCEL_BIAS, MOST_GYRO_BIAS = 12.0, 0.5  # m/s^2 and rad/s


class Bank(NamedTuple):
    """A row of each for every hypothesis, the likeliest first. Nothing in it changes in place."""

    belief: Belief
    tags: Matrix
    faults: Matrix

    @classmethod
    def of(cls, belief: Belief, parts: int) -> Bank:
        """One hypothesis, in which all is well."""
        tags, faults = np.zeros((1, TAGS)), np.zeros((1, parts, FIELDS))
        tags[0, [SPARED, STORY_TIME, IMU_SINCE, BRANCHED]] = -math.inf, -math.inf, belief.state.t, math.nan
        faults[0, :, HEARD] = math.nan
        return cls(belief, tags, faults)

    @property
    def state(self) -> State:
        return self.belief.state

    @property
    def probabilities(self) -> Vector:
        weights = np.exp(self.tags[:, WEIGHT] - self.tags[:, WEIGHT].max())
        return weights / weights.sum()

    def take(self, rows: Rows) -> Bank:
        rows = indices(rows)
        return Bank(self.belief.take(rows), self.tags.take(rows, 0), self.faults.take(rows, 0))

    def joined(self, other: Bank) -> Bank:
        tags, faults = np.concatenate((self.tags, other.tags)), np.concatenate((self.faults, other.faults))
        return Bank(self.belief.joined(other.belief), tags, faults)

    def branch(self, row: int, state: State, log_priors: Vector | float, spared: float) -> Bank:
        """New hypotheses, which go on from one row's story with these states, and are spared for so long."""
        rows = indices([row] * len(state.mean))
        tags = self.tags.take(rows, 0)
        tags[:, WEIGHT] += log_priors
        tags[:, SPARED], tags[:, BRANCHED] = state.t + spared, math.nan
        return Bank(Belief(state, (), self.belief.shared), tags, self.faults.take(rows, 0))

    def forgiving(self) -> Bank:
        """With every part's record wiped, so that nothing is held against it and nothing rests on it."""
        faults = np.zeros_like(self.faults)
        faults[:, :, HEARD] = math.nan
        return self._replace(faults=faults)

    def unguarded(self) -> Bank:
        """For a filter that runs bare: those with the leader's motion model, believing everything."""
        return self.take(self.state.mean[:, DRIVER] == self.state.mean[0, DRIVER]).forgiving()

    def tidied(self, merging: bool = True) -> Bank:
        """With those that say the same merged, and the unlikely and the impossible dropped."""
        t, mean, cov = self.belief.state
        rows, tags = _tidy(mean, cov, self.tags, self.faults, t, merging)
        if not len(rows):
            raise ArithmeticError("no hypothesis has a possible state")
        bank = Bank(self.belief, tags, self.faults)
        return bank if len(rows) == len(tags) and not rows.item(0) else bank.take(rows)


@kernel
def possible(means: Matrix, covs: Matrix, row: int) -> bool:
    mean, cov = viewed(means[row]), covs[row]
    bounded = square(triple(mean, VELOCITY)) < MOST_SPEED**2 and abs(mean[HEIGHT]) < MOST_HEIGHT
    if bounded and mean[DRIVER]:
        accel_bias, gyro_bias = triple(mean, int(mean[BIASES])), triple(mean, int(mean[BIASES]) + 3)
        bounded = square(accel_bias) < MOST_ACCEL_BIAS**2 and square(gyro_bias) < MOST_GYRO_BIAS**2
    if COMPILED:
        return bounded and math.isfinite(mean.sum() + np.trace(cov))
    return bounded and math.isfinite(sum(mean) + sum(cov.diagonal().data))


@kernel
def _alike(means: Matrix, covs: Matrix, statuses: Entries, one: int, other: int, reach: float) -> bool:
    for part in range(len(statuses[one])):
        if statuses[one][part] != statuses[other][part]:
            return False
    ours, theirs, size = viewed(means[one]), viewed(means[other]), covs.shape[1]
    if ours[DRIVER] != theirs[DRIVER] or ours[ROUGHNESS] != theirs[ROUGHNESS]:
        return False
    for gain in range(size, len(ours) - TAIL):
        if ours[gain] != theirs[gain]:
            return False
    apart, entries, wider = listed(difference(means[other], means[one])), viewed(covs), (1 + reach) ** 2
    for i in range(size):
        least, most = entries[one, i, i], entries[other, i, i]
        if most < least:
            least, most = most, least
        if apart[i] ** 2 > reach * reach * least + 1e-12 or most > wider * least + 1e-12:
            return False
    return True


@kernel
def _needed(means: Matrix, statuses: Entries, kept: list[int], row: int) -> bool:
    """Whether it believes some IMU, or some part that the leader leaves out, as no likelier one does."""
    new_driver = means[row, DRIVER] > 0
    for other in kept:
        new_driver = new_driver and not 0 < means[other, DRIVER] <= means[row, DRIVER]
    for part, status in enumerate(statuses[row]):
        alone = not len(kept) or statuses[kept[0]][part] == LYING
        for other in kept:
            alone = alone and statuses[other][part] > status
        if alone:
            return True
    return new_driver


@kernel
def likeliest(weights: Entries) -> int:
    """The first of those that tie for the greatest weight."""
    top, row = max(weights) - TIE, 0
    while weights[row] < top:
        row += 1
    return row


@kernel
def _tidy(
    means: Matrix, covs: Matrix, tags: Matrix, faults: Matrix, t: float, merging: bool
) -> tuple[NDArray[np.intp], Matrix]:
    """The rows to keep, the likeliest first and the rest in their order; and all rows' new tags."""
    tags, kept, count = tags.copy(), [0][:0], len(tags)
    entries, statuses = viewed(tags), listed(faults[:, :, STATUS])
    waiting = [-math.inf] * count
    for row in range(count):
        if not math.isnan(entries[row, WEIGHT]) and possible(means, covs, row):
            waiting[row] = entries[row, WEIGHT]
    top = max(waiting)
    for _ in range(count):
        row = likeliest(waiting)
        if waiting[row] == -math.inf:
            break
        weight, waiting[row], twin = waiting[row], -math.inf, -1
        if merging and math.isnan(entries[row, BRANCHED]):
            for other in kept:
                reach = ALIKE * (1 + lesser(entries[other, WEIGHT] - weight, 10.0) / 10)
                if _alike(means, covs, statuses, other, row, reach):
                    twin = other
                    break
        if twin >= 0:
            gain = either(entries[twin, WEIGHT], weight) - entries[twin, WEIGHT]
            entries[twin, WEIGHT] += gain
            entries[twin, FORMER] += gain
        elif (
            len(kept) < MOST and weight - top > (HOPELESS if t < entries[row, SPARED] else UNLIKELY)
        ) or _needed(means, statuses, kept, row):
            kept.append(row)
    leader = kept[likeliest([entries[row, WEIGHT] for row in kept])] if len(kept) else 0
    top, rows = entries[leader, WEIGHT], [leader][: len(kept)]
    for row in range(count):
        entries[row, WEIGHT] -= top
        entries[row, FORMER] -= top
        if row != leader and row in kept:
            rows.append(row)
    return np.array(rows, np.intp), tags
