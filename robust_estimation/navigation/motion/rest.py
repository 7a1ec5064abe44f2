"""Whether the vehicle is at rest, as the IMU feels it; and then the zero-velocity and zero-rate updates."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.frames.geodesy import EARTH_RATE
from robust_estimation.navigation.frames.rotation import conjugate, plus, rotate, triple
from robust_estimation.navigation.measurements import Triple
from robust_estimation.navigation.motion.increment import Feed
from robust_estimation.navigation.motion.sampling import average
from robust_estimation.navigation.state.gaussians import State, attitude
from robust_estimation.navigation.state.innovation import Innovation, innovation
from robust_estimation.navigation.state.layout import ATTITUDE, BIASES, VELOCITY, YAW
from robust_estimation.navigation.state.model import MeasurementModel

QUIET_TIME = 1.0  # s for which the IMU must have been quiet
QUIET_SHAKE = 0.4  # m/s^2 of vibration; an idling engine makes less
QUIET_PUSH, QUIET_RATE = 0.12, 0.004  # m/s^2 and rad/s beyond what noise explains
REAL_PUSH = 0.25  # m/s^2 beyond what noise explains, from which the heading starts to matter
RESTING_SPEED = 0.15  # m/s
NOT_HOVERING = 10.0  # s of rest after which a vehicle with no wheels is taken to be parked
HINDSIGHT = 2.0  # s
REST_SD = 0.03  # m/s


class Stillness(NamedTuple):
    """The IMU's last moments, as one hypothesis reads them. Steady travel is quiet too."""

    quiet: bool
    pushed: bool
    push: float  # m/s^2, horizontal
    rate: Triple  # the mean of the last period
    rate_variance: float  # of that mean, on each axis
    biases: int  # the entry at which that IMU's biases begin


def stillness(state: State, row: int, feed: Feed, period: float) -> Stillness:
    quiet, pushed, mean, biases = True, False, state.mean[row], int(state.mean[row, BIASES])
    for span in (QUIET_TIME, period):
        count, force, rate, shake, wobble = average(feed.samples, feed.mounting, state.t - span, state.t)
        if count < 2:
            return Stillness(False, False, 0.0, rate, 0.0, biases)
        push = math.hypot(*rotate(attitude(mean), plus(force, triple(mean, biases), -1.0))[:2])
        push_sd = math.sqrt(shake / count)
        turn = math.hypot(*plus(rate, triple(mean, biases + 3), -1.0))
        turn_sd = math.sqrt(state.cov[row, biases + 5, biases + 5] + wobble / count)
        quiet &= shake < QUIET_SHAKE**2 + 4.5 * feed.noise.accel**2 * count / span
        quiet &= push < QUIET_PUSH + 2 * push_sd and turn < QUIET_RATE + 3 * turn_sd
        pushed |= push > REAL_PUSH + 3 * push_sd
    return Stillness(quiet, pushed, push, rate, max(wobble / count / 3, feed.noise.gyro**2 / period), biases)


def resting(state: State, row: int, still: Stillness) -> bool:
    return still.quiet and state.speed(row) < RESTING_SPEED + min(3 * state.speed_sd(row), 0.8)


def standing(state: State, row: int) -> bool:
    """So surely at rest that wheels can be taken to hold the vehicle."""
    return state.speed(row) < RESTING_SPEED + min(2 * state.speed_sd(row), RESTING_SPEED)


def zero_rate(still: Stillness, feed: Feed, t: float, period: float, rested: float) -> MeasurementModel:
    """At rest the gyro shows its bias. A little earlier is safer: a turn may just be starting."""
    if rested > HINDSIGHT + period:
        count, _, earlier, _, _ = average(feed.samples, feed.mounting, t - HINDSIGHT - period, t - HINDSIGHT)
        still = still._replace(rate=earlier) if count else still
    return MeasurementModel(None, None, partial(_zero_rate, still))


def held_heading(still: Stillness, period: float, state: State) -> State:
    """Take back the turn that the gyro's noise made in the last period."""
    errors = np.zeros(state.cov.shape[:2])
    errors[:, YAW] = -period * _rate_residuals(state.mean, still.rate, still.biases)[:, 3]
    return state.shifted(errors)


@kernel
def _rate_residuals(means: Matrix, rate: Triple, biases: int) -> Matrix:
    """Along the IMU's axes, and then about the vertical. They are zero where this IMU does not drive."""
    residuals = np.zeros((len(means), 4))
    for row in range(len(means)):
        mean = means[row]
        if mean[BIASES] == biases:
            earth = rotate(conjugate(attitude(mean)), (0.0, math.cos(mean[1]), math.sin(mean[1])))
            left = plus(plus(rate, earth, -EARTH_RATE), triple(mean, biases + 3), -1.0)
            residuals[row, 0], residuals[row, 1], residuals[row, 2] = left
            residuals[row, 3] = rotate(attitude(mean), left)[2]
    return residuals


def _picking(state: State, start: int) -> Matrix:
    """The Jacobian of three entries of the state."""
    return np.eye(3, state.cov.shape[1], start)[None].repeat(len(state.mean), axis=0)


def _zero_rate(still: Stillness, state: State) -> Innovation:
    residuals, driven = (
        _rate_residuals(state.mean, still.rate, still.biases),
        state.mean[:, BIASES] == still.biases,
    )
    return innovation(
        residuals[:, :3], _picking(state, still.biases + 3), np.eye(3) * still.rate_variance, driven
    )


def _zero_velocity(state: State) -> Innovation:
    return innovation(
        -state.mean[:, VELOCITY:ATTITUDE], _picking(state, VELOCITY), np.eye(3) * REST_SD**2, state.inertial
    )


ZERO_VELOCITY = MeasurementModel(None, None, _zero_velocity)
