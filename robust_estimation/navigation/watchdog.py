"""The last resort, for every filter: when to give the state up and start again from the next fix."""

from __future__ import annotations

import math

from robust_estimation.navigation.methods.ekf import Verdict
from robust_estimation.navigation.sensors.evidence import Memory
from robust_estimation.navigation.state import ACCEL_BIAS, GYRO_BIAS, HEIGHT, ODOM_SCALE, VELOCITY, State

MOST_SPEED, MOST_HEIGHT = 1000.0, 2e5  # m/s, m
MOST_ACCEL_BIAS, MOST_GYRO_BIAS = 4.0, 0.35  # m/s^2, rad/s
MISFIT = 25.0  # normalised innovation squared of a fix that is far off
MISFIT_TIME = 14.0  # s by which such fixes must outlast the ones that fit


def absurd(state: State) -> bool:
    mean = state.mean.tolist()
    return not (
        math.isfinite(sum(mean) + sum(state.cov.diagonal().tolist()))
        and abs(mean[HEIGHT]) < MOST_HEIGHT
        and math.hypot(*mean[VELOCITY : VELOCITY + 3]) < MOST_SPEED
        and math.hypot(*mean[ACCEL_BIAS : ACCEL_BIAS + 3]) < MOST_ACCEL_BIAS
        and math.hypot(*mean[GYRO_BIAS : GYRO_BIAS + 3]) < MOST_GYRO_BIAS
        and abs(mean[ODOM_SCALE]) < 0.8
    )


def astray(memory: Memory, t: float, sensor: str, verdict: Verdict, patience: float) -> bool:
    """Whether the fixes have been far off for so long that the filter will not come back by itself."""
    if verdict.seen is None:
        return False
    if sensor == "baro" and verdict.nis < MISFIT:
        memory["baro.fitted"] = t
    if sensor not in ("gnss", "gnss_height"):
        return False
    last, debt = memory.get(f"{sensor}.misfit", (t, 0.0))
    far = verdict.nis > MISFIT and not (sensor == "gnss_height" and height_holds(memory, t))
    dt = min(t - last, 1.0)
    debt = debt + dt if far else max(debt - dt, 0.0)
    memory[f"{sensor}.misfit"] = t, debt
    return debt > max(MISFIT_TIME, patience + 4.0)


def height_holds(memory: Memory, t: float) -> bool:
    """A barometer backs the estimate's height."""
    return bool(t - memory.get("baro.fitted", -math.inf) < 1.0)
