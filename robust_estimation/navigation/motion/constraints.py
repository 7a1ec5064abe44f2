"""What is known with no reading: the non-holonomic constraint of wheels, and that of an aeroplane's fin."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.frames.mounting import NOWHERE
from robust_estimation.navigation.frames.rotation import rotate, unit
from robust_estimation.navigation.measurements import Triple
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.state.gaussians import Mask, State
from robust_estimation.navigation.state.innovation import Innovation, blank, innovation, scalar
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
    seen = blank(state, 2)
    _slip(state.mean, state.cov, sd, *seen)
    return seen


@kernel
def _slip(
    means: Matrix, covs: Matrix, sd: float, residuals: Matrix, jacobians: Matrix, noises: Matrix, valid: Mask
) -> None:
    """Fills in a blank innovation, for a velocity of zero along the body's y and z."""
    for row in range(len(means)):
        headed, rows = covs[row, YAW, YAW] < VAGUE_HEADING, np.zeros((9, covs.shape[1]))
        _, velocity, enu_from_body = locate(means[row], (0.0, 0.0, 0.0), headed, rows)
        valid[row] = headed and means[row, DRIVER] > 0
        for i in range(2):
            axis = rotate(enu_from_body, unit(i + 1))
            residuals[row, i], noises[row, i, i] = (
                -along_axis(axis, velocity, rows, jacobians[row, i]),
                sd * sd,
            )


def _across(relative: Relative, arm: Triple, angle: float, inertial: bool, state: State) -> Innovation:
    velocity, enu_from_body, rows = relative(state, arm)
    velocity, jacobian = along_axes(enu_from_body, velocity, rows)
    variance = SKID**2 + angle**2 * np.square(velocity).sum(axis=1)
    valid = state.inertial & state.headed if inertial else ~state.inertial
    return innovation(-velocity[:, 1:2], jacobian[:, 1:2], variance[:, None, None], valid)
