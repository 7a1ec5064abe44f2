"""Whether the vehicle is at rest, as the IMU feels it, and what that tells the filter."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.geodesy import EARTH_RATE
from robust_estimation.navigation.measurements import Triple
from robust_estimation.navigation.motion.inertial import average
from robust_estimation.navigation.motion.prediction import Leg
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.rotation import conjugate, plus, rotate, triple
from robust_estimation.navigation.sensors.evidence import Evidence, Observation
from robust_estimation.navigation.state import (
    ACCEL_BIAS,
    ATTITUDE,
    GYRO_BIAS,
    SIZE,
    VELOCITY,
    YAW,
    State,
    attitude,
)

QUIET_TIME = 1.0  # s for which the IMU must have been quiet
QUIET_SHAKE = 0.4  # m/s^2 of vibration; an idling engine makes less
QUIET_PUSH, QUIET_RATE = 0.12, 0.004  # m/s^2 and rad/s beyond what noise explains
REAL_PUSH = 0.25  # m/s^2 beyond what noise explains, from which the heading starts to matter
RESTING_SPEED = 0.15  # m/s
NOT_HOVERING = 10.0  # s of rest after which a vehicle with no wheels is taken to be parked
HINDSIGHT = 2.0  # s
REST_SD = 0.03  # m/s

_RATE_JACOBIAN = np.eye(3, SIZE, GYRO_BIAS)
_VELOCITY_JACOBIAN = np.eye(3, SIZE, VELOCITY)


class Felt(NamedTuple):
    """The IMU's last moments. Steady travel is quiet too."""

    quiet: bool
    pushed: bool
    push: float  # m/s^2, level
    rate: Triple  # the mean of the last period
    rate_variance: float  # of that mean, on each axis


def feel(state: State, leg: Leg, period: float, settings: Values) -> Felt:
    quiet, pushed, mean = True, False, state.mean
    for span in (QUIET_TIME, period):
        count, force, rate, shake, wobble = average(leg.samples, leg.mounting, leg.end - span, leg.end)
        if count < 2:
            return Felt(False, False, 0.0, rate, 0.0)
        push = math.hypot(*rotate(attitude(mean), plus(force, triple(mean, ACCEL_BIAS), -1.0))[:2])
        push_sd = math.sqrt(shake / count)
        turn = math.hypot(*plus(rate, triple(mean, GYRO_BIAS), -1.0))
        turn_sd = math.sqrt(state.cov[GYRO_BIAS + 2, GYRO_BIAS + 2] + wobble / count)
        own_shake = 3 * settings["imu.accel_noise"] ** 2 * count / span
        quiet &= shake < QUIET_SHAKE**2 + 1.5 * own_shake
        quiet &= push < QUIET_PUSH + 2 * push_sd and turn < QUIET_RATE + 3 * turn_sd
        pushed |= push > REAL_PUSH + 3 * push_sd
    return Felt(quiet, pushed, push, rate, max(wobble / count / 3, settings["imu.gyro_noise"] ** 2 / period))


def resting(state: State, felt: Felt) -> bool:
    return felt.quiet and state.speed < RESTING_SPEED + min(3 * state.speed_sd, 0.8)


def standing(state: State) -> bool:
    """So surely at rest that wheels can be taken to hold the vehicle."""
    return state.speed < RESTING_SPEED + min(2 * state.speed_sd, RESTING_SPEED)


def no_turn(felt: Felt, leg: Leg, period: float, rested: float) -> Evidence:
    """At rest the gyro shows its bias. A little earlier is safer: a turn may just be starting."""
    rate = felt.rate
    if rested > HINDSIGHT + period:
        count, _, earlier, _, _ = average(
            leg.samples, leg.mounting, leg.end - HINDSIGHT - period, leg.end - HINDSIGHT
        )
        rate = earlier if count else rate
    return Evidence("no_turn", None, partial(observe_no_turn, rate, np.eye(3) * felt.rate_variance))


def _rate_residual(rate: Triple, state: State) -> Triple:
    lat = state.mean[1]
    earth = rotate(conjugate(attitude(state.mean)), (0.0, math.cos(lat), math.sin(lat)))
    return plus(plus(rate, earth, -EARTH_RATE), triple(state.mean, GYRO_BIAS), -1.0)


def hold_heading(felt: Felt, period: float, state: State) -> State:
    """Take back the turn that the gyro's noise made in the last period."""
    turn = rotate(attitude(state.mean), _rate_residual(felt.rate, state))[2] * period
    return state.corrected(-turn * np.eye(1, SIZE, YAW)[0], state.cov)


def observe_no_turn(rate: Triple, noise: Matrix, state: State) -> Observation:
    return Observation(np.array(_rate_residual(rate, state)), _RATE_JACOBIAN, noise)


def observe_no_motion(state: State) -> Observation:
    return Observation(-state.mean[VELOCITY:ATTITUDE], _VELOCITY_JACOBIAN, np.eye(3) * REST_SD**2)


NO_MOTION = Evidence("no_motion", None, observe_no_motion)
