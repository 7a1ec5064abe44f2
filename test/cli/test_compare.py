import csv
import json
import multiprocessing
import os
import shutil

import numpy as np
import pytest

from robust_estimation.cli.main import main
from robust_estimation.evaluation import earth
from robust_estimation.evaluation.comparison import runs
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.logs.bags.writer import write_bag
from robust_estimation.logs.encode import encode, header
from robust_estimation.logs.writing import write_log
from robust_estimation.navigation.estimator import Estimator

FLAGS = ("--config", "car", "-p", "output.rate:=5")


def drive(seed=0, faults=()):
    return simulate("car", 45, seed, faults, ("imu", "gnss"), 25, rates={"gnss": 2}, start=1000)


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    Estimator().warm_up()  # once, and not in every worker
    folder = tmp_path_factory.mktemp("logs")
    for name, run in {"clean": drive(), "spiky": drive(1, ["spikes:share=0.2"])}.items():
        write_log(folder / name, run.records(), run.truth)
    return folder


def compare(out, *words):
    assert main(["compare", *map(str, words), "--out", str(out)]) == 0
    return json.loads((out / "summary.json").read_text(), parse_constant=pytest.fail)


def test_ranks_filters_on_a_fleet_and_goes_on_past_a_bad_log(logs, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(logs / "spiky", "=1+1")
    os.mkdir("<script>")
    fleet = ("<script>", "=1+1", logs / "clean")
    summary = compare(tmp_path / "out", *fleet, *FLAGS, "--filter", "ekf,robust_ekf", "--truth", "truth.csv")

    assert [(row["name"], row["logs"]) for row in summary["ranking"]] == [("robust_ekf", 2), ("ekf", 2)]
    errors = [run["score"]["rmse"] for run in summary["runs"] if run["name"] == "ekf" and run["score"]]
    assert summary["ranking"][1]["error_m"] == pytest.approx(np.sqrt(errors[0] * errors[1]))
    printed = capsys.readouterr()
    assert printed.out.splitlines()[1].split()[:2] == ["1", "robust_ekf"]
    assert printed.err.count("<script> was left out") == 1
    with open("out/runs.csv") as file:
        assert [row["log"] for row in csv.DictReader(file)][::2] == ["<script>", "'=1+1", str(logs / "clean")]
    assert "&lt;script&gt; was left out" in (tmp_path / "out/report.html").read_text()


def test_added_faults_are_judged_by_the_fixes_as_they_were(logs, tmp_path):
    summary = compare(
        tmp_path, logs / "clean", *FLAGS, "--filter", "ekf,robust_ekf", "--fault", "bursts:size=60"
    )
    robust, plain = summary["ranking"]
    assert (summary["basis"], robust["name"]) == ("fixes", "robust_ekf")
    assert robust["worst_m"] < 10 < plain["worst_m"]


@pytest.mark.parametrize("truth", [(), ("--truth", "truth.csv")])
def test_a_lie_costs_the_plain_filter_dearly_against_its_honest_twin(logs, tmp_path, capsys, truth):
    lie = "lies:start=15,shape=step,smallest=200,longest=5"
    summary = compare(tmp_path, logs / "clean", *FLAGS, "--filter", "ekf,robust_ekf", "--fault", lie, *truth)
    plain, robust = summary["runs"]
    assert plain["lie_cost"] == pytest.approx(plain["score"]["rmse"] / plain["twin"]["rmse"])
    assert plain["twin"]["rmse"] < 3
    assert 1 <= robust["lie_cost"] < 1.5 and plain["lie_cost"] > 10
    assert f"{plain['lie_cost']:.2f} for ekf" in capsys.readouterr().out


def test_a_log_that_ends_before_the_first_lie_gets_no_cost(logs, tmp_path, capsys):
    summary = compare(tmp_path, logs / "clean", *FLAGS, "--filter", "ekf", "--fault", "lies:start=42")
    assert summary["runs"][0]["lie_cost"] is None
    assert "no lie was told" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("errors", "flags", "ranks", "words"),
    [
        (
            {"a": (2.48, 1), "b": (2.47, 1), "c": (3, 1)},
            (),
            {"b": 1, "a": 1, "c": 3},
            "b.csv (recorded) and a",
        ),
        ({"a": (2.0, 45), "b": (2.5, 2)}, (), {"b": 1, "a": 2}, "2.50 m horizontally and 2.00 m in height"),
        ({"a": (2.0, 45), "b": (2.5, 2)}, ("--ignore-height",), {"a": 1, "b": 2}, "best, at 2.00 m;"),
        ({"a": (3.0, 45), "b": (2.0, 45.5)}, (), {"b": 1, "a": 2}, "b.csv (recorded) is best"),
        ({"a": (2.0, 0), "b": (2.08, 0), "c": (2.16, 0)}, (), {"a": 1, "b": 1, "c": 3}, " tie, "),
    ],
)
def test_a_tie_is_a_tie_and_height_counts(logs, tmp_path, capsys, monkeypatch, errors, flags, ranks, words):
    monkeypatch.chdir(tmp_path)
    truth = drive().truth
    places = np.column_stack([truth["lat"], truth["lon"], truth["alt"]])
    for name, (east, up) in errors.items():
        rows = np.c_[truth["t"], earth.moved(places, (east, 0, up))]
        np.savetxt(f"{name}.csv", rows, delimiter=",", header="t,lat,lon,alt", comments="")
    others = [word for name in errors for word in ("--other", f"{name}.csv")]
    ours = ("--filter", "ekf", "--fault", "jump:start=0,size=300")  # which comes last
    summary = compare(
        tmp_path / "out", logs / "clean", *FLAGS, *ours, *others, "--truth", "truth.csv", *flags
    )
    assert {row["name"][0]: row["rank"] for row in summary["ranking"][:-1]} == ranks
    assert words in capsys.readouterr().out


