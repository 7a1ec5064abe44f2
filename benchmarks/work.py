"""The messages that every row of the engine is measured on."""

from __future__ import annotations

from robust_estimation.evaluation.simulation import Simulation, simulate
from robust_estimation.filters._jit import COMPILED
from robust_estimation.navigation.estimator import Estimator

IMU_RATE = 200  # Hz
HOUR = 3600.0  # s


def journey(vehicle: str, duration: float, late: float = 0.0) -> Simulation:
    """Ordinary manoeuvres, with a 200 Hz IMU and 5 Hz fixes that come `late` by so many seconds."""
    sensors, latency = ("imu", "gnss"), {"gnss": late}
    return simulate(vehicle, duration, sensors=sensors, imu_rate=IMU_RATE, latency=latency)


def cache_kernels() -> None:
    """So that no compiling is timed, in this process or in one that it starts."""
    if COMPILED:
        Estimator().warm_up()
