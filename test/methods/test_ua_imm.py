from pathlib import Path

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import KalmanFilter

from robust_estimation.evaluation import earth
from robust_estimation.evaluation.metrics import score
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.measurements import Fix
from robust_estimation.navigation.settings import Settings
from support.receivers import fixes, places, rmse, run

ORIGIN = (47.4, 8.5, 450.0)
BARE = {"integrity.enabled": False}
LOGS = Path(__file__).parents[3] / "shared/data/logs"


def constant_velocity_error(truth, records, sd, density):
    """The horizontal RMSE of FilterPy's Kalman filter. `truth` has the place at each of the records."""
    t = np.array([fix.t for _, fix in records])
    seen = earth.offset(np.array([fix[1:4] for _, fix in records]), truth[0])
    true, steps = earth.offset(truth, truth[0]), np.diff(t, prepend=t[0])
    moves = [np.array([[1.0, dt], [0.0, 1.0]]) for dt in steps]
    noises = [Q_continuous_white_noise(2, dt, density**2) for dt in steps]
    squares = 0.0
    for axis in (0, 1):
        kalman = KalmanFilter(2, 1)
        kalman.x[0], kalman.H[0, 0] = seen[0, axis], 1.0
        kalman.P, kalman.R = 900 * np.eye(2), sd**2 * np.eye(1)
        squares += (kalman.batch_filter(seen[:, axis], moves, noises)[0][:, 0, 0] - true[:, axis]) ** 2
    return np.sqrt(squares[t >= 10].mean())


def along(path, duration):
    """Exact fixes at 5 Hz of a path that gives east + i north."""
    t = np.arange(1, 5 * duration) / 5
    rows = earth.moved(ORIGIN, np.column_stack([path(t).real, path(t).imag, 0 * t])).tolist()
    cov = tuple((0.1 * np.eye(3)).ravel().tolist())
    return [(stamp, Fix(stamp, *row, cov)) for stamp, row in zip(t.tolist(), rows, strict=True)]


def modes(status):
    return {name[5:]: share for name, share in status.signals.items() if name.startswith("mode.")}


def test_with_gnss_alone_it_beats_the_best_constant_velocity_filter_by_15_per_cent():
    flight = simulate("multirotor", 120, seed=4, origin=ORIGIN)
    records = fixes(flight, 1.5)
    truth = places(flight.truth_at(np.array([t for t, _ in records])))
    tried = [constant_velocity_error(truth, records, 1.5, density) for density in (0.7, 1.4, 2.0, 2.8, 5.6)]
    assert min(tried) < min(tried[0], tried[-1]), "the best tuning must lie inside the range"
    track, _ = run(records, "ua_imm", BARE)
    assert rmse(track, flight) < 0.85 * min(tried)
    assert score(track, flight.truth, 10).coverage > 0.9


@pytest.mark.skipif(not LOGS.exists(), reason="the real logs are not part of the project")
def test_on_a_real_flight_it_beats_the_best_constant_velocity_filter():
    """The recorded fixes are the truth, until they fail at 119 s. Both filters take the noise for white."""
    rows = np.genfromtxt(LOGS / "quad_glitch/gnss.csv.gz", delimiter=",", names=True)
    rows = rows[rows["t"] < rows["t"][0] + 115]
    t, truth = rows["t"] - rows["t"][0], places(rows)
    noisy = earth.moved(truth, np.random.default_rng(7).normal(0, 1.5, truth.shape)).tolist()
    cov = tuple((1.5**2 * np.eye(3)).ravel().tolist())
    records = [(stamp, Fix(stamp, *row, cov)) for stamp, row in zip(t.tolist(), noisy, strict=True)]
    tried = [constant_velocity_error(truth, records, 1.5, density) for density in (0.5, 0.8, 1.0, 1.3, 2.0)]
    assert min(tried) < min(tried[0], tried[-1]), "the best tuning must lie inside the range"
    estimator = Estimator(
        Settings({"filter": "ua_imm", "output.rate": 50.0, "gnss.wander_time": 0.1, **BARE})
    )
    found = np.array([estimator.process(fix).row[1:4] for _, fix in records])
    assert np.sqrt(np.sum(earth.offset(found, truth)[t >= 10, :2] ** 2, axis=1).mean()) < min(tried)


@pytest.mark.parametrize(
    ("mode", "path"),
    [
        ("hover", lambda t: 0j * t + 1e-3 * t),
        ("cruise", lambda t: (8 + 3j) * t),
        ("manoeuvre", lambda t: 1j * (5 * t + 6 * np.maximum(t - 9.3, 0))),
        ("gentle", lambda t: 5 * t + 0.25j * t**2),
        ("brisk", lambda t: 20 + 8j * np.sin(t)),
        ("left", lambda t: 20 * np.exp(0.5j * t)),
        ("right", lambda t: 20 * np.exp(-0.5j * t)),
    ],
)
def test_the_likeliest_mode_is_the_one_that_is_flown(mode, path):
    shares = modes(run(along(path, 10), "ua_imm", BARE)[1])
    assert sum(shares.values()) == pytest.approx(1.0)
    assert max(shares, key=shares.get) == mode


@pytest.mark.parametrize(
    ("mode", "faults"),
    [
        ("calm", []),
        ("vibrating", ["vibration:start=12,duration=inf"]),
        ("saturated", ["jolt:start=19.4,duration=0.5,size=20"]),
    ],
)
def test_with_an_imu_the_modes_are_levels_of_its_noise(mode, faults):
    flight = simulate("multirotor", 20, 1, faults, ("imu", "gnss", "gnss_velocity"))
    shares = modes(run(flight.records(), "ua_imm", BARE)[1])
    assert set(shares) == {"calm", "vibrating", "saturated"}
    assert max(shares, key=shares.get) == mode


def test_an_imu_that_only_vibrates_is_not_displaced_by_the_steady_modes():
    flight = simulate(
        "multirotor", 25, 1, ["vibration:start=12,duration=inf"], ("imu", "gnss", "gnss_velocity")
    )
    status = run(flight.records(), "ua_imm")[1]
    assert status.model == "inertial"
    assert modes(status)["vibrating"] > 0.5


def test_with_no_weight_on_the_likelihood_the_modes_ignore_the_path():
    ways = (lambda t: 8 * t + 0j, lambda t: 20 * np.exp(0.5j * t))
    straight, turning = (
        modes(run(along(path, 5), "ua_imm", {"ua_imm.alpha": 0, **BARE})[1]) for path in ways
    )
    assert straight == pytest.approx(turning)


def test_an_exponent_above_one_on_the_prior_sharpens_the_modes():
    records = along(lambda t: 8 * t + 0j, 10)
    plain, sharp = (modes(run(records, "ua_imm", {"ua_imm.beta": beta, **BARE})[1]) for beta in (1.0, 1.5))
    assert 1 - sharp["cruise"] < (1 - plain["cruise"]) / 3


def test_in_an_outage_the_covariance_allows_for_a_manoeuvre():
    """Cruise alone would claim 0.06 * sqrt(10^3 / 3) = 1.1 m after ten seconds."""
    records = [(t, fix._replace(valid=t < 15)) for t, fix in along(lambda t: 8 * t + 0j, 25)]
    assert run(records, "ua_imm")[0]["sd_n"][-1] > 10