def test_with_no_truth_parameter_files_are_ranked_by_drift(logs, tmp_path):
    deaf = tmp_path / "deaf.yaml"
    deaf.write_text("/**:\n  ros__parameters:\n    imu.enabled: false\n")
    summary = compare(tmp_path / "out", logs / "clean", "--config", deaf, "--config", "car")
    assert (summary["basis"], [row["name"] for row in summary["ranking"]]) == ("outages", ["car", str(deaf)])
    assert all(0 < row["height_m"] < 30 for row in summary["ranking"])


def test_a_recorded_estimator_is_scored_in_its_own_frame_and_kept_from_ours(tmp_path):
    run = drive()
    truth = {key: column[::4] for key, column in run.truth.items()}
    places = np.column_stack([truth["lat"], truth["lon"], truth["alt"]])
    messages = [(t, "/imu/data" if hasattr(m, "force") else "/gps/fix", *encode(m)) for t, m in run.records()]
    for k, (t, (east, north, up)) in enumerate(zip(truth["t"], earth.offset(places, places[0]), strict=True)):
        pose = {"pose": {"position": {"x": 50 - north, "y": east + 3 * (-1) ** k, "z": up}}}
        messages.append(
            (t, "/odometry/filtered", "nav_msgs/msg/Odometry", {"header": header(t, "odom"), "pose": pose})
        )
    write_bag(tmp_path / "bag", sorted(messages, key=lambda message: message[0]), "mcap")
    np.savetxt(
        tmp_path / "true.csv", np.c_[truth["t"], places], delimiter=",", header="t,lat,lon,alt", comments=""
    )

    flags = ("--filter", "ekf", "--other", "/odometry/filtered", "--truth", tmp_path / "true.csv")
    ours, theirs = (
        run["score"] for run in compare(tmp_path / "out", tmp_path / "bag", *FLAGS, *flags)["runs"]
    )
    assert theirs["rmse"] == pytest.approx(3, abs=0.01)
    assert ours["rmse"] < 1.5
    assert ours["alignment"] == theirs["alignment"] == "yaw"


@pytest.mark.skipif(multiprocessing.get_start_method() != "fork", reason="the workers must inherit the patch")
def test_a_log_that_kills_its_process_takes_no_other_with_it(logs, tmp_path, monkeypatch):
    opener = runs.open_log
    monkeypatch.setattr(
        runs, "open_log", lambda path, *rest: os._exit(9) if path.name == "spiky" else opener(path, *rest)
    )
    died, lived = compare(tmp_path, logs / "spiky", logs / "clean", *FLAGS, "--filter", "ekf")["runs"]
    assert "died" in died["failure"]
    assert lived["blind"]["outages"] == 1


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--filter", "kalman"], "robust_ekf"),
        (["--fault", "rain"], "outage"),
        (["--jobs", "0"], "above zero"),
        (["--truth", "nowhere.csv"], "nowhere.csv"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(logs, tmp_path, capsys, flags, words):
    assert main(["compare", str(logs / "clean"), *flags, "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert not any(tmp_path.iterdir())
