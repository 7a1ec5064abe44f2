"""What is known with no reading: the non-holonomic constraint of wheels, and that of an aeroplane's fin."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from robust_estimation.filters._entries import assign, listed, viewed
from robust_estimation.filters._jit import kernel
from robust_estimation.filters._stacks import products
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.frames.mounting import NOWHERE
from robust_estimation.navigation.frames.rotation import axes
from robust_estimation.navigation.measurements import Triple
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.state.gaussians import Mask, State
from robust_estimation.navigation.state.innovation import Innovation, innovation, scalar
from robust_estimation.navigation.state.layout import CLIMB, DRIVER, VAGUE_HEADING, VELOCITY, YAW
from robust_estimation.navigation.state.model import MeasurementModel
from robust_estimation.navigation.state.points import along_axes, along_axis, locate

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
STEEPEST = 0.4  # the gradient of a road
ANY_CLIMB = 1.0  # m/s that are allowed on top of that, at any speed
SKID = 0.05  # m/s that such a vehicle may move sideways at any speed

# A point's velocity through the air or over the ground, the body's attitude, and the point's Jacobian.
Relative = Callable[[State, Triple], tuple[Matrix, Matrix, Matrix]]


@lru_cache(maxsize=8)
def no_slip(sd: float) -> MeasurementModel:
    """With an IMU: wheels neither slide sideways nor leave the ground."""
    return MeasurementModel(None, None, partial(_no_slip, sd))


def no_sideslip(relative: Relative) -> MeasurementModel:
    """With an IMU: an aeroplane's fin keeps the air from crossing its body."""
    return MeasurementModel(None, None, partial(_across, relative, NOWHERE, SIDESLIP, True))


def forward_only(relative: Relative, arm: Triple, sideslip: float) -> MeasurementModel:
    """With no IMU, nothing else ties the path to the heading where odometry gives the forward speed alone."""
    return MeasurementModel(None, None, partial(_across, relative, arm, min(sideslip, MOST_SIDESLIP), False))


def _on_a_road(state: State) -> Innovation:
    climbs = state.mean[:, CLIMB]
    most = ANY_CLIMB + STEEPEST * np.hypot(state.mean[:, VELOCITY], state.mean[:, VELOCITY + 1])
    seen = scalar(state, -climbs, {CLIMB: 1.0}, most**2)
    return seen._replace(valid=~state.inertial & (np.abs(climbs) > most))


# With no IMU: wheels cannot climb or fall faster than a steep road lets them.
ON_A_ROAD = MeasurementModel(None, None, _on_a_road)


def _no_slip(sd: float, state: State) -> Innovation:
    return Innovation(*_slip(state.mean, state.cov, sd))


@kernel
def _slip(means: Matrix, covs: Matrix, sd: float) -> tuple[Matrix, Matrix, Matrix, Mask]:
    """For a velocity of zero along the body's y and z."""
    count, yaws = len(means), listed(covs[:, YAW, YAW])
    residuals, noises, valid = np.empty((count, 2)), np.zeros((count, 2, 2)), np.empty(count, np.bool_)
    rows, slopes = np.zeros((count, 9, covs.shape[1])), np.empty((count, 2, 9))
    noises[:, 0, 0] = noises[:, 1, 1] = sd * sd
    for row in range(count):
        mean, headed = viewed(means[row]), yaws[row] < VAGUE_HEADING
        _, velocity, enu_from_body = locate(mean, NOWHERE, headed, viewed(rows[row]))
        _, y, z = axes(enu_from_body)
        (sideways, by_y), (upward, by_z) = along_axis(y, velocity), along_axis(z, velocity)
        valid[row], residuals[row, 0], residuals[row, 1] = headed and mean[DRIVER] > 0, -sideways, -upward
        assign(slopes, 18 * row, by_y + by_z)
    return residuals, products(slopes, rows, False), noises, valid


def _across(relative: Relative, arm: Triple, angle: float, inertial: bool, state: State) -> Innovation:
    velocity, enu_from_body, rows = relative(state, arm)
    velocity, jacobian = along_axes(enu_from_body, velocity, rows)
    variance = SKID**2 + angle**2 * np.square(velocity).sum(axis=1)
    valid = state.inertial & state.headed if inertial else ~state.inertial
    return innovation(-velocity[:, 1:2], jacobian[:, 1:2], variance[:, None, None], valid)
