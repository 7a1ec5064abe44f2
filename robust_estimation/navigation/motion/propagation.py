"""Propagation over one interval: either motion model, the slow states that both share, and the covariance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.measurements import Quaternion
from robust_estimation.navigation.motion.imu_noise import ImuNoise, rate_variance, shown_variances
from robust_estimation.navigation.motion.inertial import INCREMENT, inertial_step, integrate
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
from robust_estimation.navigation.state.sums import add_diagonal, add_scaled, scale, transform

# These variances follow an increment: configured and shown, of velocity and attitude, and of the newest rate.
_ACCEL, _GYRO, _SHOWN_ACCEL, _SHOWN_GYRO, _RATE, LENGTH = range(INCREMENT, INCREMENT + 6)


class Feed(NamedTuple):
    """One IMU's recent readings."""

    samples: Matrix
    mounting: Quaternion  # takes them to the IMU axes of the state
    noise: ImuNoise


class Interval(NamedTuple):
    """What is known of the motion up to the time `end`, which is a fraction of a second away."""

    end: float
    increments: Matrix  # a row for each IMU
    steered: bool  # odometry is measuring the turn


def interval(feeds: Sequence[Feed], start: float, end: float, steered: bool) -> Interval:
    increments = np.zeros((len(feeds), LENGTH))
    for row, (samples, mounting, noise) in enumerate(feeds):
        if len(samples):
            integrate_into(samples, mounting, start, end, noise[:], increments, row)
    return Interval(end, increments, steered)


def propagate(state: State, over: Interval, noise: ProcessNoise) -> State:
    mean, cov, (end, increments, steered) = state.mean.copy(), state.cov.copy(), over
    propagate_in_place(mean, cov, end - state.t, increments, steered, *noise)
    return State(end, mean, cov)


def transition(state: State, row: int, over: Interval, noise: ProcessNoise) -> tuple[Matrix, Matrix]:
    """For one hypothesis: the Jacobian F of its errors over the interval, and the noise Q that they gain."""
    size, dt = state.cov.shape[1], over.end - state.t
    mean, mode, gained = state.mean[row].copy(), noise.modes[0], np.zeros((size, size))
    kept, shares = _decays(noise.blocks, size, dt)
    top, variances = _step(mean, size, dt, over.increments, over.steered, noise.blocks, mode)
    _add_noise(gained, variances * shares, dt)
    return np.concatenate((top, np.diag(kept)[MOUNT:])), gained


@kernel
def integrate_into(
    samples: Matrix,
    mounting: Quaternion,
    start: float,
    end: float,
    noise: tuple[float, ...],
    increments: Matrix,
    row: int,
) -> None:
    increment = increments[row]
    integrate(samples, mounting, start, end, increment)
    increment[_ACCEL], increment[_GYRO] = noise[0] ** 2 * (end - start), noise[1] ** 2 * (end - start)
    increment[_SHOWN_ACCEL], increment[_SHOWN_GYRO] = shown_variances(samples, mounting, start, end, noise)
    increment[_RATE] = rate_variance(samples, end, noise[1])


@kernel
def _decays(blocks: Matrix, size: int, dt: float) -> tuple[Vector, Vector]:
    """For each entry: the share of it that is left after dt, and the share of the noise gained meanwhile."""
    kept, shares = np.ones(size), np.ones(size)
    for i in range(TURN, size):
        decay = 1 / TURN_TIME if i == TURN else float(blocks[2, i])
        if decay > 0.0:
            kept[i] = left = math.exp(-decay * dt)
            shares[i] = (1 - left**2) / max(2 * decay * dt, 1e-300)
    return kept, shares


@kernel
def _step(
    mean: Vector, size: int, dt: float, increments: Matrix, steered: bool, blocks: Matrix, mode: Vector
) -> tuple[Matrix, Vector]:
    """Move the motion of one mean on in place. Gives F's first nine rows, and Q's diagonal before decay."""
    distance, roughness = dt * math.hypot(mean[VELOCITY], mean[VELOCITY + 1]), float(mean[ROUGHNESS])
    top, gained = np.zeros((MOUNT, size)), np.zeros(size)
    add_scaled(gained, dt, blocks[0, :size])
    add_scaled(gained, distance, blocks[1, :size])
    for i in range(MOUNT):
        top[i, i] = 1.0
    if mean[DRIVER]:
        increment = increments[int(mean[DRIVER]) - 1]
        inertial_step(mean, increment, dt, top)
        mean[RATE_VARIANCE], factor = increment[_RATE], mode[5] ** 2
        pushed = roughness * (factor * increment[_ACCEL] + increment[_SHOWN_ACCEL])
        turned = roughness * (factor * increment[_GYRO] + increment[_SHOWN_GYRO])
        for i in range(3):
            gained[VELOCITY + i] += pushed
            gained[ATTITUDE + i] += turned
    else:
        kinematic_step(mean, dt, mode[3], mode[4], top)
        for i in range(2):
            gained[VELOCITY + i] += roughness * mode[0] ** 2 * dt
            gained[ATTITUDE + i] += 2 * UNSEEN_TILT**2 / LEVELLING_TIME * dt
        gained[CLIMB] += roughness * mode[1] ** 2 * dt
        gained[YAW] += 0.0 if steered else UNSEEN_TURN**2 * dt
        gained[TURN] += (TURN_CHANGE if steered else mode[2]) ** 2 * dt
    for i, gain in enumerate(blocks[3, :size]):
        if gain:
            gained[i] *= mean[int(gain)]
    return top, gained


@kernel
def _add_noise(cov: Matrix, gained: Vector, dt: float) -> None:
    add_diagonal(cov, gained)
    for axis in range(3):  # white acceleration, integrated twice
        p, v = POSITION + axis, VELOCITY + axis
        mixed = float(gained[v]) * dt / 2
        cov[p, p] += mixed * dt * 2 / 3
        cov[p, v] = cov[v, p] = cov[p, v] + mixed


@kernel
def propagate_in_place(
    means: Matrix, covs: Matrix, dt: float, increments: Matrix, steered: bool, blocks: Matrix, modes: Matrix
) -> None:
    """F P F' + Q for each row. A heading that is too vague to linearise about is kept out of it."""
    kept, shares = _decays(blocks, covs.shape[1], dt)
    for row in range(len(means)):
        cov, mode = covs[row], modes[row % len(modes)]
        top, gained = _step(means[row], len(cov), dt, increments, steered, blocks, mode)
        scale(means[row], kept)
        scale(gained, shares)
        heading = cov[YAW, YAW]
        if heading >= VAGUE_HEADING:
            top[YAW, :] = top[:, YAW] = 0.0
        transform(cov, top, kept)
        _add_noise(cov, gained, dt)
        if heading >= VAGUE_HEADING:
            cov[YAW, YAW] = min(cov[YAW, YAW] + heading, NO_HEADING)
