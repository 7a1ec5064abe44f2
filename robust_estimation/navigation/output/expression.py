"""From the filter's state to the estimate of base_link, in the frames that users expect."""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters._entries import Entries, assign, listed, viewed
from robust_estimation.filters._jit import COMPILED, kernel
from robust_estimation.filters._stacks import products
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.frames.geodesy import to_map
from robust_estimation.navigation.frames.rotation import (
    axes,
    combined,
    conjugate,
    cross,
    euler_angles,
    multiply,
)
from robust_estimation.navigation.measurements import Triple
from robust_estimation.navigation.output.estimate import COV, ODOM, POSE_COV, TWIST_COV, Estimate
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.innovation import spreads
from robust_estimation.navigation.state.layout import (
    BIASES,
    RATE_VARIANCE,
    TURN,
    VAGUE_HEADING,
    VELOCITY,
    YAW,
)
from robust_estimation.navigation.state.points import locate, turn_rate

UNSEEN_RATE = 0.5  # rad/s; the deviation of a turn rate that nothing measures
_NONE = (0.0, 0.0, 0.0)


def estimate(state: State, origin: Triple, reach: float) -> Estimate:
    """From a state of one row. `reach` is how far the antenna is from base_link."""
    packed = np.empty(ODOM)
    express(packed, *state, origin, reach)
    return Estimate(state.t, packed)


@kernel
def express(packed: Vector, t: float, means: Matrix, covs: Matrix, origin: Triple, reach: float) -> None:
    """Writes the estimate into `packed`."""
    mean, cov, jacobian = listed(means[0]), viewed(covs[0]), np.zeros((1, 9, covs.shape[1]))
    place, velocity, enu_from_body = locate(mean, _NONE, True, viewed(jacobian[0]))
    enus = spreads(covs, jacobian)
    enu = enus[0]
    if cov[YAW, YAW] >= VAGUE_HEADING:  # base_link could be on any side of the antenna
        enu[0, 0] += reach**2
        enu[1, 1] += reach**2
    position, map_from_enu = to_map(origin, place)
    in_body, angles = axes(conjugate(enu_from_body)), euler_angles(enu_from_body)
    body_velocity = combined(in_body, velocity)

    # One Jacobian for the pose (rows 0 to 5), the body's velocity (6 to 8) and roll, pitch, yaw (9 to 11).
    (east, north, up), (x, y, z), slopes = axes(map_from_enu), in_body, np.empty((1, 9, 12))
    cos, sin, level, rise = math.cos(angles[2]), math.sin(angles[2]), math.cos(angles[1]), math.sin(angles[1])
    level, gap = max(level, 1e-3), _NONE + _NONE + _NONE
    by_position = east + gap + north + gap + up + gap
    by_velocity = _NONE + _NONE + x + gap + y + gap + z + _NONE
    by_east = _NONE + east + cross(body_velocity, x) + (cos / level, -sin, cos / level * rise)
    by_north = _NONE + north + cross(body_velocity, y) + (sin / level, cos, sin / level * rise)
    by_up = _NONE + up + cross(body_velocity, z) + (0.0, 0.0, 1.0)
    assign(slopes, 0, by_position + by_velocity + by_east + by_north + by_up)
    out = products(slopes, products(enus, slopes, False), True)[0]

    local = viewed(enu)
    where = (t, math.degrees(place[1]), math.degrees(place[0]), place[2])
    row = where + position + velocity + angles + _deviations(local, 0) + (local[0, 1],)
    row_end = _deviations(local, VELOCITY) + _deviations(viewed(out), 9)
    pose = position + multiply(map_from_enu, enu_from_body)
    assign(packed, 0, row + row_end + pose + body_velocity + combined(in_body, turn_rate(mean)))
    _pack(packed, COV, 9, enu, 0, 9)
    _pack(packed, POSE_COV, 6, out, 0, 6)
    packed[TWIST_COV:] = 0.0
    _pack(packed, TWIST_COV, 6, out, 6, 3)
    packed[TWIST_COV + 21], packed[TWIST_COV + 28], packed[TWIST_COV + 35] = _rate_variances(mean, cov)


@kernel
def _pack(packed: Vector, start: int, width: int, cov: Matrix, first: int, size: int) -> None:
    """Put a block of a covariance in the corner of the square of this width that lies at `start`."""
    if COMPILED:
        for i in range(size):
            for j in range(size):
                packed[start + width * i + j] = cov[first + i, first + j]
    else:
        block = slice(first, first + size)
        packed[start : start + width * size].reshape(size, width)[:, :size] = cov[block, block]


@kernel
def _rate_variances(mean: Entries, cov: Entries) -> Triple:
    if mean[BIASES]:
        i, own = int(mean[BIASES]) + 3, mean[RATE_VARIANCE]
        return cov[i, i] + own, cov[i + 1, i + 1] + own, cov[i + 2, i + 2] + own
    return UNSEEN_RATE**2, UNSEEN_RATE**2, cov[TURN, TURN] if cov[TURN, TURN] > 1e-9 else UNSEEN_RATE**2


@kernel
def _deviations(cov: Entries, i: int) -> Triple:
    return math.sqrt(abs(cov[i, i])), math.sqrt(abs(cov[i + 1, i + 1])), math.sqrt(abs(cov[i + 2, i + 2]))
