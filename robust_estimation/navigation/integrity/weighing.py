"""One reading weighs the hypotheses, and each may change its story about the part that gave it.

A part is sound, noisier than it states, or lying. The new weight of each story is its old one, times the
prior chance of the change, times the density that it gave the reading.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from robust_estimation.filters._entries import Entries, greater, lesser, listed, viewed
from robust_estimation.filters._jit import kernel
from robust_estimation.filters._stacks import summed, taken
from robust_estimation.filters.arrays import Matrix, Vector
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
    TIE,
    TRACKED,
    USUAL,
    WEIGHT,
    likeliest,
)
from robust_estimation.navigation.integrity.blame import begin_blame, watch
from robust_estimation.navigation.integrity.densities import DOF, NEVER, any_size, either, hazard, student
from robust_estimation.navigation.integrity.offset import begin_offset, follow
from robust_estimation.navigation.state.gaussians import Mask
from robust_estimation.navigation.state.innovation import distance, spreads

REACQUIRED = 150.0  # times the usual variance: a prediction this wide would have let a lie in as well
WORTH_TRYING = -5.0  # the least weight at which a change of story is followed up beside the likelier one
NOISY_SHARE = 0.3  # of the faults that begin
LEAST_MIMICRY, MOST_MIMICRY = -4.0, 3.0  # log odds, so that a lie may change its manner at a price
GROSS = 100.0  # times the predicted variance
RELAPSE = 5.0  # s for which a lie that has paused may go on where it was
USUAL_TIME, MISFIT_TIME = 10.0, 1.0  # s over which those are averaged
_NOISY_CHANGE, _GROSS_CHANGE = math.log(NOISY_SHARE), math.log(1 - NOISY_SHARE)

Fit = tuple[
    float, float, float, float
]  # the normalised square and log density, as stated and with its excess
# The new leader's normalised square and log density, and the probability that the part is not lying. Then the
# `best_believer` before the reading, and its normalised square.
Verdict = tuple[float, float, float, int, float]
Weighed = tuple[NDArray[np.intp], Matrix, Matrix, Matrix, Mask, Matrix, Verdict]


@kernel
def _fits(predicted: Matrix, residuals: Entries, valid: Entries, records: Matrix) -> list[Fit]:
    size, each, entries, fits = predicted.shape[1], listed(predicted), viewed(records), [(0.0, 0.0, 0.0, 0.0)]
    fits = fits * len(predicted)
    for row in range(len(predicted)):
        if valid[row]:
            nis, log_det = distance(each[row], residuals[row], 0.0)
            sound = noisy = nis, student(nis, log_det, size)
            if entries[row, STATUS] == NOISY:
                nis, log_det = distance(each[row], residuals[row], entries[row, EXCESS])
                noisy = nis, student(nis, log_det, size)
            fits[row] = sound + noisy
    return fits


@kernel
def constrained(
    tags: Matrix, covs: Matrix, residuals: Matrix, jacobians: Matrix, noises: Matrix, valid: Mask
) -> Matrix:
    """The tags after a constraint. It is no reading, so a hypothesis can lose by it and never gain."""
    tags, (count, size) = tags.copy(), residuals.shape
    each, misses = listed(summed(spreads(covs, jacobians), noises)), listed(residuals)
    for row in range(count):
        excess = distance(each[row], misses[row], 0.0)[0] - size if valid[row] else 0.0
        if not excess <= 0.0:
            tags[row, WEIGHT] -= (DOF + size) / 2 * math.log1p(excess / DOF)
    return tags


@kernel
def best_believer(tags: Matrix, faults: Matrix, valid: Mask, part: int) -> int:
    """The likeliest hypothesis that takes the part's readings in, or -1.

    Where the leader takes them for a lie, one that takes them for noise does not count.
    """
    statuses, weights = listed(faults[:, part, STATUS]), listed(tags[:, WEIGHT])
    best, worst = -1, SOUND if statuses[0] == LYING else NOISY
    for row in range(len(tags)):
        if statuses[row] <= worst and (best < 0 or weights[row] > weights[best] + TIE) and valid[row]:
            best = row
    return best


@kernel
def _stories(
    record: Entries,
    residual: Entries,
    width: float,
    least: float,
    fit: Fit,
    mimicked: float,
    shared: float,
    mean: Vector,
    t: float,
) -> tuple[float, float, float]:
    """The log chance of the reading under each status, for one hypothesis, whose `record` takes it in."""
    size, status, squared = len(residual), record[STATUS], _squared(residual)
    if math.isnan(record[HEARD]):
        record[HEARD] = record[CHANGED] = record[SINCE] = record[BELIEVED] = record[SEASONED] = t - 1.0
        record[USUAL], record[TRACKED] = least, -math.inf
    silence, usual = t - record[HEARD], greater(record[USUAL], least)
    dt = lesser(silence, 1.0) + 1e-6
    if status != LYING and silence > dt:  # that earns it nothing
        record[SEASONED] += silence - dt
    change, record[HEARD] = hazard(dt, greater(t - record[CHANGED] - dt, 0.0)), t
    record[MISFIT] += lesser(dt / MISFIT_TIME, 1.0) * (lesser(fit[0] / size, 100.0) - record[MISFIT])

    sound, untracked = fit[1], t - record[TRACKED]
    noisy = lying = any_size(squared, greater(width, usual), size)
    changing, staying = math.log(change), math.log(1.0 - change)
    if status == LYING:
        tracked, missed = follow(record[MODEL:], residual, usual, untracked)
        watch(record, viewed(mean), missed, math.sqrt(squared), width, dt)
        odds = record[MIMICRY]
        lying = shared if shared > NEVER else either(tracked, mimicked + odds) - either(0.0, odds) + staying
        record[MIMICRY], record[TRACKED] = (
            lesser(greater(odds + mimicked - tracked, LEAST_MIMICRY), MOST_MIMICRY),
            t,
        )
        return sound + changing + _GROSS_CHANGE, noisy + changing + _NOISY_CHANGE, lying
    if untracked < RELAPSE:
        tracked, _ = follow(viewed(np.asarray(record[MODEL:]).copy()), residual, usual, untracked)
        lying = either(lying, tracked) - math.log(2)
    lying += changing + _GROSS_CHANGE
    if squared < GROSS * width * size:
        record[USUAL] += dt / USUAL_TIME * (lesser(squared / size, 9.0 * usual) - record[USUAL])
    record[USUAL] = lesser(record[USUAL], GROSS * width)
    if status == SOUND:
        return sound + staying, noisy + changing + _NOISY_CHANGE, lying
    return sound + changing + _NOISY_CHANGE, fit[3] + staying, lying


@kernel
def _squared(residual: Entries) -> float:
    total = 0.0
    for value in residual:
        total += value * value
    return total


@kernel
def _retell(
    faults: Matrix,
    part: int,
    device: Mask,
    status: int,
    residual: Entries,
    width: float,
    least: float,
    t: float,
) -> float:
    """Bring one hypothesis's record in line with its new status. Gives the reading's excess variance."""
    record, squared = viewed(faults[part]), _squared(residual) / len(residual)
    changed, usual = record[STATUS] != status, greater(record[USUAL], least)
    if status != LYING and width > REACQUIRED * usual:
        record[BELIEVED], record[REACH] = t, width
    # Gross noise is tracked as a lie is, so that an offset which holds is soon seen for one.
    gross = status == NOISY and squared > GROSS * width and record[TRACKED] < t
    if gross or (changed and status == LYING):
        if t - record[TRACKED] < RELAPSE:
            follow(record[MODEL:], residual, usual, t - record[TRACKED])
        else:
            begin_offset(record[MODEL:], residual, usual, True)
        record[TRACKED] = t
    if changed:
        if record[STATUS] == LYING:
            record[SEASONED] += t - record[SINCE]
        if status == LYING:
            record[MIMICRY] = LEAST_MIMICRY
            begin_blame(record, math.sqrt(squared * len(residual)), width)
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
    t: float,
    means: Matrix,
    covs: Matrix,
    residuals: Matrix,
    jacobians: Matrix,
    noises: Matrix,
    valid: Mask,
) -> Weighed:
    """The hypotheses after a reading, with the likeliest first. One that cannot predict it fares as the rest.

    Gives the row that each comes from, the tags, the faults, the noise, and whether each uses the reading.
    Then come the residual's covariance for each of the old rows, and the verdict.
    """
    (count, size), predicted = residuals.shape, summed(spreads(covs, jacobians), noises)
    old, misses, able = listed(tags), listed(residuals), listed(valid)
    fitted, believer = (
        _fits(predicted, misses, able, faults[:, part]),
        best_believer(tags, faults, valid, part),
    )
    widths, leasts, faults = _mean_variances(predicted), _mean_variances(noises), faults.copy()
    statuses = [int(status) for status in listed(faults[:, part, STATUS])]
    scores = [NEVER] * (3 * count)  # for each row, under each status
    before = after = mimicked = shared = NEVER
    for liars in (False, True):  # a liar may mimic the believers, so they go first
        for row in range(count):
            status = statuses[row]
            if (status == LYING) != liars or not able[row]:
                continue
            record, weight = viewed(faults[row, part]), old[row][WEIGHT]
            # A jump that was supposed for this very reading is pointless unless it is then believed.
            free = fallible and record[HEARD] <= t and old[row][STORY_TIME] != t
            chances = _stories(
                record, misses[row], widths[row], leasts[row], fitted[row], mimicked, shared, means[row], t
            )
            if liars and not row:  # what the leader leaves out is no witness among those that do so
                shared = chances[LYING]
            for new in range(3):
                if free or new == status:
                    scores[3 * row + new] = weight + chances[new]
            if record[SINCE] != t:  # one that was made to fit this reading predicted nothing
                chance = either(either(chances[0], chances[1]), chances[2]) if free else chances[status]
                before, after = either(before, weight), either(after, weight + chance)
        mimicked = after - before if before > NEVER / 2 else NEVER
    for row in range(count):
        if not able[row]:
            scores[3 * row + statuses[row]] = old[row][WEIGHT] + after - before

    jumped = lifetime > 0 and old[-1][STORY_TIME] == t  # which may as well have been a lie beginning
    chosen, sound = _followed(scores, statuses, jumped)
    parents, top = np.array([choice // 3 for choice in chosen], np.intp), scores[chosen[0]]
    tags, noises, used = taken(tags, parents), taken(noises, parents), np.zeros(len(chosen), np.bool_)
    if len(chosen) > count or chosen[0] >= 3:
        faults = taken(faults, parents)
    disputed, new_tags = statuses[0] == LYING, viewed(tags)  # and so no witness for or against any hypothesis
    for index, choice in enumerate(chosen):
        row, status, score = choice // 3, choice % 3, scores[choice]
        new_tags[index, FORMER] += (score - old[row][WEIGHT] if disputed else after - before) - top
        new_tags[index, WEIGHT] = score - top
        if status != statuses[row]:
            heir = score == max(scores[3 * row], scores[3 * row + 1], scores[3 * row + 2])
            if status == LYING and not row and jumped:
                new_tags[index, BRANCHED], new_tags[index, SPARED] = t, t + lifetime
            elif not heir:
                new_tags[index, BRANCHED], new_tags[index, SPARED] = math.nan, -math.inf
            elif status != LYING:
                new_tags[index, BRANCHED] = math.nan
        if able[row] and not status == statuses[row] == LYING:
            used[index] = status != LYING
            excess = _retell(faults[index], part, device, status, misses[row], widths[row], leasts[row], t)
            for axis in range(size if excess else 0):
                noises[index, axis, axis] += excess
    nis, density, _, _ = fitted[chosen[0] // 3]
    return (
        parents,
        tags,
        faults,
        noises,
        used,
        predicted,
        (nis, density, sound, believer, fitted[believer][2]),
    )


@kernel
def _mean_variances(covs: Matrix) -> list[float]:
    (count, size, _), entries = covs.shape, viewed(covs)
    means = [0.0] * count
    for row in range(count):
        for axis in range(size):
            means[row] += entries[row, axis, axis] / size
    return means


@kernel
def _followed(scores: list[float], statuses: list[int], jumped: bool) -> tuple[list[int], float]:
    """The indices of the scores that go on, the best first; and the probability of those with no lie."""
    leader = likeliest(scores)
    top, chosen, honest, lying = scores[leader], [leader], 0.0, 0.0
    for row, status in enumerate(statuses):
        sound, noisy, lie = own = scores[3 * row], scores[3 * row + 1], scores[3 * row + 2]
        best = greater(greater(sound, noisy), lie)
        honest, lying = honest + math.exp(sound - top) + math.exp(noisy - top), lying + math.exp(lie - top)
        for new in range(3):
            followed = new == status or own[new] == best or own[new] > top + WORTH_TRYING
            if (
                followed or (jumped and not row and new == LYING and lie > NEVER / 2)
            ) and 3 * row + new != leader:
                chosen.append(3 * row + new)
    return chosen, honest / (honest + lying)
