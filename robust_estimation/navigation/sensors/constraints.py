"""What is known with no reading: wheels do not slide sideways, and the nose points along the track."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters._small import product
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.measurements import Triple
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.rotation import IDENTITY, cross, rotate, unit
from robust_estimation.navigation.sensors import odom
from robust_estimation.navigation.sensors.evidence import Evidence, Observation
from robust_estimation.navigation.state import (
    ATTITUDE,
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
    Parameter(
        "motion.wings",
        False,
        "Whether it is an aeroplane, which points into the air. Set odom.drift_sd to the wind's size.",
    ),
]

FLYING = 8.0  # m/s
SIDESLIP = 0.15  # rad; wide, as one sideslip lasts for many pulses


def no_slip(arm: Triple, sd: float) -> Evidence:
    return Evidence("no_slip", None, partial(observe_no_slip, arm, sd))


def no_sideslip(arm: Triple, speed: float) -> Evidence:
    """An aeroplane's fin keeps the air from crossing its body. The wind is the odometry's drift."""
    noise = np.array((((SIDESLIP * speed) ** 2,),))
    return Evidence(
        "no_sideslip", None, partial(odom.observe, np.zeros(1), np.array((1,)), arm, IDENTITY, noise)
    )


def observe_no_slip(arm: Triple, sd: float, state: State) -> Observation:
    return Observation(*_slip(state.mean, arm, sd))


@kernel
def _slip(mean: Vector, arm: Triple, sd: float) -> tuple[Vector, Matrix, Matrix]:
    """The velocity along the body's y and z axes, against zero."""
    _, velocity, level_from_body, rows = locate(mean, arm, True)
    residual, to_slip, noise = np.zeros(2), np.zeros((2, 9)), np.zeros((2, 2))
    for row in range(2):
        axis = rotate(level_from_body, unit(row + 1))
        swung = cross(axis, velocity)
        for i in range(3):
            residual[row] -= axis[i] * velocity[i]
            to_slip[row, VELOCITY + i], to_slip[row, ATTITUDE + i] = axis[i], swung[i]
        noise[row, row] = sd * sd
    return residual, product(to_slip, rows), noise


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
