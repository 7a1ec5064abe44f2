"""The last resort, for every filter: when to give up the attitude, or the whole state."""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.methods.ekf import Verdict
from robust_estimation.navigation.motion.inertial import average
from robust_estimation.navigation.motion.prediction import Leg
from robust_estimation.navigation.rotation import rotate, square, triple
from robust_estimation.navigation.sensors.evidence import Memory
from robust_estimation.navigation.state import (
    ACCEL_BIAS,
    GYRO_BIAS,
    HEIGHT,
    ODOM_SCALE,
    VELOCITY,
    State,
    attitude,
)

MOST_SPEED, MOST_HEIGHT = 1000.0, 2e5  # m/s, m
MOST_ACCEL_BIAS, MOST_GYRO_BIAS = 4.0, 0.35  # m/s^2, rad/s
LEAST_LIFT = 0.1  # the upward share of the force that a vehicle feels, even in a hard turn
UPTURNED_TIME = 2.0  # s
MISFIT = 25.0  # normalised innovation squared of a fix that is far off
MISFIT_TIME = 14.0  # s by which such fixes must outlast the ones that fit


def absurd(state: State) -> bool:
    return not _possible(state.mean, state.cov)


@kernel
def _possible(mean: Vector, cov: Matrix) -> bool:
    return (
        math.isfinite(mean.sum() + np.trace(cov))
        and abs(mean[HEIGHT]) < MOST_HEIGHT
        and square(triple(mean, VELOCITY)) < MOST_SPEED**2
        and square(triple(mean, ACCEL_BIAS)) < MOST_ACCEL_BIAS**2
        and square(triple(mean, GYRO_BIAS)) < MOST_GYRO_BIAS**2
        and abs(mean[ODOM_SCALE]) < 0.8
    )


def astray(memory: Memory, t: float, sensor: str, verdict: Verdict, patience: float) -> bool:
    """Whether the fixes have been far off for so long that the filter will not come back by itself."""
    if verdict.seen is None:
        return False
    if sensor in ("baro", "gnss_velocity") and verdict.nis < MISFIT:
        memory[f"{sensor}.fitted"] = t
    if sensor not in ("gnss", "gnss_height"):
        return False
    last, debt = memory.get(f"{sensor}.misfit", (t, 0.0))
    far = verdict.nis > MISFIT and not (sensor == "gnss_height" and height_holds(memory, t))
    dt = min(t - last, 1.0)
    debt = debt + dt if far else max(debt - dt, 0.0)
    memory[f"{sensor}.misfit"] = t, debt
    return debt > max(MISFIT_TIME, patience + 4.0)


def upturned(memory: Memory, state: State, leg: Leg) -> bool:
    """Asked at each recovery: whether, by the state's attitude, nothing has been holding the vehicle up.

    A flip or a fall looks so once, but not at two recoveries in a row.
    """
    count, force, *_ = average(leg.samples, leg.mounting, leg.end - 1.0, leg.end)
    lift = rotate(attitude(state.mean), force)[2]
    if count < 2 or not state.inertial or lift > LEAST_LIFT * math.hypot(*force):
        memory.pop("upturned", None)
        return False
    if leg.end - memory.setdefault("upturned", leg.end) < UPTURNED_TIME:
        return False
    del memory["upturned"]
    return True


def height_holds(memory: Memory, t: float) -> bool:
    """A barometer backs the estimate's height."""
    return bool(t - memory.get("baro.fitted", -math.inf) < 1.0)
