"""Motion with no IMU: constant speed along a horizontal turn."""

from __future__ import annotations

import math

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.frames.geodesy import moved
from robust_estimation.navigation.frames.rotation import (
    cross,
    exp,
    multiply,
    plus,
    put,
    rotate,
    times,
    triple,
    unit,
)
from robust_estimation.navigation.state.gaussians import attitude, store
from robust_estimation.navigation.state.layout import ATTITUDE, POSITION, TURN, VELOCITY, YAW

LEVELLING_TIME = 2.0  # s in which the last tilt that an IMU saw fades


@kernel
def kinematic_step(mean: Vector, dt: float, bend: float, braking: float, jacobian: Matrix) -> None:
    """Move one mean on in place, and complete the first nine rows of the Jacobian F of its errors.

    `bend` turns the path alone, in rad/s, and `braking` is the rate at which the horizontal speed decays.
    """
    up, velocity, turn = unit(2), triple(mean, VELOCITY), float(mean[TURN])
    half_turn, kept = exp(times(up, (turn + bend) * dt / 2)), math.exp(-braking * dt)
    midway = rotate(half_turn, velocity)
    final = rotate(half_turn, midway)
    fade = 1 - math.exp(-dt / LEVELLING_TIME)
    turned = exp(plus(times(up, turn * dt), cross(rotate(attitude(mean), up), up), fade))
    store(mean, moved(triple(mean, POSITION), times(midway, dt)), multiply(turned, attitude(mean)))
    mean[VELOCITY], mean[VELOCITY + 1] = kept * final[0], kept * final[1]

    for i in range(2):
        axis = rotate(half_turn, unit(i))
        put(jacobian, POSITION, VELOCITY + i, times(axis, dt))
        put(jacobian, VELOCITY, VELOCITY + i, times(rotate(half_turn, axis), kept))
        jacobian[ATTITUDE + i, ATTITUDE + i] = 1 - fade
    put(jacobian, POSITION, TURN, times(cross(up, midway), dt * dt / 2))
    put(jacobian, VELOCITY, TURN, times(cross(up, final), dt * kept))
    jacobian[POSITION + 2, VELOCITY + 2] = jacobian[YAW, TURN] = dt
