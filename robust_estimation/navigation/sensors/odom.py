"""Velocity from wheels, vision or air data, along the body or east-north-up."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.measurements import Quaternion, Triple, Twist
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.rotation import IDENTITY, multiply, rotate, skew, to_matrix
from robust_estimation.navigation.sensors.evidence import Evidence, Memory, Observation, Sensor, pace, stated
from robust_estimation.navigation.state import (
    ATTITUDE,
    ODOM_DRIFT,
    ODOM_SCALE,
    SIZE,
    TURN,
    TURN_BIAS,
    VELOCITY,
    State,
)

PARAMETERS = [
    Parameter("odom.world_frame", False, "Whether the twist is east-north-up, not along the body."),
    Parameter("odom.sd", 0.1, "Noise of a velocity that states none.", "m/s", 1e-3, 100.0, tune=(0.01, 2.0)),
    Parameter("odom.scale_sd", 0.02, "How far the speed's scale may be off, as a share.", "", 0.0, 0.5),
    Parameter("odom.drift_sd", 0.0, "Size of a slow error east and north, such as wind.", "m/s", 0.0, 50.0),
    Parameter("odom.drift_time", 300.0, "Correlation time of that error.", "s", 1.0, 1e5),
    Parameter(
        "odom.yaw_rate_sd",
        0.02,
        "Noise of a yaw rate that states none.",
        "rad/s",
        1e-5,
        10.0,
        tune=(1e-3, 0.3),
    ),
    Parameter("odom.yaw_rate_bias_sd", 0.001, "How far the yaw rate may be biased.", "rad/s", 0.0, 1.0),
    pace("odom", 25.0),
]


class Odometry(Sensor):
    def read(self, reading: Twist, state: State, memory: Memory) -> list[Evidence]:
        velocity = np.array(reading.velocity, dtype=float)
        noise = stated(reading.cov, (self.settings["odom.sd"],) * 3)
        body_from_sensor = None if reading.world else self.mounting.rotation("odom") or IDENTITY
        if body_from_sensor:
            memory["odom.body"] = reading.t
            if not state.inertial and math.isnan(velocity[1]):  # nothing else ties the path to the heading
                velocity[1] = noise[0, 1] = noise[1, 0] = 0.0
                noise[1, 1] = noise[0, 0] + (min(self.settings["motion.sideslip"], 0.3) * velocity[0]) ** 2

        axes = np.flatnonzero(np.isfinite(velocity))
        arm, parts = self.mounting.arm("odom"), []
        if len(axes):
            memory["speed"] = reading.t
            seen = partial(observe, velocity[axes], axes, arm, body_from_sensor, noise[axes][:, axes].copy())
            moves = bool(body_from_sensor) and bool(np.abs(velocity[axes]).max() > 0.05)
            parts.append(Evidence("odom", reading, seen, heading=moves))
        upright = rotate(body_from_sensor or IDENTITY, (0.0, 0.0, 1.0))[2]
        if (
            not state.inertial and math.isfinite(reading.yaw_rate) and abs(upright) > 0.7
        ):  # a gyro does better
            variance = reading.yaw_rate_variance or self.settings["odom.yaw_rate_sd"] ** 2
            prepare = None if reading.t - memory.get("odom.turn", -math.inf) < 1.0 else _any_turn
            seen = partial(observe_turn, reading.yaw_rate / upright, variance)
            parts.append(Evidence("yaw_rate", reading, seen, prepare=prepare))
            memory["odom.turn"] = reading.t
        return parts


def _any_turn(state: State) -> State:
    return state.forgetting({TURN: 1.0})


def observe(
    measured: Vector,
    axes: NDArray[np.intp],
    arm: Triple,
    body_from_sensor: Quaternion | None,
    noise: Matrix,
    state: State,
) -> Observation:
    """The point's velocity less the drift, scaled, along the sensor's axes if it has any."""
    point = state.point(arm)
    east, north, up = point.velocity
    through = (east - state.mean[ODOM_DRIFT], north - state.mean[ODOM_DRIFT + 1], up)
    velocity, jacobian = np.array(through), point.jacobian[VELOCITY:ATTITUDE]
    jacobian[0, ODOM_DRIFT] = jacobian[1, ODOM_DRIFT + 1] = -1.0
    if body_from_sensor:
        sensor_from_level = to_matrix(multiply(point.level_from_body, body_from_sensor)).T
        velocity = sensor_from_level @ velocity
        jacobian = sensor_from_level @ (jacobian + skew(through) @ point.jacobian[ATTITUDE:])
    scale = 1 + state.mean[ODOM_SCALE]
    jacobian *= scale
    jacobian[:, ODOM_SCALE] = velocity
    return Observation(measured - scale * velocity[axes], jacobian[axes], noise)


def observe_turn(rate: float, variance: float, state: State) -> Observation:
    jacobian = np.zeros((1, SIZE))
    jacobian[0, TURN] = jacobian[0, TURN_BIAS] = 1.0
    residual = rate - state.mean[TURN] - state.mean[TURN_BIAS]
    return Observation(np.array((residual,)), jacobian, np.array(((variance,),)))
