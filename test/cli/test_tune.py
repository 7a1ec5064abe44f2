import contextlib
import glob
import json
import os
import pwd
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import optuna
import pytest

from robust_estimation.cli.main import main
from robust_estimation.configuration import load_settings
from robust_estimation.evaluation.metrics import score
from robust_estimation.evaluation.simulation import Noise, simulate
from robust_estimation.evaluation.tracks import track_of_estimates
from robust_estimation.logs.playback import play
from robust_estimation.logs.writing import write_log
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.measurements import Transform

PASSWORD = "Tr0ub4dor"
TRUE = {"imu.accel_noise": 0.02, "imu.gyro_noise": 0.001, "gnss.sd": 1.0, "gnss.sd_height": 2.0}


def drive(*faults, duration=100, seed=3, parked=0):
    options = {"rates": {"gnss": 2}, "state_covariance": False, "parked": parked}
    return simulate("car", duration, seed, faults, ("imu", "gnss"), 25, **options)


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    for name, run in {"clean": drive(), "late": drive("late_stamps:delay=0.25")}.items():
        write_log(folder / name, run.records(), run.truth)
    write_log(folder / "short", simulate("car", 8).records())
    return folder


def overrides(factor):
    return [word for name, value in TRUE.items() for word in ("-p", f"{name}:={factor * value}")]


def tune(log, out, *flags):
    assert (
        main(["tune", str(log), "--config", "car", "--jobs", "1", "--out", str(out), *map(str, flags)]) == 0
    )
    return json.loads((out / "summary.json").read_text(), parse_constant=pytest.fail), load_settings(
        out / "params.yaml"
    )


def start(log, out, *flags):
    words = [
        sys.executable,
        "-m",
        "robust_estimation.cli.main",
        "tune",
        log,
        "--jobs",
        1,
        "--out",
        out,
        *flags,
    ]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen(list(map(str, words)), start_new_session=True, **pipes)


def trials(url):
    (name,) = optuna.get_all_study_names(url)
    return optuna.load_study(study_name=name, storage=url).trials


def wait_for(condition):
    give_up = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.05)


@pytest.mark.parametrize("factor", [0.1, 10])
def test_noise_that_starts_ten_times_off_is_found_with_no_truth(tmp_path, factor):
    run = drive(duration=400)  # an IMU's noise takes minutes to show clearly
    write_log(tmp_path / "log", run.records(), run.truth)
    summary, tuned = tune(
        tmp_path / "log", tmp_path / "out", *overrides(factor), "--only", ",".join(TRUE), "--trials", 20
    )
    assert summary["accepted"]
    assert 1 / 3 < tuned["gnss.sd"] < 3  # with no truth, the slow part of its error hardly shows
    # The error of one outage is mostly luck, and so is that of a start under way.
    run = drive("outage:start=50,duration=15,every=45", duration=600, seed=4, parked=5)
    errors = [
        score(
            track_of_estimates(play(run.records(), Estimator(each.replace({"output.rate": 2})))), run.truth
        ).rmse
        for each in (tuned, tuned.replace(TRUE))
    ]
    assert errors[0] < 1.1 * errors[1]


@pytest.mark.parametrize("truth", [(), ("--truth", "truth.csv")])
def test_it_finds_the_delay_of_late_fixes(logs, tmp_path, truth):
    summary, tuned = tune(
        logs / "late", tmp_path, *overrides(1), "--only", "gnss.delay", "--trials", 9, *truth
    )
    assert tuned["gnss.delay"] == pytest.approx(0.25, abs=0.05)
    assert (summary["held_out"][0]["after"]["score"] is None) == (not truth)
    assert "gnss.delay" in (tmp_path / "report.html").read_text()


