"""The messages that every row of the engine is measured on."""

from __future__ import annotations

from collections.abc import Sequence

from robust_estimation.evaluation.simulation import Simulation, simulate
from robust_estimation.kernels import prepare_kernels

IMU_RATE = 200  # Hz
HOUR = 3600.0  # s
LATE = 0.2  # s by which fixes come late, in the rows that have them do so


def journey(vehicle: str, duration: float, late: float = 0.0, faults: Sequence[str] = ()) -> Simulation:
    """Ordinary manoeuvres, with a 200 Hz IMU and 5 Hz fixes that come `late` by so many seconds."""
    sensors, latency = ("imu", "gnss"), {"gnss": late}
    return simulate(vehicle, duration, faults=faults, sensors=sensors, imu_rate=IMU_RATE, latency=latency)


def lie(start: float, duration: float) -> str:
    """The fault in which the fixes jump aside and stay there."""
    return f"jump:start={start},duration={duration}"


def cache_kernels() -> None:
    """So that no compiling is timed, in this process or in one that it starts."""
    prepare_kernels(print, print, wait_for="compiler")
