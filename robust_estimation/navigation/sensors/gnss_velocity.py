"""The receiver's velocity, east-north-up."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.measurements import GnssVelocity, Triple
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.sensors.evidence import (
    Evidence,
    Memory,
    Observation,
    Sensor,
    lost,
    pace,
    stated,
)
from robust_estimation.navigation.sensors.receiver import Receiver
from robust_estimation.navigation.state import VELOCITY, VELOCITY_DRIFT, State

SAME_EPOCH = 0.03  # s between the stamps of a fix and its velocity

PARAMETERS = [
    Parameter(
        "gnss_velocity.sd",
        0.15,
        "Accuracy of a velocity that states none, while the fixes are at their usual accuracy.",
        "m/s",
        1e-3,
        100.0,
        tune=(0.02, 3.0),
    ),
    Parameter("gnss_velocity.drift_sd", 0.03, "Size of its slow error, east and north.", "m/s", 0.0, 10.0),
    Parameter("gnss_velocity.drift_time", 20.0, "Correlation time of that error.", "s", 1.0, 1e5),
    pace("gnss_velocity", 25.0),
]


class Doppler(Sensor):
    def read(self, reading: GnssVelocity, state: State, memory: Memory) -> list[Evidence]:
        since_lost = reading.t + self.settings["gnss_velocity.delay"] - memory.get("gnss.lost", -math.inf)
        if abs(since_lost) < SAME_EPOCH:
            return [lost("gnss_velocity", reading, "its fix was lost")]
        memory["speed"] = reading.t
        axes = 3 if math.isfinite(reading.velocity[2]) else 2
        sd = self.settings["gnss_velocity.sd"] * memory.get("gnss", Receiver()).dilution
        noise = stated(reading.cov, (sd, sd, 1.5 * sd))[:axes, :axes].copy()
        seen = partial(observe, reading.velocity[:axes], self.mounting.arm("gnss"), noise)
        return [Evidence("gnss_velocity", reading, seen)]


def observe(velocity: tuple[float, ...], arm: Triple, noise: Matrix, state: State) -> Observation:
    antenna, axes = state.point(arm), len(velocity)
    residual = np.array(velocity) - antenna.velocity[:axes]
    residual[:2] -= state.mean[VELOCITY_DRIFT : VELOCITY_DRIFT + 2]
    jacobian = antenna.jacobian[VELOCITY : VELOCITY + axes]
    jacobian[0, VELOCITY_DRIFT] = jacobian[1, VELOCITY_DRIFT + 1] = 1.0
    return Observation(residual, jacobian, noise)
