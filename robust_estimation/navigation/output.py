"""From the filter's state to the estimate of base_link, in the frames that users expect."""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.estimate import Estimate
from robust_estimation.navigation.geodesy import to_map
from robust_estimation.navigation.measurements import Triple
from robust_estimation.navigation.rotation import conjugate, cross, multiply, put, rotate, to_euler, unit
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
    return Estimate(state.t, *_express(state.t, state.mean, state.cov, origin, arm, reach, rate_variance))


@kernel
def _express(
    t: float, mean: Vector, cov: Matrix, origin: Triple, arm: Triple, reach: float, rate_variance: float
) -> tuple[Vector, Matrix, Vector, Matrix, Vector, Matrix]:
    place, velocity, level_from_body, jacobian = locate(mean, arm, True)
    level = jacobian @ cov @ jacobian.T
    if cov[YAW, YAW] >= VAGUE_HEADING:  # base_link could be on any side of the antenna
        level[0, 0] += reach**2
        level[1, 1] += reach**2
    position, map_from_level = to_map(origin, place)
    body_from_level = conjugate(level_from_body)

    to_pose, to_twist = np.zeros((6, 9)), np.zeros((6, 9))
    for i in range(3):
        put(to_pose, 0, i, rotate(map_from_level, unit(i)))
        put(to_pose, 3, ATTITUDE + i, rotate(map_from_level, unit(i)))
        put(to_twist, 0, VELOCITY + i, rotate(body_from_level, unit(i)))
        put(to_twist, 0, ATTITUDE + i, rotate(body_from_level, cross(velocity, unit(i))))
    pose_cov, twist_cov = to_pose @ level @ to_pose.T, to_twist @ level @ to_twist.T
    for i in range(3):
        if mean[INERTIAL]:
            twist_cov[3 + i, 3 + i] = cov[GYRO_BIAS + i, GYRO_BIAS + i] + rate_variance
        else:
            twist_cov[3 + i, 3 + i] = cov[TURN, TURN] if i == 2 and cov[TURN, TURN] > 1e-9 else UNSEEN_RATE**2

    sd = np.sqrt(np.abs(np.diag(level)))
    row = (t, math.degrees(place[1]), math.degrees(place[0]), place[2]) + position + velocity  # noqa: RUF005
    spread = (sd[0], sd[1], sd[2], level[0, 1], sd[3], sd[4], sd[5], sd[6], sd[7], sd[8])
    pose = position + multiply(map_from_level, level_from_body)
    twist = rotate(body_from_level, velocity) + rotate(body_from_level, turn_rate(mean))
    return (
        np.array(row + to_euler(level_from_body) + spread),
        level,
        np.array(pose),
        pose_cov,
        np.array(twist),
        twist_cov,
    )
