"""The prediction step: either motion model, the slow states that both share, and the covariance."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters._small import added, transformed
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.measurements import Quaternion
from robust_estimation.navigation.motion.doubt import doubts
from robust_estimation.navigation.motion.inertial import inertial_step
from robust_estimation.navigation.motion.kinematic import kinematic_step
from robust_estimation.navigation.motion.noise import ProcessNoise
from robust_estimation.navigation.state import (
    ATTITUDE,
    GROUND,
    INERTIAL,
    NO_HEADING,
    POSITION,
    SIZE,
    VAGUE_HEADING,
    VELOCITY,
    WANDER,
    WANDER_SD,
    YAW,
    State,
)


class Leg(NamedTuple):
    """What is known of the motion up to time `end`, which is a fraction of a second away."""

    end: float
    samples: Matrix  # the IMU's readings, as `inertial` takes them
    mounting: Quaternion  # takes those to the IMU axes of the state
    steered: bool  # odometry is measuring the turn


def transition(state: State, leg: Leg, noise: ProcessNoise) -> tuple[Vector, Matrix, Matrix]:
    """The mean at the leg's end, the Jacobian F of its errors, and the noise Q that they gain."""
    return _transition(*_arguments(state, leg, noise))


def predict(state: State, leg: Leg, noise: ProcessNoise) -> State:
    mean, cov = _predict(state.cov, _arguments(state, leg, noise))
    return State(leg.end, mean, cov)


def _arguments(state: State, leg: Leg, noise: ProcessNoise) -> tuple[Any, ...]:
    """Those of `_transition`."""
    (t, mean, _), (end, samples, mounting, steered) = state, leg
    inertial, kinematic, with_turn, decay, doubt, turn = noise
    density = inertial if mean.item(INERTIAL) else with_turn if steered else kinematic
    return mean, samples, mounting, t, end, density, decay, doubt[:], turn


@kernel
def _predict(cov: Matrix, arguments: tuple[Any, ...]) -> tuple[Vector, Matrix]:
    """One kernel, since each array that passes in or out costs as much as a product."""
    mean, jacobian, gained = _transition(*arguments)
    return mean, spread(cov, jacobian, gained)


@kernel
def spread(cov: Matrix, jacobian: Matrix, gained: Matrix) -> Matrix:
    """F P F' + Q. A heading that is too vague to linearise about is kept out of it."""
    heading = cov[YAW, YAW]
    vague = heading >= VAGUE_HEADING
    if vague:
        jacobian = jacobian.copy()
        for i in range(SIZE):
            jacobian[YAW, i] = jacobian[i, YAW] = 0.0
    cov = added(transformed(jacobian, cov), 1.0, gained)
    if vague:
        cov[YAW, YAW] = min(cov[YAW, YAW] + heading, NO_HEADING)
    return cov


@kernel
def _transition(
    mean: Vector,
    samples: Matrix,
    mounting: Quaternion,
    start: float,
    end: float,
    density: Vector,
    decay: Vector,
    doubt: tuple[float, ...],
    turn: float,
) -> tuple[Vector, Matrix, Matrix]:
    dt = end - start
    if mean[INERTIAL]:
        new, jacobian = inertial_step(mean, samples, mounting, start, end)
        velocity_doubt, angle_doubt = doubts(samples, mounting, start, end, doubt)
    else:
        new, jacobian = kinematic_step(mean, dt, turn)
        velocity_doubt = angle_doubt = 0.0

    gained = np.zeros((SIZE, SIZE))
    for i in range(SIZE):
        gained[i, i] = density[i] * dt
        if decay[i] > 0:
            jacobian[i, i] = math.exp(-decay[i] * dt)
            new[i] *= jacobian[i, i]
    gained[GROUND, GROUND] *= math.hypot(mean[VELOCITY], mean[VELOCITY + 1])
    for axis in range(3):
        p, v, w = POSITION + axis, VELOCITY + axis, WANDER + axis
        gained[w, w] += mean[WANDER_SD + axis] ** 2 * (1 - jacobian[w, w] ** 2)
        gained[ATTITUDE + axis, ATTITUDE + axis] += angle_doubt
        gained[v, v] += velocity_doubt
        gained[p, p] += gained[v, v] * dt * dt / 3  # white acceleration, integrated twice
        gained[p, v] = gained[v, p] = gained[v, v] * dt / 2
    return new, jacobian, gained
