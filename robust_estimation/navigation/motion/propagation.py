"""Propagation over one interval: either motion model, the slow states that both share, and the covariance."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from robust_estimation.filters._entries import Entries, listed, viewed
from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.motion.increment import (
    ACCEL,
    GYRO,
    INCREMENT,
    NEWEST_VARIANCE,
    SHOWN_ACCEL,
    SHOWN_GYRO,
    UNTIL,
    Feed,
    integrate,
    no_sums,
)
from robust_estimation.navigation.motion.inertial import inertial_step
from robust_estimation.navigation.motion.kinematic import LEVELLING_TIME, kinematic_step
from robust_estimation.navigation.motion.noise import (
    TURN_CHANGE,
    TURN_TIME,
    UNSEEN_TILT,
    UNSEEN_TURN,
    ProcessNoise,
)
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.layout import (
    ATTITUDE,
    CLIMB,
    DRIVER,
    MOUNT,
    NO_HEADING,
    POSITION,
    RATE_VARIANCE,
    ROUGHNESS,
    TURN,
    VAGUE_HEADING,
    VELOCITY,
    YAW,
)
from robust_estimation.navigation.state.sums import transform, unit_slopes

# The variances that the motion gains: in horizontal speed, climb, tilt, heading and turn rate. Then the
# distance that it has travelled.
Gained = tuple[float, float, float, float, float, float]
# An entry, the share of it that is left, the variance that it gains, the same for a metre, and its gain.
Change = tuple[int, float, float, float, int]
Sums = Mapping[int, Vector]  # the running sums of some IMUs, by their rows


class Interval(NamedTuple):
    """What is known of the motion up to the time `end`, which is a fraction of a second away."""

    end: float
    increments: Matrix  # a row for each IMU
    steered: bool  # odometry is measuring the turn


def interval(
    feeds: Sequence[Feed], start: float, end: float, steered: bool, begun: Sums | None = None
) -> Interval:
    """Sums that were `begun` at `start` are carried on in place."""
    increments = np.zeros((len(feeds), INCREMENT))
    for row, (samples, mounting, noise) in enumerate(feeds):
        if len(samples):
            sums = begun.get(row) if begun else None
            sums = no_sums(mounting, start) if sums is None or sums.item(UNTIL) > end else sums
            integrate(samples, mounting, noise[:], start, end, sums, increments[row])
    return Interval(end, increments, steered)


def propagate(state: State, over: Interval, noise: ProcessNoise) -> State:
    mean, cov, (end, increments, steered) = state.mean.copy(), state.cov.copy(), over
    propagate_in_place(mean, cov, end - state.t, increments, steered, *noise)
    return State(end, mean, cov)


def transition(state: State, row: int, over: Interval, noise: ProcessNoise) -> tuple[Matrix, Matrix]:
    """For one hypothesis: the Jacobian F of its errors over the interval, and the noise Q that they gain."""
    means, covs = state.mean[row : row + 1].copy(), np.zeros((1, *state.cov.shape[1:]))
    slopes, kept = propagate_in_place(means, covs, over.end - state.t, over.increments, over.steered, *noise)
    return np.concatenate((slopes[0].T, np.diag(kept)[MOUNT:])), covs[0]


@kernel
def _decayed(decay: float, dt: float) -> tuple[float, float]:
    """The share of an entry that is left after dt, and the share of the noise gained meanwhile."""
    if decay * dt <= 0.0:
        return 1.0, 1.0
    left = math.exp(-decay * dt)
    return left, (1.0 - left * left) / (2.0 * decay * dt)


@kernel
def _changes(blocks: Matrix, size: int, dt: float) -> tuple[Vector, list[Change]]:
    """F's diagonal below its first nine rows, and the change of each entry that is not constant."""
    kept, changes, count, table = np.empty(size), [(0, 0.0, 0.0, 0.0, 0)] * size, 0, listed(blocks)
    kept.fill(1.0)
    per_second, per_metre, decays, gains = table[0], table[1], table[2], table[3]
    for i in range(size):
        if decays[i]:
            left, share = _decayed(decays[i], dt)
            kept[i] = left
            changes[count] = i, left, share * dt * per_second[i], share * per_metre[i], int(gains[i])
            count += 1
        elif per_second[i] or per_metre[i]:
            changes[count] = i, 1.0, dt * per_second[i], per_metre[i], int(gains[i])
            count += 1
    del changes[count:]
    return kept, changes


