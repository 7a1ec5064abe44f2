"""One reading weighs the hypotheses, and each may change its story about the part that gave it.

A part is sound, noisier than it states, or lying. The new weight of each story is its old one, times the
prior chance of the change, times the density that it gave the reading.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from robust_estimation.filters._jit import kernel
from robust_estimation.filters._small import transformed
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.correction import whitener
from robust_estimation.navigation.integrity import blame, offset
from robust_estimation.navigation.integrity.bank import (
    BELIEVED,
    BRANCHED,
    CHANGED,
    EXCESS,
    FORMER,
    HEARD,
    LYING,
    MIMICRY,
    MISFIT,
    MODEL,
    NOISY,
    OUTLASTED,
    REACH,
    SEASONED,
    SINCE,
    SOUND,
    SPARED,
    STATUS,
    STORY_TIME,
    TRACKED,
    USUAL,
    WEIGHT,
)
from robust_estimation.navigation.integrity.densities import DOF, NEVER, any_size, either, hazard, student
from robust_estimation.navigation.state.gaussians import Mask
from robust_estimation.navigation.state.sums import write

REACQUIRED = 150.0  # times the usual variance: a prediction this wide would have let a lie in as well
WORTH_TRYING = -5.0  # the least weight at which a change of story is followed up beside the likelier one
NOISY_SHARE = 0.3  # of the faults that begin
LEAST_MIMICRY, MOST_MIMICRY = -4.0, 3.0  # log odds, so that a lie may change its manner at a price
GROSS = 100.0  # times the predicted variance
RELAPSE = 5.0  # s for which a lie that has paused may go on where it was
USUAL_TIME, MISFIT_TIME = 10.0, 1.0  # s over which those are averaged


@kernel
def _fit(spread: Matrix, excess: float, residual: Vector) -> tuple[float, float]:
    """The normalised square and the log density of a residual, with `excess` added on each axis."""
    size = len(residual)
    white = whitener(spread + excess * np.eye(size) if excess else spread)
    nis = log_det = 0.0
    for i in range(size):
        along = 0.0
        for j in range(i + 1):
            along += white[i, j] * residual[j]
        nis, log_det = nis + along * along, log_det - 2 * math.log(white[i, i])
    return nis, student(nis, log_det, size)


@kernel
def predictions(
    covs: Matrix, residuals: Matrix, jacobians: Matrix, noises: Matrix, valid: Mask, faults: Matrix, part: int
) -> tuple[Matrix, Matrix]:
    """For each hypothesis: the residual's covariance; and its fit as a sound part's and as a noisy one's."""
    spreads, fits = noises.copy(), np.zeros((len(covs), 4))
    for row in range(len(covs)):
        if valid[row]:
            write(spreads[row], noises[row] + transformed(jacobians[row], covs[row]))
            nis, density = _fit(spreads[row], 0.0, residuals[row])
            fits[row, 0], fits[row, 1] = nis, density
            if part >= 0 and faults[row, part, STATUS] == NOISY:
                nis, density = _fit(spreads[row], faults[row, part, EXCESS], residuals[row])
            fits[row, 2], fits[row, 3] = nis, density
    return spreads, fits


@kernel
def constrained(tags: Matrix, fits: Matrix, valid: Mask, size: int) -> Matrix:
    """The tags after a constraint. It is no reading, so a hypothesis can lose by it and never gain."""
    tags = tags.copy()
    for row in range(len(tags)):
        if valid[row]:
            tags[row, WEIGHT] -= (DOF + size) / 2 * math.log1p(max(fits[row, 0] - size, 0.0) / DOF)
    return tags


@kernel
def best_believer(tags: Matrix, faults: Matrix, valid: Mask, part: int) -> int:
    """The likeliest hypothesis that takes the part's readings in, or -1.

    Where the leader takes them for a lie, one that takes them for noise does not count.
    """
    best, worst = -1, SOUND if faults[0, part, STATUS] == LYING else NOISY
    for row in range(len(tags)):
        if (
            valid[row]
            and faults[row, part, STATUS] <= worst
            and (best < 0 or tags[row, WEIGHT] > tags[best, WEIGHT])
        ):
            best = row
    return best