def test_a_lever_arm_that_is_found_goes_into_the_file_and_the_report(tmp_path):
    options = {"rates": {"gnss": 2}, "noise": Noise(gnss=0.03), "lever_arms": {"gnss": (0.0, 0.0, 0.6)}}
    run = simulate("multirotor", 50, 1, (), ("imu", "gnss"), 25, **options)
    write_log(tmp_path / "log", (each for each in run.records() if type(each[1]) is not Transform), run.truth)
    summary, tuned = tune(
        tmp_path / "log", tmp_path / "out", "-p", "motion.no_slip:=false", "--only", "*_arm.z"
    )
    assert tuned["gnss.lever_arm"] == pytest.approx((0.0, 0.0, 0.6), abs=0.1)
    assert (summary["accepted"], summary["trials"]) == (True, 0)
    assert "gnss.lever_arm.z" in (tmp_path / "out/report.html").read_text()


def test_right_values_are_kept_and_the_node_starts_from_the_file(logs, tmp_path, capsys):
    out = tmp_path / "100% odd?name"
    summary, tuned = tune(
        logs / "clean", out, *overrides(1), "--only", "gnss.sd,gnss.sd_scale,baro.sd", "--trials", 8
    )
    assert (summary["accepted"], summary["idle"]) == (False, ["gnss.sd_scale"])
    assert tuned == load_settings("car").replace(TRUE)
    assert "starting values are kept" in capsys.readouterr().out
    assert sorted(os.listdir(out)) == ["params.yaml", "report.html", "study.db", "summary.json"]
    with pytest.importorskip("support.ros").Probe() as probe:
        assert probe.start(config=out / "params.yaml").alive


def test_it_resumes_after_ctrl_c(logs, tmp_path):
    flags = ("--config", "car", "--only", "gnss.sd,imu.*_noise", "--trials")
    process = start(logs / "clean", tmp_path, *flags, 40)
    try:
        assert any(line.startswith("4 of 40") for line in process.stdout)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        said = process.communicate(timeout=60)[0]
    finally:
        process.kill()
    assert (process.returncode, "same command" in said, "Traceback" in said) == (130, True, False)
    assert os.listdir(tmp_path) == ["study.db"]

    url = f"sqlite:///{tmp_path}/study.db"
    before = [trial for trial in trials(url) if trial.value is not None]
    summary, _ = tune(logs / "clean", tmp_path, *flags, len(before) + 2)
    after = [trial for trial in trials(url) if trial.value is not None]
    assert (after[:-2], summary["trials"]) == (before, len(after))

    assert tune(logs / "late", tmp_path, *flags, 1)[0]["trials"] == 1  # another log is another study


def test_it_goes_on_from_the_best_trial_of_another_release_and_keeps_that_study(logs, tmp_path):
    url = f"sqlite:///{tmp_path}/study.db"
    old = optuna.create_study(storage=url, study_name="robust-estimation-v1-0123456789ab")
    old.set_user_attr("format_version", 1)
    spans = {"gnss.delay": optuna.distributions.FloatDistribution(-0.3, 0.8)}
    for delay, cost in ((0.0, -7.0), (0.25, -9.0)):
        old.add_trial(optuna.create_trial(params={"gnss.delay": delay}, distributions=spans, value=cost))
    _, tuned = tune(logs / "late", tmp_path, *overrides(1), "--only", "gnss.delay", "--trials", 2)
    assert tuned["gnss.delay"] == 0.25
    assert [trial.value for trial in old.trials] == [-7.0, -9.0]


@pytest.fixture(scope="module")
def postgres():
    """The URL of a throwaway server on loopback."""
    pytest.importorskip("psycopg", reason="psycopg is not installed")
    found = sorted(glob.glob("/usr/lib/postgresql/*/bin/initdb")) or [shutil.which("initdb")]
    if not found[-1]:
        pytest.skip("PostgreSQL is not installed")
    programs = Path(found[-1]).resolve().parent
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        owner = {"cwd": folder, "stdout": subprocess.DEVNULL, "check": True, "timeout": 120}
        if os.geteuid() == 0:  # the server refuses to run as root
            nobody = pwd.getpwnam("nobody")
            os.chown(folder, nobody.pw_uid, nobody.pw_gid)
            owner |= {"user": nobody.pw_uid, "group": nobody.pw_gid}
        Path(folder, "password").write_text(PASSWORD)
        subprocess.run(
            [programs / "initdb", "-N", "-U", "tuner", "-A", "scram-sha-256", "--pwfile=password", "data"],
            **owner,
        )
        options = f"-F -h 127.0.0.1 -p {port} -k ''"
        subprocess.run([programs / "pg_ctl", "start", "-D", "data", "-l", "log", "-o", options], **owner)
        yield f"postgresql+psycopg://tuner:{PASSWORD}@127.0.0.1:{port}/postgres"
        subprocess.run([programs / "pg_ctl", "stop", "-D", "data", "-m", "immediate"], **owner)


