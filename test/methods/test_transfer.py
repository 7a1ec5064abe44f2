"""A target with heavy-tailed noise of 10 m scale, and a source with 3 m, in replay."""

import json
from functools import cache

import numpy as np
import pytest

from robust_estimation.cli.main import main
from robust_estimation.evaluation import earth
from robust_estimation.evaluation.metrics import score
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.logs.writing import write_log
from robust_estimation.navigation.measurements import SourcePrediction, Transform
from support.receivers import errors, fixes, places, rmse, run, with_source

DRIVE = simulate("car", 60, start=1000.0)
TARGET = fixes(DRIVE, 10.0, dof=3, seed=1)
PAPER = {"student_t.transfer": "paper"}


def source(**options):
    return fixes(DRIVE, 3.0, dof=3, seed=2, **options)


@cache
def pair(**options):
    return with_source(TARGET, source(**options))


@cache
def alone():
    return run(TARGET, "student_t")[0]


def predictions(records):
    return [each for _, each in records if isinstance(each, SourcePrediction)]


def test_the_source_sends_the_next_fixs_time_and_leaves_out_its_sensors_noise():
    sent = predictions(pair())
    arrivals = [arrival for arrival, each in pair() if isinstance(each, SourcePrediction)]
    t = np.array([each.t for each in sent])
    np.testing.assert_allclose(t, np.add(arrivals, 0.2), atol=1e-5)
    error = earth.offset(np.array([each[1:4] for each in sent]), places(DRIVE.truth_at(t)))[50:, 0]
    variance = np.median([each.cov[0] for each in sent[50:]])
    assert 0.5 * np.mean(error**2) < variance < 3.0**2 + np.mean(error**2)


@pytest.mark.parametrize("settings", [{}, PAPER], ids=["intersection", "paper"])
def test_a_good_source_cuts_the_error_by_a_quarter(settings):
    track, _ = run(pair(), "student_t", settings)
    assert rmse(track, DRIVE) < 0.75 * rmse(alone(), DRIVE)
    assert score(track, DRIVE.truth, 10).coverage > 0.9


@pytest.mark.parametrize(("rate", "late"), [(2.0, 0.0), (10.0, 0.0), (5.0, 0.6)])
def test_it_helps_at_another_rate_and_when_it_comes_late(rate, late):
    records = [(t + late * isinstance(each, SourcePrediction), each) for t, each in pair(rate=rate)]
    track, _ = run(sorted(records, key=lambda record: record[0]), "student_t")
    assert rmse(track, DRIVE) < 0.85 * rmse(alone(), DRIVE)


def test_a_confident_source_that_is_50_m_off_costs_nothing_and_is_reported():
    track, status = run(pair(east=50.0), "student_t")
    assert rmse(track, DRIVE, 0) < 1.05 * rmse(alone(), DRIVE, 0)
    assert any("source disagrees" in note for note in status.notes)
    assert status.sensors["source"].rejected > 0.9 * status.sensors["source"].received


def test_the_target_goes_on_without_a_jump_and_takes_the_source_up_again():
    before, after = (
        [each for each in source(east=8.0) if start <= each[0] < start + 20] for start in (1000, 1040)
    )
    records = sorted(
        with_source(TARGET, before) + [(fix.t - 0.2, fix) for fix in predictions(with_source(TARGET, after))],
        key=lambda record: record[0],
    )
    track, status = run(records, "student_t")
    t, lent = track["t"] - 1000, errors(track, DRIVE) - errors(alone(), DRIVE)
    assert np.hypot(*lent[(t > 15) & (t < 20)].T).mean() > 4.0
    steps = [np.diff(errors(each, DRIVE)[(t > 20) & (t < 40)], axis=0) for each in (track, alone())]
    assert np.hypot(*steps[0].T).max() < np.hypot(*steps[1].T).max() + 0.5
    assert np.abs(lent[(t > 27) & (t < 40)]).max() < 1e-6
    assert status.signals["source.share"] == pytest.approx(1.0)


@pytest.mark.parametrize("told", ["parameter", "transform", "not"])
def test_the_offset_between_the_antennas_is_allowed_for(told):
    arm, drive = (-4.0, 0.0, 0.0), simulate("car", 30)
    theirs = fixes(drive, 0.3, seed=2, arm=arm, frame="gps")
    if told == "transform":
        theirs.insert(0, (0.0, Transform(0.0, "base_link", "gps", arm, (0.0, 0.0, 0.0, 1.0))))
    settings = {"motion.sideslip": 0.05, "source.lever_arm": arm if told == "parameter" else (0, 0, 0)}
    track, _ = run(with_source(fixes(drive, 3.0, seed=1, frame="gps"), theirs), "student_t", settings)
    along = errors(track, drive) @ (1, 1j) * np.exp(-1j * drive.truth_at(track["t"])["yaw"])
    assert (abs(along.real[track["t"] > 10].mean()) < 0.5) == (told != "not")


def test_another_filter_says_that_it_leaves_the_source_out():
    _, status = run(pair()[:100], "ekf")
    assert status.sensors["source"].used == 0
    assert any("student_t" in event.cause for event in status.events)


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    write_log(folder / "target", TARGET, DRIVE.truth)
    write_log(folder / "source", source(), kind="mcap")
    write_log(folder / "later", [(t + 500, fix._replace(t=t + 500)) for t, fix in source()[:20]])
    return folder


def replay(logs, out, *words):
    truth = ["--truth", logs / "target/truth.csv", "-p", "output.rate:=5"]
    return main([str(word) for word in ("replay", logs / "target", *truth, *words, "--out", out)])


@pytest.mark.parametrize("config", ["default", "transfer"])
def test_replay_runs_the_pair(logs, tmp_path, config):
    assert replay(logs, tmp_path, "--source", logs / "source", "--config", config) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["filter"] == "student_t"
    track = np.genfromtxt(tmp_path / "estimate.csv", delimiter=",", names=True)
    assert rmse(track, DRIVE) < 0.75 * rmse(alone(), DRIVE)


def test_a_source_from_another_time_is_reported_and_adds_no_estimates(logs, tmp_path):
    assert replay(logs, tmp_path, "--source", logs / "later") == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert any("gave no prediction" in warning for warning in summary["warnings"])
    assert summary["estimates"]["end"] < 1060


def test_a_filter_that_takes_no_source_is_refused(logs, tmp_path, capsys):
    assert replay(logs, tmp_path, "--source", logs / "source", "-p", "filter:=ekf") == 2
    assert "student_t" in capsys.readouterr().err
