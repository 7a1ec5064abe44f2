"""What is known with no reading: the non-holonomic constraint of wheels, and that of an aeroplane's fin."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.frames.mounting import NOWHERE
from robust_estimation.navigation.measurements import Triple
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.innovation import Innovation, innovation
from robust_estimation.navigation.state.model import MeasurementModel
from robust_estimation.navigation.state.points import along_axes, point

PARAMETERS = [
    Parameter(
        "motion.no_slip", False, "Whether the vehicle rolls on wheels, and so moves along its own x axis."
    ),
    Parameter(
        "motion.slip_sd",
        0.15,
        "How fast it slides sideways or bounces even so.",
        "m/s",
        1e-3,
        10.0,
        tune=(0.03, 1.0),
    ),
    Parameter(
        "motion.sideslip", 1.8, "With no IMU: how far the nose may point from the course.", "rad", 0.01, 1.8
    ),
    Parameter(
        "motion.wings",
        False,
        "Whether it is an aeroplane, which points into the air. Set odom.drift_sd to the wind's size.",
    ),
]

FLYING = 8.0  # m/s
SIDESLIP = 0.15  # rad; wide, as one sideslip lasts for many ticks
MOST_SIDESLIP = 0.3  # rad, of a vehicle whose odometry measures its forward speed alone
SKID = 0.05  # m/s that such a vehicle may move sideways at any speed

# A point's velocity through the air or over the ground, the body's attitude, and the point's Jacobian.
Relative = Callable[[State, Triple], tuple[Matrix, Matrix, Matrix]]


def no_slip(sd: float) -> MeasurementModel:
    """With an IMU: wheels neither slide sideways nor leave the ground."""
    return MeasurementModel(None, None, partial(_no_slip, sd))


def no_sideslip(relative: Relative) -> MeasurementModel:
    """With an IMU: an aeroplane's fin keeps the air from crossing its body."""
    return MeasurementModel(None, None, partial(_across, relative, NOWHERE, SIDESLIP, True))


def forward_only(relative: Relative, arm: Triple, sideslip: float) -> MeasurementModel:
    """With no IMU, nothing else ties the path to the heading where odometry gives the forward speed alone."""
    return MeasurementModel(None, None, partial(_across, relative, arm, min(sideslip, MOST_SIDESLIP), False))


def _no_slip(sd: float, state: State) -> Innovation:
    _, velocity, enu_from_body, rows = point(state, NOWHERE)
    velocity, jacobian = along_axes(enu_from_body, velocity, rows)
    return innovation(
        -velocity[:, 1:], jacobian[:, 1:], ((sd * sd, 0.0), (0.0, sd * sd)), state.inertial & state.headed
    )


def _across(relative: Relative, arm: Triple, angle: float, inertial: bool, state: State) -> Innovation:
    velocity, enu_from_body, rows = relative(state, arm)
    velocity, jacobian = along_axes(enu_from_body, velocity, rows)
    variance = SKID**2 + angle**2 * np.square(velocity).sum(axis=1)
    valid = state.inertial & state.headed if inertial else ~state.inertial
    return innovation(-velocity[:, 1:2], jacobian[:, 1:2], variance[:, None, None], valid)
