"""From the filter's state to the estimate of base_link, in the frames that users expect."""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters._small import transformed
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.estimate import Estimate
from robust_estimation.navigation.geodesy import to_map
from robust_estimation.navigation.measurements import Triple
from robust_estimation.navigation.rotation import conjugate, cross, exp, multiply, put, rotate, to_euler, unit
from robust_estimation.navigation.state import (
    ATTITUDE,
    GYRO_BIAS,
    INERTIAL,
    TURN,
    VAGUE_HEADING,
    VELOCITY,
    YAW,
    State,
    locate,
    turn_rate,
)

UNSEEN_RATE = 0.5  # rad/s; the deviation of a turn rate that nothing measures


def estimate(state: State, origin: Triple, arm: Triple, reach: float, rate_variance: float) -> Estimate:
    """`arm` leads from the IMU to base_link, and `reach` is how far the antenna is from that."""
    t, mean, cov = state
    return Estimate(t, _express(t, mean, cov, origin, arm, reach, rate_variance))


@kernel
def _express(
    t: float, mean: Vector, cov: Matrix, origin: Triple, arm: Triple, reach: float, rate_variance: float
) -> Vector:
    place, velocity, level_from_body, jacobian = locate(mean, arm, True)
    level = transformed(jacobian, cov)
    if cov[YAW, YAW] >= VAGUE_HEADING:  # base_link could be on any side of the antenna
        level[0, 0] += reach**2
        level[1, 1] += reach**2
    position, map_from_level = to_map(origin, place)
    body_from_level, angles = conjugate(level_from_body), to_euler(level_from_body)

    # One Jacobian for the pose (rows 0 to 5), the body's velocity (6 to 8) and roll, pitch, yaw (9 to 11).
    to_output = np.zeros((12, 9))
    for i in range(3):
        put(to_output, 0, i, rotate(map_from_level, unit(i)))
        put(to_output, 3, ATTITUDE + i, rotate(map_from_level, unit(i)))
        put(to_output, 6, VELOCITY + i, rotate(body_from_level, unit(i)))
        put(to_output, 6, ATTITUDE + i, rotate(body_from_level, cross(velocity, unit(i))))
        forward, left, up = rotate(exp((0.0, 0.0, -angles[2])), unit(i))
        roll = forward / max(math.cos(angles[1]), 1e-3)
        put(to_output, 9, ATTITUDE + i, (roll, left, up + roll * math.sin(angles[1])))
    out = transformed(to_output, level)

    twist_cov = np.zeros((6, 6))
    for i in range(3):
        put(twist_cov, 0, i, (out[6, 6 + i], out[7, 6 + i], out[8, 6 + i]))
        if mean[INERTIAL]:
            twist_cov[3 + i, 3 + i] = cov[GYRO_BIAS + i, GYRO_BIAS + i] + rate_variance
        else:
            twist_cov[3 + i, 3 + i] = cov[TURN, TURN] if i == 2 and cov[TURN, TURN] > 1e-9 else UNSEEN_RATE**2

    where = (t, math.degrees(place[1]), math.degrees(place[0]), place[2])
    row = where + position + velocity + angles + _deviations(level, 0) + (level[0, 1],)
    pose = position + multiply(map_from_level, level_from_body)
    twist = rotate(body_from_level, velocity) + rotate(body_from_level, turn_rate(mean))
    head = np.array(row + _deviations(level, VELOCITY) + _deviations(out, 9) + pose + twist)
    return np.concatenate((head, level.ravel(), out[:6, :6].ravel(), twist_cov.ravel()))


@kernel
def _deviations(cov: Matrix, i: int) -> Triple:
    return math.sqrt(abs(cov[i, i])), math.sqrt(abs(cov[i + 1, i + 1])), math.sqrt(abs(cov[i + 2, i + 2]))
