"""A hypothesis must be plausible: the motion that it makes of the IMU's readings has a prior of its own."""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.frames.rotation import plus, rotate, square, triple
from robust_estimation.navigation.integrity.bank import FORMER, PUSHED, TURNED, WEIGHT
from robust_estimation.navigation.motion.imu_noise import ONE_G
from robust_estimation.navigation.state.gaussians import attitude
from robust_estimation.navigation.state.layout import BIASES, DRIVER, ROUGHNESS

ACCEL_DOF = 3.0  # of the Student-t prior on the acceleration, which counts once a second
SECOND_CHOICE = (
    0.5  # the log weight that any motion model but the first IMU's loses each second, to settle a tie
)
RAISED = 0.06  # the same, for each factor of e by which the variance of the motion's noise has been raised
RECENT = 2.0  # s over which a hypothesis's gain or loss of weight counts as recent


@kernel
def aged(tags: Matrix, means: Matrix, forces: Matrix, accel: float, climb: float, dt: float) -> Matrix:
    """The tags after dt, in which each IMU felt the mean force and rate in its row of `forces`.

    `accel` and `climb` are the vehicle's usual accelerations. With no IMU, a hypothesis fares as the best
    with one.
    """
    tags, costs = tags.copy(), np.full(len(tags), math.inf)
    for row in range(len(tags)):
        if means[row, DRIVER]:
            force = plus(
                triple(forces[int(means[row, DRIVER]) - 1], 0),
                triple(means[row], int(means[row, BIASES])),
                -1.0,
            )
            east, north, up = rotate(attitude(means[row]), force)
            kept, rate = 1 - dt / RECENT, triple(forces[int(means[row, DRIVER]) - 1], 3)
            tags[row, PUSHED] = kept * tags[row, PUSHED] + dt * math.sqrt(square((east, north, up - ONE_G)))
            tags[row, TURNED] = kept * tags[row, TURNED] + dt * math.sqrt(square(rate))
            squared = (east**2 + north**2) / accel**2 + (up - ONE_G) ** 2 / climb**2
            costs[row] = (ACCEL_DOF + 3) / 2 * math.log1p(squared / ACCEL_DOF)
    least = costs.min()
    for row in range(len(tags)):
        tags[row, PUSHED] *= 1.0 if means[row, DRIVER] else 1 - dt / RECENT
        cost = costs[row] - least if means[row, DRIVER] else 0.0
        tags[row, WEIGHT] -= dt * (
            cost + SECOND_CHOICE * (means[row, DRIVER] != 1) + RAISED * math.log(means[row, ROUGHNESS])
        )
        tags[row, FORMER] += dt / RECENT * (tags[row, WEIGHT] - tags[row, FORMER])
    return tags
