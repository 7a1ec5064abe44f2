"""The hypotheses: each is a filter, a weight, and a story about every part of every sensor."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.integrity import offset
from robust_estimation.navigation.integrity.densities import either
from robust_estimation.navigation.methods.belief import Belief
from robust_estimation.navigation.state.gaussians import Rows, State, difference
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
        return Bank(self.belief.take(rows), self.tags[rows], self.faults[rows])

    def joined(self, other: Bank) -> Bank:
        tags, faults = np.concatenate((self.tags, other.tags)), np.concatenate((self.faults, other.faults))
        return Bank(self.belief.joined(other.belief), tags, faults)

    def branch(self, row: int, state: State, log_priors: Vector | float, spared: float) -> Bank:
        """New hypotheses, which go on from one row's story with these states, and are spared for so long."""
        rows = [row] * len(state.mean)
        tags = self.tags[rows]
        tags[:, WEIGHT] += log_priors
        tags[:, SPARED], tags[:, BRANCHED] = state.t + spared, math.nan
        return Bank(self.belief.take(rows).anew(state), tags, self.faults[rows])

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
        state = self.state
        rows, tags = _tidy(state.mean, state.cov, self.tags, self.faults, state.t, merging)
        if not len(rows):
            raise ArithmeticError("no hypothesis has a possible state")
        if rows[0] == 0 and len(rows) == len(tags):
            return Bank(self.belief, tags, self.faults)
        return Bank(self.belief.take(rows), tags[rows], self.faults[rows])


@kernel
def possible(mean: Vector, cov: Matrix) -> bool:
    speed = accel_bias = gyro_bias = 0.0
    for axis in range(3):
        speed += mean[VELOCITY + axis] ** 2
        if mean[DRIVER]:
            accel_bias += mean[int(mean[BIASES]) + axis] ** 2
            gyro_bias += mean[int(mean[BIASES]) + 3 + axis] ** 2
    bounded = speed < MOST_SPEED**2 and accel_bias < MOST_ACCEL_BIAS**2 and gyro_bias < MOST_GYRO_BIAS**2
    return bounded and abs(mean[HEIGHT]) < MOST_HEIGHT and math.isfinite(mean.sum() + np.trace(cov))


@kernel
def _alike(means: Matrix, covs: Matrix, faults: Matrix, one: int, other: int, reach: float) -> bool:
    if means[one, DRIVER] != means[other, DRIVER] or means[one, ROUGHNESS] != means[other, ROUGHNESS]:
        return False
    for gain in range(covs.shape[1], means.shape[1] - TAIL):
        if means[one, gain] != means[other, gain]:
            return False
    for part in range(faults.shape[1]):
        if faults[one, part, STATUS] != faults[other, part, STATUS]:
            return False
    apart = difference(means[other], means[one])
    for i in range(len(apart)):
        least, most = min(covs[one, i, i], covs[other, i, i]), max(covs[one, i, i], covs[other, i, i])
        if apart[i] ** 2 > reach**2 * least + 1e-12 or most > (1 + reach) ** 2 * least + 1e-12:
            return False
    return True


@kernel
def _needed(means: Matrix, faults: Matrix, kept: list[int], row: int) -> bool:
    """Whether it believes some IMU, or some part that the leader leaves out, as no likelier one does."""
    new_driver = means[row, DRIVER] > 0
    for other in kept:
        new_driver = new_driver and not 0 < means[other, DRIVER] <= means[row, DRIVER]
    for part in range(faults.shape[1]):
        status = faults[row, part, STATUS]
        alone = not len(kept) or faults[kept[0], part, STATUS] == LYING
        for other in kept:
            alone = alone and faults[other, part, STATUS] > status
        if alone:
            return True
    return new_driver


@kernel
def _tidy(
    means: Matrix, covs: Matrix, tags: Matrix, faults: Matrix, t: float, merging: bool
) -> tuple[NDArray[np.intp], Matrix]:
    """The rows to keep, the likeliest first and the rest in their order; and all rows' new tags."""
    tags, waiting, kept = tags.copy(), tags[:, WEIGHT].copy(), [0][:0]
    for row in range(len(tags)):
        if math.isnan(waiting[row]) or not possible(means[row], covs[row]):
            waiting[row] = -math.inf
    top = waiting.max()
    while waiting.max() > -math.inf:
        row = int(np.argmax(waiting))
        weight, waiting[row], twin = waiting[row] - top, -math.inf, -1
        for other in kept:
            if merging and twin < 0 and math.isnan(tags[row, BRANCHED]):
                reach = ALIKE * (1 + min(tags[other, WEIGHT] - tags[row, WEIGHT], 10.0) / 10)
                twin = other if _alike(means, covs, faults, other, row, reach) else -1
        if twin >= 0:
            gain = either(tags[twin, WEIGHT], tags[row, WEIGHT]) - tags[twin, WEIGHT]
            tags[twin, WEIGHT], tags[twin, FORMER] = tags[twin, WEIGHT] + gain, tags[twin, FORMER] + gain
        elif (len(kept) < MOST and weight > (HOPELESS if t < tags[row, SPARED] else UNLIKELY)) or _needed(
            means, faults, kept, row
        ):
            kept.append(row)
    rows, leader = np.zeros(len(kept), np.intp), kept[0] if len(kept) else 0
    for row in kept:
        leader = row if tags[row, WEIGHT] > tags[leader, WEIGHT] else leader
    top, count = tags[leader, WEIGHT], 1
    for row in range(len(tags)):
        tags[row, WEIGHT], tags[row, FORMER] = tags[row, WEIGHT] - top, tags[row, FORMER] - top
        if row in kept:
            rows[0 if row == leader else count] = row
            count += row != leader
    return rows, tags