@kernel
def _stories(
    record: Vector,
    residual: Vector,
    width: float,
    least: float,
    fit: Vector,
    mimicked: float,
    shared: float,
    mean: Vector,
    t: float,
) -> tuple[float, float, float]:
    """The log chance of the reading under each status, for one hypothesis, whose `record` takes it in."""
    size, status, squared = len(residual), record[STATUS], 0.0
    for axis in range(size):
        squared += residual[axis] ** 2
    if math.isnan(record[HEARD]):
        record[HEARD] = record[CHANGED] = record[SINCE] = record[BELIEVED] = record[SEASONED] = t - 1.0
        record[USUAL], record[TRACKED] = least, -math.inf
    dt, usual = min(t - record[HEARD], 1.0) + 1e-6, max(record[USUAL], least)
    if status != LYING:  # a silence earns it nothing
        record[SEASONED] += max(t - record[HEARD] - dt, 0.0)
    change, record[HEARD] = hazard(dt, max(t - record[CHANGED] - dt, 0.0)), t
    record[MISFIT] += min(dt / MISFIT_TIME, 1.0) * (min(fit[0] / size, 100.0) - record[MISFIT])

    sound = fit[1]
    noisy = lying = any_size(squared, max(width, usual), size)
    if status == LYING:
        tracked, missed = offset.follow(record[MODEL:], residual, usual, t - record[TRACKED])
        blame.watch(record, mean, missed, math.sqrt(squared), width, dt)
        odds = record[MIMICRY]
        lying = either(tracked, mimicked + odds) - either(0.0, odds)
        record[MIMICRY], record[TRACKED] = min(max(odds + mimicked - tracked, LEAST_MIMICRY), MOST_MIMICRY), t
        return (
            sound + math.log(change * (1 - NOISY_SHARE)),
            noisy + math.log(change * NOISY_SHARE),
            shared if shared > NEVER else lying + math.log(1 - change),
        )
    if t - record[TRACKED] < RELAPSE:
        tracked, _ = offset.follow(record[MODEL:].copy(), residual, usual, t - record[TRACKED])
        lying = either(lying, tracked) - math.log(2)
    lying += math.log(change * (1 - NOISY_SHARE))
    if squared < GROSS * width * size:
        record[USUAL] += dt / USUAL_TIME * (min(squared / size, 9 * usual) - record[USUAL])
    record[USUAL] = min(record[USUAL], GROSS * width)
    if status == SOUND:
        return sound + math.log(1 - change), noisy + math.log(change * NOISY_SHARE), lying
    return sound + math.log(change * NOISY_SHARE), fit[3] + math.log(1 - change), lying


@kernel
def _retell(
    faults: Matrix,
    part: int,
    device: Mask,
    status: int,
    residual: Vector,
    width: float,
    least: float,
    t: float,
) -> float:
    """Bring one hypothesis's record in line with its new status. Gives the reading's excess variance."""
    record, squared = faults[part], (residual * residual).sum() / len(residual)
    changed, usual = record[STATUS] != status, max(record[USUAL], least)
    if status != LYING and width > REACQUIRED * usual:
        record[BELIEVED], record[REACH] = t, width
    # Gross noise is tracked as a lie is, so that an offset which holds is soon seen for one.
    gross = status == NOISY and squared > GROSS * width and record[TRACKED] < t
    if gross or (changed and status == LYING):
        if t - record[TRACKED] < RELAPSE:
            offset.follow(record[MODEL:], residual, usual, t - record[TRACKED])
        else:
            offset.begin(record[MODEL:], residual, usual, True)
        record[TRACKED] = t
    if changed:
        if record[STATUS] == LYING:
            record[SEASONED] += t - record[SINCE]
        if status == LYING:
            record[MIMICRY] = LEAST_MIMICRY
            blame.begin(record, math.sqrt(squared * len(residual)), width)
        record[STATUS], record[SINCE], record[EXCESS] = status, t, squared
        record[OUTLASTED] *= status != SOUND
        for other in range(len(faults)):
            if device[other]:
                faults[other, CHANGED] = t
    if status != NOISY:
        return 0.0
    excess = record[EXCESS]
    share = max(0.05, 1 / (2 + 5 * (t - record[SINCE])))
    record[EXCESS] = max(excess + share * (min(squared, 9 * (excess + width)) - width - excess), least)
    return excess


