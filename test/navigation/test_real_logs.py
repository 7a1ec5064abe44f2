"""The shipped presets on real recordings, with no other setting."""

import numpy as np
import pytest

from robust_estimation.evaluation import earth
from robust_estimation.logs.reading import open_log
from robust_estimation.logs.tracks import read_track
from robust_estimation.navigation.measurements import Fix, Pressure
from robust_estimation.navigation.settings import Settings
from support.field import Run
from support.navigation import preset, rms

pytestmark = pytest.mark.slow

SETTLED = 30.0  # s that the scorecard does not score either


def replayed(path, vehicle, **settings):
    settings = preset(vehicle) | {"output.rate": 5.0} | settings
    records = list(open_log(path, Settings(settings)).records())
    return Run(records, settings), [each for _, each in records]


def error_against(run, t, lat, lon):
    covered = (t >= run["t"][0]) & (t <= run["t"][-1])
    assert covered.mean() > 0.99
    ours = [np.interp(t, run["t"], run[name]) for name in ("lat", "lon")]
    offset = earth.offset(np.column_stack([*ours, 0 * t]), np.column_stack([lat, lon, 0 * t]))
    error = rms(np.hypot(*offset[covered, :2].T))
    print(f"{error:.2f} m RMS")
    return error


@pytest.mark.parametrize(("bag", "limit"), [("rover_drive", 0.5), ("husky.bag", 3.0)])
def test_a_rover_stays_with_its_fixes(shared, bag, limit):
    run, readings = replayed(shared / "data/bags" / bag, "car")
    fixes = np.array([each[:3] for each in readings if isinstance(each, Fix) and each.valid])
    assert error_against(run, *fixes.T) < limit
    assert run.status.model == "inertial"


@pytest.mark.parametrize(
    ("log", "velocity", "limit"), [("nagoya", False, 11.6), ("nagoya", True, 6.7), ("berlin", False, 25.0)]
)
def test_city_driving_is_closer_to_the_truth_than_its_fixes(shared, log, velocity, limit):
    folder = shared / "data/logs" / log
    run, _ = replayed(folder, "car", **{"gnss_velocity.enabled": velocity})
    truth = read_track(folder / "truth.csv.gz")
    scored = (truth["t"] > run["t"][0] + SETTLED) & (truth["t"] <= run["t"][-1])
    assert error_against(run, *(truth[name][scored] for name in ("t", "lat", "lon"))) < limit


def test_a_drone_whose_receiver_fails_keeps_its_height_and_a_possible_speed(shared):
    run, readings = replayed(shared / "data/logs/quad_glitch", "multirotor")
    t, pressure = np.array([each[:2] for each in readings if isinstance(each, Pressure)]).T
    barometric = np.interp(run["t"], t, (1 - (pressure / 101325) ** (1 / 5.25588)) / 2.25577e-5)
    failed = run["t"] >= 119.0
    apart = (run["alt"] - barometric)[failed]
    height, speed = np.abs(apart - apart[0]).max(), np.linalg.norm(run.rows[failed, 7:10], axis=1).max()
    print(f"height within {height:.1f} m, speed up to {speed:.1f} m/s")
    assert failed.sum() > 200
    assert height < 5.0
    assert speed < 20.0
