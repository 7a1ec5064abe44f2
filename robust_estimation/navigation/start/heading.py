"""The first heading, with no compass.

One Gaussian cannot stand for a heading that could be anything. So as soon as the vehicle moves, a hypothesis
is copied to eight headings, and the readings weigh them like any others. On wheels, with an IMU whose
mounting nobody gave, each heading is also tried with the IMU facing each way.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from robust_estimation.navigation.frames.conversions import to_euler
from robust_estimation.navigation.integrity.bank import Bank
from robust_estimation.navigation.start.placing import swung, turned
from robust_estimation.navigation.state.gaussians import State, attitude
from robust_estimation.navigation.state.layout import MOUNT, NO_HEADING, POSITION, VELOCITY, YAW

HEADINGS = 8
SECTOR_SD = 0.35  # rad; a little under half the spacing
ODD_MOUNT = -4.0  # the log of the prior odds that the IMU does not face forward
SEARCH_TIME = 120.0  # s for which a heading is spared, as one reading's error may last long and mislead many
UNSTEERED_SPEED = 0.2  # m/s that may have been gained in the wrong direction before the search began
ASSUMED_SD = 1e-3  # rad; a heading that defines the map is exact, but a covariance must be positive
COURSE_SPEED = 0.5  # m/s from which the course says anything of the heading


def sought(bank: Bank, row: int, facings: Sequence[float], reach: float) -> Bank:
    """The hypotheses for one row. `facings` are the mounting yaws to try; `reach` is the longest arm."""
    angles = np.tile(np.arange(HEADINGS) * 2 * math.pi / HEADINGS, len(facings))
    mounts = np.repeat(facings, HEADINGS)
    state = turned(angles, False, bank.state.take([row] * len(angles))).forgetting({YAW: SECTOR_SD**2})
    state.mean[:, MOUNT + 1] += mounts
    # What it did before now was worked out with a heading that may have been any other.
    loose = {
        start + axis: sd**2
        for start, sd in ((POSITION, reach), (VELOCITY, UNSTEERED_SPEED))
        for axis in (0, 1)
    }
    return bank.branch(row, state.inflated(loose), ODD_MOUNT * (mounts != 0), SEARCH_TIME)


def assumed(bank: Bank, row: int, facings: Sequence[float]) -> Bank:
    """In a map whose axes are the vehicle's first, any heading will do. Only the IMU's facing is sought."""
    mounts = np.array(facings)
    state = turned(-mounts, False, bank.state.take([row] * len(mounts)))
    state.mean[:, MOUNT + 1] += mounts
    state.cov[:, YAW] = -state.cov[:, MOUNT + 1]  # it is the body's heading that is exact, and not the IMU's
    state.cov[:, :, YAW] = -state.cov[:, :, MOUNT + 1]
    return bank.branch(row, state.inflated({YAW: ASSUMED_SD**2}), ODD_MOUNT * (mounts != 0), SEARCH_TIME)


def sought_under_way(bank: Bank) -> Bank:
    """From an assumed heading. The velocity was reckoned along the body, so it turns with it."""
    angles = np.arange(HEADINGS) * 2 * math.pi / HEADINGS
    return bank.branch(0, swung(angles, SECTOR_SD, True, bank.state.take([0] * HEADINGS)), 0.0, SEARCH_TIME)


def undecided(bank: Bank) -> bool:
    return len(bank.tags) > 1 and not bank.state.blended(bank.probabilities).headed[0]


def given_up(bank: Bank) -> Bank:
    """Back to one hypothesis with no heading."""
    return bank.branch(0, bank.state.take([0]).forgetting({YAW: NO_HEADING}), 0.0, 0.0)


def along_course(sideslip: float, state: State) -> State:
    """With nothing else to go by, the nose points along the track, as far as `sideslip` allows."""
    turns, variances = np.zeros(state.cov.shape[:2]), state.cov[:, YAW, YAW].copy()
    for row in np.flatnonzero(~state.inertial).tolist():
        speed, sd = state.speed(row), state.speed_sd(row)
        if speed > max(COURSE_SPEED, 2 * sd) and (sd / speed) ** 2 + sideslip**2 < variances[row] + 0.2:
            course = math.atan2(state.mean[row, VELOCITY + 1], state.mean[row, VELOCITY])
            turns[row, YAW] = course - to_euler(attitude(state.mean[row]))[2]
            variances[row] = (sd / speed) ** 2 + sideslip**2
    changed = variances != state.cov[:, YAW, YAW]
    return state.where(changed, state.shifted(turns).forgetting({YAW: variances})) if changed.any() else state