@kernel
def weigh(
    tags: Matrix,
    faults: Matrix,
    part: int,
    device: Mask,
    fallible: bool,
    lifetime: float,
    means: Matrix,
    t: float,
    residuals: Matrix,
    noises: Matrix,
    valid: Mask,
    spreads: Matrix,
    fits: Matrix,
) -> tuple[NDArray[np.intp], Matrix, Matrix, Matrix, Mask, float]:
    """The hypotheses after a reading, with the likeliest first.

    Gives the row that each comes from, the tags, the faults, the noise and whether each uses the reading, and
    the probability that the part is not lying. One that cannot predict the reading fares as the others do.
    """
    count, size = residuals.shape
    faults, scores, widths = faults.copy(), np.full((count, 3), NEVER), np.zeros((count, 2))
    before = after = mimicked = shared = NEVER
    for liars in (False, True):  # a liar may mimic the believers, so they go first
        for row in range(count):
            status, heard = int(faults[row, part, STATUS]), faults[row, part, HEARD] <= t
            if not valid[row] or (status == LYING) != liars:
                continue
            for axis in range(size):
                widths[row, 0] += spreads[row, axis, axis] / size
                widths[row, 1] += noises[row, axis, axis] / size
            chances = _stories(
                faults[row, part],
                residuals[row],
                widths[row, 0],
                widths[row, 1],
                fits[row],
                mimicked,
                shared,
                means[row],
                t,
            )
            if liars and not row:  # what the leader leaves out is no witness among those that do so
                shared = chances[LYING]
            # One that was made to fit this reading predicted nothing.
            hindsight = faults[row, part, SINCE] == t
            before = before if hindsight else either(before, tags[row, WEIGHT])
            for new in range(3):
                # A jump that was supposed for this very reading is pointless unless it is then believed.
                if new == status or (fallible and heard and tags[row, STORY_TIME] != t):
                    scores[row, new] = tags[row, WEIGHT] + chances[new]
                    after = after if hindsight else either(after, scores[row, new])
        mimicked = after - before if before > NEVER / 2 else NEVER
    for row in range(count):
        if not valid[row]:
            scores[row, int(faults[row, part, STATUS])] = tags[row, WEIGHT] + after - before

    top, leader = scores.max(), int(np.argmax(scores))
    disputed = faults[0, part, STATUS] == LYING  # and so no witness for or against any hypothesis
    jumped = lifetime > 0 and tags[-1, STORY_TIME] == t  # which may as well have been a lie beginning
    chosen, total, lying = [leader], 0.0, 0.0
    for row in range(count):
        for new in range(3):
            followed = new == faults[row, part, STATUS] or scores[row, new] == scores[row].max()
            followed = followed or (new == LYING and not row and jumped and scores[0, new] > NEVER / 2)
            if (followed or scores[row, new] > top + WORTH_TRYING) and 3 * row + new != leader:
                chosen.append(3 * row + new)
            total += math.exp(scores[row, new] - top)
            lying += math.exp(scores[row, new] - top) * (new == LYING)

    parents, used = np.empty(len(chosen), np.intp), np.empty(len(chosen), np.bool_)
    new_tags, new_noises = np.empty((len(chosen), tags.shape[1])), np.empty((len(chosen), size, size))
    new_faults = np.empty((len(chosen), faults.shape[1], faults.shape[2]))
    for index, choice in enumerate(chosen):
        row, status = choice // 3, choice % 3
        parents[index], used[index] = row, valid[row] and status != LYING
        write(new_tags[index : index + 1], tags[row : row + 1])
        write(new_faults[index], faults[row])
        write(new_noises[index], noises[row])
        tag = new_tags[index]
        tag[FORMER] += (scores[row, status] - tag[WEIGHT] if disputed else after - before) - top
        tag[WEIGHT] = scores[row, status] - top
        if status != faults[row, part, STATUS]:
            heir = scores[row, status] == scores[row].max()
            tag[SPARED] = tag[SPARED] if heir else -math.inf
            tag[BRANCHED] = tag[BRANCHED] if heir and status == LYING else math.nan
            if status == LYING and not row and jumped:
                tag[BRANCHED], tag[SPARED] = t, t + lifetime
        if valid[row]:
            excess = _retell(
                new_faults[index], part, device, status, residuals[row], widths[row, 0], widths[row, 1], t
            )
            for axis in range(size):
                new_noises[index, axis, axis] += excess
    return parents, new_tags, new_faults, new_noises, used, 1 - lying / total
