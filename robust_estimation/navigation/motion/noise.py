"""The process noise, from the parameters. Noise is spectral density, so sample rates do not matter."""

from __future__ import annotations

from typing import NamedTuple

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.parameter import Parameter, Values

UNSEEN_TILT = 0.2  # rad of roll and pitch where no IMU sees them
UNSEEN_TURN = 0.4  # rad/sqrt(s) of heading where nothing measures the turn
TURN_CHANGE = 0.15  # rad/s/sqrt(s) of the turn rate where odometry measures it
TURN_TIME = 5.0  # s in which a turn rate that is no longer measured fades

_DENSITY = "m/s^2/sqrt(Hz)"
PARAMETERS = [
    Parameter(
        "motion.accel_noise",
        2.0,
        "With no IMU: the density of the vehicle's horizontal acceleration.",
        _DENSITY,
        1e-3,
        100.0,
        tune=(0.1, 20.0),
    ),
    Parameter("motion.climb_noise", 1.0, "The same, for vertical acceleration.", _DENSITY, 1e-3, 100.0),
    Parameter(
        "motion.turn_noise",
        0.0,
        "The same, for the turn rate. With 0 it expects no lasting turn.",
        "rad/s/sqrt(s)",
        0.0,
        3.0,
    ),
]


class Mode(NamedTuple):
    """One way of moving. All but the last field are for the kinematic model."""

    accel_noise: float
    climb_noise: float
    turn_noise: float
    bend: float = 0.0  # rad/s by which the path turns
    braking: float = 0.0  # 1/s at which the horizontal speed decays
    imu_noise: float = 1.0  # the factor on the IMU's noise densities


def usual_mode(settings: Values) -> Mode:
    return Mode(*(settings[parameter.name] for parameter in PARAMETERS))


class ProcessNoise(NamedTuple):
    blocks: Matrix  # as `Layout.noise`; what it holds for the motion's entries is added under both models
    modes: Matrix  # a `Mode` in each row; the rows of a state take them in turn
