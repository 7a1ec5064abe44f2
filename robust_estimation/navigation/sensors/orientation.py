"""The orientation that an IMU works out for itself, where the user asks for it."""

from __future__ import annotations

from functools import partial

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.measurements import Imu, Quaternion
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.rotation import conjugate, exp, log, multiply
from robust_estimation.navigation.sensors.evidence import Evidence, Memory, Observation, Sensor, stated
from robust_estimation.navigation.state import ATTITUDE, QUATERNION, SIZE, YAW, State, attitude

PARAMETERS = [
    Parameter("imu.use_orientation", False, "Whether the IMU's own orientation, east-north-up, is fused."),
    Parameter("imu.orientation_sd", 0.05, "Accuracy of an orientation that states none.", "rad", 1e-4, 3.0),
    Parameter(
        "imu.yaw_offset",
        0.0,
        "Added to its yaw: for declination, or a zero that is not east.",
        "rad",
        -6.3,
        6.3,
    ),
]
RATE = 2.0  # Hz at which it is fused; its errors last much longer than that

_JACOBIAN = np.eye(3, SIZE, ATTITUDE)


class Orientation(Sensor):
    def read(self, reading: Imu, state: State, memory: Memory) -> list[Evidence]:
        if reading.orientation is None or not state.inertial:
            return []
        level_from_sensor = multiply(exp((0.0, 0.0, self.settings["imu.yaw_offset"])), reading.orientation)
        level_from_imu = multiply(level_from_sensor, conjugate(memory["imu.mounting"]))
        noise = stated(reading.orientation_cov, (self.settings["imu.orientation_sd"],) * 3)
        prepare = None if state.headed else partial(_adopt, level_from_imu)
        return [Evidence("orientation", reading, partial(observe, level_from_imu, noise), prepare=prepare)]


def _adopt(level_from_imu: Quaternion, state: State) -> State:
    loose = dict.fromkeys(range(ATTITUDE, YAW + 1), 0.5**2)
    return state.having({QUATERNION: level_from_imu}).forgetting(loose)


def observe(level_from_imu: Quaternion, noise: Matrix, state: State) -> Observation:
    return Observation(
        np.array(log(multiply(level_from_imu, conjugate(attitude(state.mean))))), _JACOBIAN, noise
    )
