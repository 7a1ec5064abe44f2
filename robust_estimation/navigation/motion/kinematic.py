"""Motion with no IMU: constant speed along a level turn."""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.geodesy import moved
from robust_estimation.navigation.rotation import cross, exp, multiply, plus, put, rotate, times, triple, unit
from robust_estimation.navigation.state import ATTITUDE, POSITION, SIZE, TURN, VELOCITY, YAW, attitude, store

LEVELLING_TIME = 2.0  # s in which the last tilt that an IMU saw fades


@kernel
def kinematic_step(mean: Vector, dt: float, extra_turn: float) -> tuple[Vector, Matrix]:
    """The mean after dt, and the Jacobian F of its errors. `extra_turn` bends the path alone, in rad/s."""
    up, velocity = unit(2), triple(mean, VELOCITY)
    half_turn = exp(times(up, (mean[TURN] + extra_turn) * dt / 2))
    midway = rotate(half_turn, velocity)
    final = rotate(half_turn, midway)
    fade = 1 - math.exp(-dt / LEVELLING_TIME)
    turn = plus(times(up, mean[TURN] * dt), cross(rotate(attitude(mean), up), up), fade)

    new = mean.copy()
    store(new, moved(triple(mean, POSITION), times(midway, dt)), multiply(exp(turn), attitude(mean)))
    new[VELOCITY], new[VELOCITY + 1], new[VELOCITY + 2] = final

    jacobian = np.eye(SIZE)
    for i in range(3):
        axis = rotate(half_turn, unit(i))
        put(jacobian, POSITION, VELOCITY + i, times(axis, dt))
        put(jacobian, VELOCITY, VELOCITY + i, rotate(half_turn, axis))
    put(jacobian, POSITION, TURN, times(cross(up, midway), dt * dt / 2))
    put(jacobian, VELOCITY, TURN, times(cross(up, final), dt))
    jacobian[ATTITUDE, ATTITUDE] = jacobian[ATTITUDE + 1, ATTITUDE + 1] = 1 - fade
    jacobian[YAW, TURN] = dt
    return new, jacobian
