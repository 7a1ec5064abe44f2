"""What is known with no reading: wheels do not slide sideways, and a vehicle at rest does not turn."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.geodesy import EARTH_RATE
from robust_estimation.navigation.measurements import Triple
from robust_estimation.navigation.motion.inertial import average
from robust_estimation.navigation.motion.prediction import Leg
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.rotation import conjugate, cross, plus, rotate, square, triple, unit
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
    locate,
)

PARAMETERS = [
    Parameter(
        "motion.no_slip", False, "Whether the vehicle rolls on wheels, and so moves along its own x axis."
    ),
    Parameter(
        "motion.slip_sd",
        0.15,
        "How fast it slides sideways or bounces even so.",
        "m/s",
        1e-3,
        10.0,
        tune=(0.03, 1.0),
    ),
    Parameter(
        "motion.sideslip", 1.8, "With no IMU: how far the nose may point from the course.", "rad", 0.01, 1.8
    ),
]

QUIET_TIME = 1.0  # s for which the IMU must have been quiet
QUIET_SHAKE = 0.4  # m/s^2 of vibration; an idling engine makes less
QUIET_PUSH, QUIET_RATE = 0.12, 0.004  # m/s^2 and rad/s beyond what the state's own doubt explains
RESTING_SPEED = 0.15  # m/s
REST_SD = 0.03  # m/s

_RATE_JACOBIAN = np.eye(3, SIZE, GYRO_BIAS)
_VELOCITY_JACOBIAN = np.eye(3, SIZE, VELOCITY)


class Quiet(NamedTuple):
    """An IMU that feels no acceleration and no turn: its mean rate, and the variance of that mean."""

    rate: Triple
    variance: float


def quiet(state: State, leg: Leg, period: float) -> Quiet | None:
    """Over the last `period`, if it has been quiet for a while. Steady travel is quiet too."""
    mean, cov = state.mean, state.cov
    for span in (QUIET_TIME, period):
        count, force, rate, shake, wobble = average(leg.samples, leg.mounting, leg.end - span, leg.end)
        if count < 2 or shake > QUIET_SHAKE**2:
            return None
        east, north, _ = rotate(attitude(mean), plus(force, triple(mean, ACCEL_BIAS), -1.0))
        turn = math.sqrt(square(plus(rate, triple(mean, GYRO_BIAS), -1.0)))
        rate_doubt = math.sqrt(cov[GYRO_BIAS + 2, GYRO_BIAS + 2] + wobble / count)
        if (
            math.hypot(east, north) > QUIET_PUSH + 2 * math.sqrt(shake / count)
            or turn > QUIET_RATE + 3 * rate_doubt
        ):
            return None
    return Quiet(rate, wobble / count)


def at_rest(state: State, calm: Quiet, least_variance: float, on_wheels: bool) -> list[Evidence]:
    """With a quiet IMU and no speed, the gyro shows its bias. Wheels also hold the vehicle where it is."""
    if state.speed > RESTING_SPEED + min(2 * state.speed_sd, RESTING_SPEED):
        return []
    noise = np.eye(3) * max(calm.variance, least_variance)
    parts = [Evidence("no_turn", None, partial(observe_no_turn, calm.rate, noise))]
    return [*parts, Evidence("no_motion", None, observe_no_motion)] if on_wheels else parts


def observe_no_turn(rate: Triple, noise: Matrix, state: State) -> Observation:
    lat = state.mean[1]
    earth = (0.0, EARTH_RATE * math.cos(lat), EARTH_RATE * math.sin(lat))
    felt = rotate(conjugate(attitude(state.mean)), earth)
    return Observation(np.array(rate) - felt - state.mean[GYRO_BIAS : GYRO_BIAS + 3], _RATE_JACOBIAN, noise)


def observe_no_motion(state: State) -> Observation:
    return Observation(-state.mean[VELOCITY:ATTITUDE], _VELOCITY_JACOBIAN, np.eye(3) * REST_SD**2)


def no_slip(arm: Triple, sd: float) -> Evidence:
    return Evidence("no_slip", None, partial(observe_no_slip, arm, sd))


def observe_no_slip(arm: Triple, sd: float, state: State) -> Observation:
    return Observation(*_slip(state.mean, arm, sd))


@kernel
def _slip(mean: Vector, arm: Triple, sd: float) -> tuple[Vector, Matrix, Matrix]:
    """The velocity along the body's y and z axes, against zero."""
    _, velocity, level_from_body, rows = locate(mean, arm, True)
    residual, jacobian, noise = np.zeros(2), np.zeros((2, SIZE)), np.zeros((2, 2))
    for row in range(2):
        axis = rotate(level_from_body, unit(row + 1))
        swung = cross(axis, velocity)
        for i in range(3):
            residual[row] -= axis[i] * velocity[i]
            jacobian[row] += axis[i] * rows[VELOCITY + i] + swung[i] * rows[ATTITUDE + i]
        noise[row, row] = sd * sd
    return residual, jacobian, noise


def follow_course(sideslip: float, state: State) -> State:
    """With nothing else to go by, the nose points along the track, as far as `sideslip` allows."""
    if state.speed < max(0.5, 2 * state.speed_sd):
        return state
    variance = (state.speed_sd / state.speed) ** 2 + sideslip**2
    if variance > state.cov[YAW, YAW] + 0.2:
        return state
    nose = rotate(attitude(state.mean), unit(0))
    turn = math.atan2(state.mean[VELOCITY + 1], state.mean[VELOCITY]) - math.atan2(nose[1], nose[0])
    return state.corrected(turn * np.eye(1, SIZE, YAW)[0], state.cov).forgetting({YAW: variance})
