"""The process noise, from the parameters. Noise is spectral density, so sample rates do not matter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Vector
from robust_estimation.navigation import state as at
from robust_estimation.navigation.motion.doubt import Doubt
from robust_estimation.navigation.motion.kinematic import LEVELLING_TIME
from robust_estimation.navigation.parameter import Parameter, Values

UNSEEN_TILT = 0.2  # rad of roll and pitch where no IMU sees them
UNSEEN_TURN = 0.4  # rad/sqrt(s) of heading where nothing measures the turn
TURN_CHANGE = 0.15  # rad/s/sqrt(s) of the turn rate where odometry measures it
TURN_TIME = 5.0  # s in which a turn rate that is no longer measured fades

PARAMETERS = [
    Parameter(
        "imu.accel_noise",
        0.02,
        "Accelerometer noise density.",
        "m/s^2/sqrt(Hz)",
        1e-5,
        10.0,
        tune=(1e-3, 1.0),
    ),
    Parameter("imu.gyro_noise", 1e-3, "Gyro noise density.", "rad/s/sqrt(Hz)", 1e-7, 1.0, tune=(5e-5, 0.03)),
    Parameter(
        "imu.accel_bias_walk",
        1e-3,
        "Random walk of the accelerometer's bias.",
        "m/s^2/sqrt(s)",
        0.0,
        1.0,
        tune=(5e-5, 0.03),
    ),
    Parameter(
        "imu.gyro_bias_walk",
        2e-5,
        "Random walk of the gyro's bias.",
        "rad/s/sqrt(s)",
        0.0,
        0.1,
        tune=(1e-6, 1e-3),
    ),
    Parameter("imu.scale_error", 0.0, "Scale and axis error of both sensors, as a share.", "", 0.0, 0.5),
    Parameter(
        "motion.accel_noise",
        2.0,
        "With no IMU: the density of the vehicle's level acceleration.",
        "m/s^2/sqrt(Hz)",
        1e-3,
        100.0,
        tune=(0.1, 20.0),
    ),
    Parameter(
        "motion.climb_noise", 1.0, "The same, for vertical acceleration.", "m/s^2/sqrt(Hz)", 1e-3, 100.0
    ),
    Parameter(
        "motion.turn_noise",
        0.0,
        "The same, for the turn rate. With 0 it expects no lasting turn.",
        "rad/s/sqrt(s)",
        0.0,
        3.0,
    ),
]


class ProcessNoise(NamedTuple):
    """The variance that each error gains in a second, under each model. For GROUND it is for each metre."""

    inertial: Vector
    kinematic: Vector  # with nothing measuring the turn
    steered: Vector  # kinematic, with odometry measuring the turn
    decay: Vector  # the rate, in 1/s, at which each Gauss-Markov entry falls back to zero
    doubt: Doubt
    turn: float = 0.0  # rad/s by which the kinematic model bends its path


def process_noise(settings: Values) -> ProcessNoise:
    shared, decay = np.zeros(at.SIZE), np.zeros(at.SIZE)
    shared[at.ACCEL_BIAS : at.ACCEL_BIAS + 3] = settings["imu.accel_bias_walk"] ** 2
    shared[at.GYRO_BIAS : at.GYRO_BIAS + 3] = settings["imu.gyro_bias_walk"] ** 2
    shared[at.BARO_OFFSET] = settings["baro.drift"] ** 2
    shared[at.GROUND] = settings["range.ground_roughness"] ** 2
    shared[at.ODOM_SCALE] = settings["odom.scale_sd"] ** 2 / 3600
    shared[at.TURN_BIAS] = settings["odom.yaw_rate_bias_sd"] ** 2 / 3600
    decay[at.WANDER : at.WANDER + 3] = 1 / settings["gnss.wander_time"]
    for sensor, start in (("odom", at.ODOM_DRIFT), ("gnss_velocity", at.VELOCITY_DRIFT)):
        decay[start : start + 2] = 1 / settings[f"{sensor}.drift_time"]
        shared[start : start + 2] = 2 * settings[f"{sensor}.drift_sd"] ** 2 * decay[start]
    decay[at.TURN] = 1 / TURN_TIME

    inertial, kinematic = shared.copy(), shared.copy()
    inertial[at.VELOCITY : at.VELOCITY + 3] = settings["imu.accel_noise"] ** 2
    inertial[at.ATTITUDE : at.ATTITUDE + 3] = settings["imu.gyro_noise"] ** 2
    kinematic[at.VELOCITY : at.CLIMB] = settings["motion.accel_noise"] ** 2
    kinematic[at.CLIMB] = settings["motion.climb_noise"] ** 2
    kinematic[at.ATTITUDE : at.YAW] = 2 * UNSEEN_TILT**2 / LEVELLING_TIME
    steered = kinematic.copy()
    kinematic[at.YAW] = UNSEEN_TURN**2
    kinematic[at.TURN] = settings["motion.turn_noise"] ** 2
    steered[at.TURN] = TURN_CHANGE**2
    return ProcessNoise(inertial, kinematic, steered, decay, Doubt(scale=settings["imu.scale_error"]))
