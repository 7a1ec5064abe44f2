"""The smoother gives the best track that a whole log allows, and changes nothing of the filter's."""

import json

import numpy as np
import pytest

from robust_estimation.cli.main import main
from robust_estimation.configuration import load_settings
from robust_estimation.evaluation import earth
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.logs.playback import play
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.measurements import Fix
from robust_estimation.navigation.output.estimate import COLUMNS
from robust_estimation.navigation.settings import Settings
from robust_estimation.navigation.smoothing import smoother

HOME = (47.4, 8.5, 450.0)
UNIT_COV = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


def table(estimates):
    return dict(zip(COLUMNS, np.array([each.row for each in estimates]).T, strict=True))


def both(records, settings):
    """The filter's track and the smoother's."""
    smoothed = []
    estimator = smoother.SmoothingEstimator(settings, None, smoothed.extend)
    return table(list(play(records, estimator))), table(smoothed)


def errors(track, truth):
    """In metres, horizontal. One degree is near enough 111 km."""
    east = (track["lon"] - truth["lon"]) * np.cos(np.radians(truth["lat"]))
    return 111e3 * np.hypot(east, track["lat"] - truth["lat"])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def straight(duration, offset=lambda t: 0.0, missing=lambda t: False):
    """Exact fixes at 2 Hz, going east at 5 m/s, and put north by `offset`."""
    times = [t for t in np.arange(0.0, duration, 0.5).tolist() if not missing(t)]
    return [(t, Fix(t, *earth.moved(HOME, (5 * t, offset(t), 0.0)).tolist(), UNIT_COV)) for t in times]


def gentle(**others):
    return Settings({"output.rate": 2.0, "motion.accel_noise": 0.3, "datum": HOME, **others})


def drive(duration, sensors=("imu", "gnss"), vehicle="car"):
    rates = {"gnss": 2.0, "odom": 5.0}
    return simulate(vehicle, duration, 1, (), sensors, imu_rate=25.0, rates=rates, parked=5.0)


def preset(name="car", **others):
    return load_settings(name).replace({"output.rate": 5.0, **others})


def test_an_outage_is_bridged_as_the_closed_form_says():
    """Midway between two known states T apart, white acceleration leaves a variance of q T^3 / 192."""
    records = straight(160.0, missing=lambda t: 30 < t < 130)
    track = both(records, gentle(**{"filter": "ekf", "motion.accel_noise": 5.0}))[1]
    assert np.interp(80.0, track["t"], track["sd_n"]) == pytest.approx(5.0 * (100**3 / 192) ** 0.5, rel=0.03)
    assert np.abs(track["e"] - 5 * track["t"]).max() < 0.1


def test_halves_the_error_in_an_outage_and_covers_the_truth():
    run = drive(70.0, vehicle="multirotor")
    records = [(t, each) for t, each in run.records() if not (type(each) is Fix and 35 < t < 60)]
    filtered, smoothed = both(records, preset("multirotor"))
    truth, dark = run.truth_at(smoothed["t"]), (smoothed["t"] > 35) & (smoothed["t"] < 60)
    assert rms(errors(smoothed, truth)[dark]) < 0.5 * rms(errors(filtered, truth)[dark])
    assert np.mean(errors(smoothed, truth) < 2.45 * np.maximum(smoothed["sd_e"], smoothed["sd_n"])) > 0.85


def test_knows_the_heading_from_before_the_vehicle_moves():
    run = drive(30.0)
    filtered, smoothed = both(run.records(), preset())
    early = (smoothed["t"] > 1.0) & (filtered["sd_yaw"] > 1.0)
    missed = np.angle(np.exp(1j * (smoothed["yaw"] - run.truth_at(smoothed["t"])["yaw"])))
    assert early.sum() > 3
    assert np.abs(missed[early]).max() < 0.15
    assert (np.abs(missed) < 3 * smoothed["sd_yaw"])[early].all()


def test_a_lie_that_was_followed_is_left_out_from_its_start():
    filtered, smoothed = both(straight(120.0, lambda t: 0.15 * (t - 40) ** 2 * (40 < t < 55)), gentle())
    assert filtered["n"].max() > 25
    assert np.abs(smoothed["n"]).max() < 1.5


