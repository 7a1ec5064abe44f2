"""What vb_loss and student_t share: they discount outliers, and never good readings for long."""

import numpy as np
import pytest

from robust_estimation.evaluation.simulation import simulate
from support.receivers import errors, fixes, rmse, run

pytestmark = pytest.mark.parametrize("name", ["vb_loss", "student_t"])
DRIVE = simulate("car", 45)


@pytest.mark.parametrize("guarded", [True, False], ids=["guarded", "bare"])
def test_outliers_cost_far_less_than_they_cost_the_ekf(name, guarded):
    records = fixes(DRIVE, 1.0, dof=1, seed=2)
    track, status = run(records, name, {"integrity.enabled": guarded})
    assert rmse(track, DRIVE) < 0.5 * rmse(run(records, "ekf")[0], DRIVE)
    assert status.sensors["gnss"].rejected > 0


@pytest.mark.parametrize("bad", [0, 1])
def test_an_outlier_among_the_first_fixes_is_soon_forgotten(name, bad):
    records = fixes(DRIVE, 1.0)[:50]
    records[bad] = fixes(DRIVE, 1.0, east=300.0)[bad]
    assert rmse(run(records, name)[0], DRIVE, 4) < 2.0


@pytest.mark.parametrize(
    ("fault", "back"), [("jolt:start=25,duration=0.5,size=30", 31), ("bad_start:duration=12", 30)]
)
def test_good_fixes_that_were_discounted_are_followed_again(name, fault, back):
    flight = simulate("multirotor", 36, 1, [fault], ("imu", "gnss"), 50)
    track, _ = run(flight.records(), name)
    assert np.hypot(*errors(track, flight)[track["t"] > back].T).max() < 5.0


def test_false_fixes_after_an_outage_are_not_swallowed(name):
    false = [record for record in fixes(DRIVE, 1.0, east=700.0) if 30 <= record[0] < 33]
    true = [record for record in fixes(DRIVE, 1.0) if not 27 <= record[0] < 33]
    assert rmse(run(sorted(true + false, key=lambda record: record[0]), name)[0], DRIVE, 30, 33) < 100
