"""The heavy tail on the process noise."""

import numpy as np
import pytest

from robust_estimation.evaluation import earth
from robust_estimation.navigation.measurements import Fix
from support.receivers import run

ORIGIN = (47.4, 8.5, 450.0)
SETTINGS = {"integrity.enabled": False, "motion.accel_noise": 0.5}


def velocity_after(kick, process_dof):
    """The error of the velocity east and its stated deviation, one fix after it has stepped by `kick`."""
    t = np.arange(1, 52) / 5
    east = 5 * t + kick * np.maximum(t - 10, 0)
    rows = earth.moved(ORIGIN, np.column_stack([east, 0 * t, 0 * t])).tolist()
    cov = tuple((0.05**2 * np.eye(3)).ravel().tolist())
    records = [(stamp, Fix(stamp, *row, cov)) for stamp, row in zip(t.tolist(), rows, strict=True)]
    track, _ = run(records, "student_t", {**SETTINGS, "student_t.process_dof": process_dof})
    return abs(track["ve"][-1] - 5 - kick), track["sd_ve"][-1]


def test_the_stated_deviation_covers_a_kick_only_with_heavy_tails():
    (error, sd), (gaussian_error, gaussian_sd) = velocity_after(4.0, 4.0), velocity_after(4.0, 1e6)
    assert error < 2 * sd
    assert gaussian_error > 4 * gaussian_sd


def test_steady_motion_gains_no_noise_from_the_tails():
    assert velocity_after(0.0, 4.0)[1] == pytest.approx(velocity_after(0.0, 1e6)[1], rel=0.01)