def test_a_lie_that_was_never_followed_costs_no_sound_fix():
    lying = both(straight(100.0, lambda t: 40.0 * (40 < t < 50)), gentle())[1]
    honest = both(straight(100.0, missing=lambda t: 40 < t < 50), gentle())[1]
    assert np.abs(lying["n"]).max() < 0.5
    assert lying["sd_n"].max() == pytest.approx(honest["sd_n"].max(), rel=0.1)


def test_wrong_first_fixes_are_left_out():
    filtered, smoothed = both(straight(60.0, lambda t: 100.0 * (t < 5)), gentle())
    assert filtered["n"][0] > 99
    assert np.abs(smoothed["n"]).max() < 1.0


@pytest.mark.parametrize("name", ["ekf", "robust_ekf", "conv_ekf", "student_t", "ua_imm", "vb_loss"])
def test_each_estimate_of_any_filter_gets_a_smoothed_one_and_stays_as_it_was(name):
    records, settings = straight(15.0), gentle(filter=name)
    filtered, smoothed = both(records, settings)
    np.testing.assert_equal(filtered, table(list(play(records, Estimator(settings)))))
    np.testing.assert_equal(smoothed["t"], filtered["t"])
    assert smoothed["ve"] == pytest.approx(5.0, abs=0.05)


def test_a_long_log_is_handed_on_in_blocks_that_join(monkeypatch):
    noise = np.random.default_rng(1).normal(size=600)
    records, settings = straight(300.0, lambda t: noise[int(2 * t)]), gentle(filter="ekf")
    whole, blocks = both(records, settings)[1], []
    monkeypatch.setattr(smoother, "MOST_DECIDED", 5e6)
    estimator = smoother.SmoothingEstimator(settings, None, blocks.extend)
    handed = [len(blocks) for _ in play(records, estimator)]
    assert handed[-1] > 200
    np.testing.assert_equal(table(blocks)["t"], whole["t"])
    assert np.abs(table(blocks)["n"] - whole["n"]).max() < 0.1


def test_goes_on_with_less_hindsight_where_memory_is_short(monkeypatch):
    monkeypatch.setattr(smoother, "MOST_UNDECIDED", 2e6)
    filtered, smoothed = both(straight(60.0, lambda t: 40.0 * (30 < t < 33)), gentle())
    np.testing.assert_equal(smoothed["t"], filtered["t"])
    assert np.abs(smoothed["n"]).max() < 0.5


def test_nothing_is_carried_back_over_a_reset():
    smoothed = []
    estimator = smoother.SmoothingEstimator(gentle(), None, smoothed.extend)
    for t, fix in straight(20.0, lambda t: 100.0 * (t >= 10)):
        if t == 10:
            estimator.reset()
        estimator.process(fix)
    estimator.finish()
    track = table(smoothed)
    assert track["n"] == pytest.approx(100.0 * (track["t"] >= 10), abs=0.1)


def test_dead_reckoning_with_no_fix_is_smoothed_in_the_map_frame():
    run = drive(20.0, ("imu", "odom"))
    filtered, smoothed = both(run.records(), preset(wait_for_fix=False))
    assert np.isnan(smoothed["lat"]).all()
    assert np.hypot(smoothed["e"] - filtered["e"], smoothed["n"] - filtered["n"]).max() < 1.0


def test_replay_writes_the_smoothed_track_in_every_form_and_only_when_asked(tmp_path):
    log, out = tmp_path / "log", tmp_path / "out"
    log.mkdir()
    rows = "".join(f"{t},{fix.lat},{fix.lon},{fix.alt}\n" for t, fix in straight(10.0))
    (log / "gnss.csv").write_text("t,lat,lon,alt\n" + rows)
    command = ["replay", str(log), "--out", str(out), "-p", "output.odom:=true"]
    assert main([*command, "--smooth"]) == 0
    filtered, smoothed = (
        np.genfromtxt(out / f"{name}.csv", delimiter=",", names=True) for name in ("estimate", "smoothed")
    )
    assert smoothed.dtype == filtered.dtype
    np.testing.assert_equal(smoothed["odom_x"], filtered["odom_x"])
    np.testing.assert_equal(np.loadtxt(out / "smoothed.tum")[:, 1], smoothed["e"])
    assert "<trkpt" in (out / "smoothed.gpx").read_text()
    assert json.loads((out / "smoothed.geojson").read_text())["features"]
    assert main(command) == 0
    assert not list(out.glob("smoothed.*"))
