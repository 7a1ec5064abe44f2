"""A forward speed on a vehicle with an IMU, where no constraint ties the course to the heading."""

from __future__ import annotations

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.layout import VELOCITY, YAW

SLIP_GATE, MOST_SLIP = 3.0, 0.5  # deviations and rad, within which a sideslip may be an error


def toward_course(enu_from_sensor: Matrix, velocity: Matrix, state: State) -> Matrix:
    """The axes, with x laid along the course in each row whose IMU's sideslip may be mere error.

    A forward speed shows the heading only by way of a sideslip. Linearised about one that is not real, it
    would give news of the heading that is not there.
    """
    speed, cov = np.linalg.norm(velocity, axis=1) + 1e-9, state.cov
    cosine = (enu_from_sensor[:, :, 0] * velocity).sum(axis=1) / speed
    sd = np.sqrt(cov[:, YAW, YAW] + cov[:, VELOCITY, VELOCITY] / speed**2)
    near = state.inertial & (np.abs(cosine) > np.cos(np.minimum(SLIP_GATE * sd, MOST_SLIP)))
    axes = enu_from_sensor.copy()
    axes[near, :, 0] = (velocity * (np.sign(cosine) / speed)[:, None])[near]
    return axes


def sideslip_variance(velocity: Matrix, state: State) -> Vector:
    """Of the speed's error of second order in the heading's, which no Jacobian shows."""
    return np.square(velocity).sum(axis=1) * np.minimum(state.cov[:, YAW, YAW], 1.0) ** 2 * state.inertial
