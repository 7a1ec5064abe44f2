"""From the filter's state to the estimate of base_link, in the frames that users expect."""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters._small import transformed
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.frames.geodesy import to_map
from robust_estimation.navigation.frames.rotation import (
    axes,
    conjugate,
    cross,
    euler_angles,
    exp,
    multiply,
    put,
    rotate,
)
from robust_estimation.navigation.measurements import Triple
from robust_estimation.navigation.output.estimate import Estimate
from robust_estimation.navigation.output.head import Head
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.layout import (
    ATTITUDE,
    BIASES,
    RATE_VARIANCE,
    TURN,
    VAGUE_HEADING,
    VELOCITY,
    YAW,
)
from robust_estimation.navigation.state.points import locate, turn_rate

UNSEEN_RATE = 0.5  # rad/s; the deviation of a turn rate that nothing measures


def estimate(state: State | Head, origin: Triple, reach: float) -> Estimate:
    """From a state of one row. `reach` is how far the antenna is from base_link."""
    return Estimate(state.t, _express(state.t, state.mean, state.cov, origin, reach))


@kernel
def _express(t: float, means: Matrix, covs: Matrix, origin: Triple, reach: float) -> Vector:
    mean, cov, jacobian = means[0], covs[0], np.zeros((9, covs.shape[1]))
    place, velocity, enu_from_body = locate(mean, (0.0, 0.0, 0.0), True, jacobian)
    enu = transformed(jacobian, cov)
    if cov[YAW, YAW] >= VAGUE_HEADING:  # base_link could be on any side of the antenna
        enu[0, 0] += reach**2
        enu[1, 1] += reach**2
    position, map_from_enu = to_map(origin, place)
    body_from_enu, angles = conjugate(enu_from_body), euler_angles(enu_from_body)

    # One Jacobian for the pose (rows 0 to 5), the body's velocity (6 to 8) and roll, pitch, yaw (9 to 11).
    to_output = np.zeros((12, 9))
    in_map, in_body, in_track = axes(map_from_enu), axes(body_from_enu), axes(exp((0.0, 0.0, -angles[2])))
    body_velocity = rotate(body_from_enu, velocity)
    for i in range(3):
        put(to_output, 0, i, in_map[i])
        put(to_output, 3, ATTITUDE + i, in_map[i])
        put(to_output, 6, VELOCITY + i, in_body[i])
        put(to_output, 6, ATTITUDE + i, cross(body_velocity, in_body[i]))
        forward, left, up = in_track[i]
        roll = forward / max(math.cos(angles[1]), 1e-3)
        put(to_output, 9, ATTITUDE + i, (roll, left, up + roll * math.sin(angles[1])))
    out = transformed(to_output, enu)

    twist_cov = np.zeros((6, 6))
    for i in range(3):
        put(twist_cov, 0, i, (out[6, 6 + i], out[7, 6 + i], out[8, 6 + i]))
        if mean[BIASES]:
            bias = int(mean[BIASES]) + 3 + i
            twist_cov[3 + i, 3 + i] = cov[bias, bias] + mean[RATE_VARIANCE]
        else:
            twist_cov[3 + i, 3 + i] = cov[TURN, TURN] if i == 2 and cov[TURN, TURN] > 1e-9 else UNSEEN_RATE**2

    where = (t, math.degrees(place[1]), math.degrees(place[0]), place[2])
    row = where + position + velocity + angles + _deviations(enu, 0) + (enu[0, 1],)
    pose = position + multiply(map_from_enu, enu_from_body)
    twist = body_velocity + rotate(body_from_enu, turn_rate(mean))
    head = np.array(row + _deviations(enu, VELOCITY) + _deviations(out, 9) + pose + twist)
    return np.concatenate((head, enu.ravel(), out[:6, :6].ravel(), twist_cov.ravel()))


@kernel
def _deviations(cov: Matrix, i: int) -> Triple:
    return math.sqrt(abs(cov[i, i])), math.sqrt(abs(cov[i + 1, i + 1])), math.sqrt(abs(cov[i + 2, i + 2]))