@kernel
def _step(
    mean: Vector, dt: float, increments: Entries, steered: bool, mode: Entries, slopes: Matrix
) -> Gained:
    """Move the motion of one mean on in place, and complete the transpose of F's first nine rows."""
    values = listed(mean)
    distance, roughness = dt * math.hypot(values[VELOCITY], values[VELOCITY + 1]), values[ROUGHNESS]
    if values[DRIVER]:
        increment, factor = increments[int(values[DRIVER]) - 1], mode[5] * mode[5]
        inertial_step(mean, values, increment, dt, slopes)
        mean[RATE_VARIANCE] = increment[NEWEST_VARIANCE]
        pushed = roughness * (factor * increment[ACCEL] + increment[SHOWN_ACCEL])
        turned = roughness * (factor * increment[GYRO] + increment[SHOWN_GYRO])
        return pushed, pushed, turned, turned, 0.0, distance
    kinematic_step(mean, dt, mode[3], mode[4], slopes.T)
    return (
        roughness * mode[0] ** 2 * dt,
        roughness * mode[1] ** 2 * dt,
        2 * UNSEEN_TILT**2 / LEVELLING_TIME * dt,
        0.0 if steered else UNSEEN_TURN**2 * dt,
        (TURN_CHANGE if steered else mode[2]) ** 2 * dt,
        distance,
    )


@kernel
def _add_push(cov: Entries, v: int, variance: float, dt: float) -> None:
    """White acceleration along the velocity v, integrated twice."""
    p, mixed = v - VELOCITY + POSITION, 0.5 * variance * dt
    cov[v, v] += variance
    cov[p, p] += mixed * dt / 1.5
    cov[p, v] = cov[v, p] = cov[p, v] + mixed


@kernel
def _add_noise(mean: Entries, cov: Entries, gained: Gained, changes: list[Change], dt: float) -> None:
    """Adds Q to the covariance. The slow entries of the mean decay too."""
    speed, climb, tilt, heading, _, distance = gained
    _add_push(cov, VELOCITY, speed, dt)
    _add_push(cov, VELOCITY + 1, speed, dt)
    _add_push(cov, CLIMB, climb, dt)
    cov[ATTITUDE, ATTITUDE] += tilt
    cov[ATTITUDE + 1, ATTITUDE + 1] += tilt
    cov[YAW, YAW] += heading
    for i, left, variance, per_metre, gain in changes:
        variance = (variance + distance * per_metre) * (mean[gain] if gain else 1.0)
        if VELOCITY <= i < ATTITUDE:
            _add_push(cov, i, variance, dt)
        else:
            cov[i, i] += variance
        if left < 1.0:
            mean[i] *= left


@kernel
def propagate_in_place(
    means: Matrix, covs: Matrix, dt: float, increments: Matrix, steered: bool, blocks: Matrix, modes: Matrix
) -> tuple[Matrix, Vector]:
    """F P F' + Q for each row. A heading that is too vague to linearise about is kept out of it.

    Gives F as well: for each row the transpose of its first nine rows, and for all the rest of its diagonal.
    """
    count, size, _ = covs.shape
    slopes, (kept, changes) = unit_slopes(count, size, MOUNT), _changes(blocks, size, dt)
    left, share = _decayed(1 / TURN_TIME, dt)
    kept[TURN] = left
    each, ways, entries = listed(increments), listed(modes), viewed(covs)
    headings = [entries[row, YAW, YAW] for row in range(count)]
    gains = [_step(means[row], dt, each, steered, ways[row % len(ways)], slopes[row]) for row in range(count)]
    for row in range(count):
        if headings[row] >= VAGUE_HEADING:
            slopes[row, YAW, :] = slopes[row, :, YAW] = 0.0
    transform(covs, slopes, kept)
    for row in range(count):
        mean, cov = viewed(means[row]), viewed(covs[row])
        _add_noise(mean, cov, gains[row], changes, dt)
        mean[TURN] *= left
        cov[TURN, TURN] += share * gains[row][4]
        if headings[row] >= VAGUE_HEADING:
            cov[YAW, YAW] = min(cov[YAW, YAW] + headings[row], NO_HEADING)
    return slopes, kept