def test_two_workers_share_a_study_and_one_is_killed_in_a_trial(logs, tmp_path, postgres):
    flags = ("--trials", 16, "--only", "gnss.sd,imu.*_noise", "--storage", postgres.replace("+psycopg", ""))
    shutil.copytree(logs / "clean", tmp_path / "copy")  # as on another machine
    doomed, survivor = (
        start(tmp_path / "copy", tmp_path / "a", *flags),
        start(logs / "clean", tmp_path / "b", *flags),
    )
    try:
        survivor.send_signal(signal.SIGSTOP)  # or on a quick machine it could run every trial itself
        assert any("of 16 trials" in line for line in doomed.stdout)

        def is_in_a_trial():
            doomed.send_signal(signal.SIGSTOP)  # so that its trial cannot end between the look and the kill
            time.sleep(0.1)
            if any(trial.state.name == "RUNNING" and len(trial.params) == 3 for trial in trials(postgres)):
                return True
            doomed.send_signal(signal.SIGCONT)
            return False

        wait_for(is_in_a_trial)
        begun, give_up = len(trials(postgres)), time.monotonic() + 30  # it may have stopped holding a lock
        survivor.send_signal(signal.SIGCONT)
        wait_for(lambda: len(trials(postgres)) > begun or time.monotonic() > give_up)
        doomed.kill()
        doomed.communicate(timeout=60)  # the pipe closes only when its own worker process has gone too
        said = survivor.communicate(timeout=300)[0]
    finally:
        for worker in (doomed, survivor):
            with contextlib.suppress(ProcessLookupError):
                os.killpg(worker.pid, signal.SIGKILL)
    assert survivor.returncode == 0, said
    assert sorted(trial.state.name for trial in trials(postgres)) == ["COMPLETE"] * 16 + ["FAIL"]
    assert sorted(os.listdir(tmp_path / "b")) == ["params.yaml", "report.html", "summary.json"]
    assert not any(
        PASSWORD in text for text in (said, *(file.read_text() for file in (tmp_path / "b").iterdir()))
    )


@pytest.mark.parametrize(
    "spoil",
    [
        lambda url: url.replace(PASSWORD, PASSWORD + "x"),
        lambda url: url + "_absent",
        lambda url: url.replace(f":{PASSWORD}", "") + f"_absent?password={PASSWORD}",
        lambda url: url.replace(PASSWORD, f"x@{PASSWORD}"),
        lambda url: url.replace("://", ":/"),
    ],
    ids=["wrong password", "no database", "password as an option", "unescaped", "no URL"],
)
def test_a_storage_that_fails_gets_one_line_with_no_password(logs, tmp_path, capsys, postgres, spoil):
    flags = ["--storage", spoil(postgres), "--jobs", "1", "--out", str(tmp_path / "out")]
    assert main(["tune", str(logs / "clean"), *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert PASSWORD not in line


@pytest.mark.parametrize(
    ("log", "flags", "words"),
    [
        ("short", [], "too few"),
        ("clean", ["--only", "frames.map"], "gnss.delay"),
        ("clean", ["--trials", "0"], "zero"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(logs, tmp_path, capsys, log, flags, words):
    assert main(["tune", str(logs / log), *flags, "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert not any(tmp_path.iterdir())
