"""A hypothesis must be plausible: the motion that it makes of the IMU's readings has a prior of its own."""

from __future__ import annotations

import math

from robust_estimation.filters._entries import listed, viewed
from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.frames.rotation import plus, rotate, triple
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
def age(tags: Matrix, means: Matrix, forces: Matrix, accel: float, climb: float, dt: float) -> None:
    """Take the tags on by dt, in which each IMU felt the mean force and rate in its row of `forces`.

    `accel` and `climb` are the vehicle's usual accelerations. With no IMU, a hypothesis fares as the best
    with one.
    """
    costs, felt, kept = [math.inf] * len(tags), listed(forces), 1.0 - dt / RECENT
    entries, rows = viewed(tags), viewed(means)
    for row in range(len(tags)):
        entries[row, PUSHED] *= kept
        if rows[row, DRIVER]:
            mean = viewed(means[row])
            a, b, c, x, y, z = felt[int(mean[DRIVER]) - 1]
            east, north, up = rotate(attitude(mean), plus((a, b, c), triple(mean, int(mean[BIASES])), -1.0))
            level, up = east * east + north * north, up - ONE_G
            entries[row, PUSHED] += dt * math.sqrt(level + up * up)
            entries[row, TURNED] = kept * entries[row, TURNED] + dt * math.sqrt(x * x + y * y + z * z)
            squared = level / (accel * accel) + up * up / (climb * climb)
            costs[row] = 0.5 * (ACCEL_DOF + 3.0) * math.log1p(squared / ACCEL_DOF)
    least = min(costs)
    for row in range(len(tags)):
        driver, raised = rows[row, DRIVER], RAISED * math.log(rows[row, ROUGHNESS])
        cost = (costs[row] - least if driver else 0.0) + (0.0 if driver == 1.0 else SECOND_CHOICE)
        entries[row, WEIGHT] = weight = entries[row, WEIGHT] - dt * (cost + raised)
        entries[row, FORMER] += dt / RECENT * (weight - entries[row, FORMER])
