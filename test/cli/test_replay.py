import csv
import fcntl
import json
import os
import pty
import resource
import signal
import struct
import subprocess
import sys
import termios
import time

import numpy as np
import pytest

from robust_estimation.cli.main import main
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.logs.playback import play
from robust_estimation.logs.reading import open_log
from robust_estimation.logs.writing import write_log
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.output.status import Event
from robust_estimation.navigation.settings import Settings
from support.bags import drive, write_bag

COMMAND = [sys.executable, "-m", "robust_estimation.cli.main"]
RESULTS = ["estimate.csv", "estimate.geojson", "estimate.gpx", "estimate.tum", "params.yaml", "summary.json"]


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    car = simulate("car", 20, sensors=("imu", "gnss"), imu_rate=50)
    for kind in ("csv", "mcap", "sqlite3"):
        write_log(folder / kind, car.records(), car.truth, kind)
    return folder


def replay(log, out, *flags):
    return main(["replay", str(log), "--out", str(out), *map(str, flags)])


def summary(out):
    return json.loads((out / "summary.json").read_text(), parse_constant=pytest.fail)


def estimate(out):
    return np.genfromtxt(out / "estimate.csv", delimiter=",", names=True)


def shown(out):
    return {path.name: path.read_bytes() for path in out.glob("[!.]*")}


def write_fixes(folder, rows):
    folder.mkdir()
    (folder / "gnss.csv").write_text("t,lat,lon,alt\n" + "".join(f"{t},{lat},11,500\n" for t, lat in rows))
    return folder


def test_writes_the_four_results_and_sums_them_up(logs, tmp_path, capsys):
    assert replay(logs / "csv", tmp_path, "--config", "car", "--truth", logs / "csv/truth.csv") == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == RESULTS
    rows, poses, told = estimate(tmp_path), np.loadtxt(tmp_path / "estimate.tum"), summary(tmp_path)
    assert " ".join(rows.dtype.names).startswith(
        "t lat lon alt e n u ve vn vu roll pitch yaw sd_e sd_n sd_u cov_en"
    )
    assert np.diff(rows["t"]) == pytest.approx(0.02, abs=1e-5)
    assert poses[:, :4] == pytest.approx(np.column_stack([rows[name] for name in "tenu"]))
    assert np.linalg.norm(poses[:, 4:], axis=1) == pytest.approx(1)
    assert (told["format_version"], told["estimates"]["count"]) == (1, len(rows))
    assert told["sensors"]["gnss"]["received"] == 100
    assert told["score"]["rmse"] < 3
    printed = capsys.readouterr()
    assert f"error: {told['score']['rmse']:.2f} m RMS" in printed.out
    assert "95 %" in printed.out
    assert printed.err == ""


def test_every_kind_of_log_gives_one_track_and_the_truth_does_not_change_it(logs, tmp_path):
    replay(logs / "mcap", tmp_path / "blind")
    for kind, truth in (("mcap", "/truth"), ("sqlite3", "truth.csv"), ("csv", "truth.csv")):
        assert replay(logs / kind, tmp_path / kind, "--truth", truth) == 0
        for name in "enu":
            assert estimate(tmp_path / kind)[name] == pytest.approx(
                estimate(tmp_path / "blind")[name], abs=0.01
            )
    assert shown(tmp_path / "mcap")["estimate.csv"] == shown(tmp_path / "blind")["estimate.csv"]


def test_the_written_parameters_repeat_the_run_and_older_results_are_kept(logs, tmp_path):
    replay(logs / "csv", tmp_path, "--config", "car", "-p", "output.rate:=10")
    first = shown(tmp_path)
    replay(logs / "csv", tmp_path)
    assert shown(tmp_path / "earlier/1") == first
    assert (tmp_path / "estimate.csv").read_bytes() != first["estimate.csv"]
    replay(logs / "csv", tmp_path / "again", "--config", tmp_path / "earlier/1/params.yaml")
    assert shown(tmp_path / "again") == first


def test_the_summary_holds_every_event_and_each_problem_and_warning(tmp_path, capsys):

    log = write_fixes(
        tmp_path / "log", [(k / 5, 48 + 1e-6 * k + 0.003 * (k % 50 == 49)) for k in range(5500)] + [("x", 1)]
    )
    (log / "baro.csv").write_text("t,pressure\n1,955.0\n2,955.0\n")
    heard = []
    list(play(open_log(log).records(), Estimator(Settings({"output.rate": 1}), heard.append)))
    assert replay(log, tmp_path / "out", "-p", "output.rate:=1") == 0
    told, printed = summary(tmp_path / "out"), capsys.readouterr().err
    assert len(told["events"]) > 100
    assert told["events"] == [record._asdict() for record in heard if isinstance(record, Event)]
    assert "line 5502" in told["warnings"][0]
    assert "hPa" in told["problems"][0]["message"]
    assert "line 5502" in printed
    assert "hPa" in printed


def test_a_name_with_markup_or_a_formula_stays_text(tmp_path, capsys):
    name = "=1+1<script>alert(1)"
    bag = write_bag(tmp_path / name, drive(5, gnss=f"/{name}</script>\x1b[2J"))
    assert replay(bag, tmp_path / "out", "--report") == 0
    assert "<script>alert" not in (tmp_path / "out/report.html").read_text()
    with (tmp_path / "out/estimate.csv").open() as file:
        assert not any(cell.startswith("=") for row in csv.reader(file) for cell in row)
    assert name in summary(tmp_path / "out")["inputs"]["gnss"]
    assert "\x1b" not in capsys.readouterr().out


def test_a_truth_on_another_clock_costs_the_score_and_not_the_run(logs, tmp_path, capsys):
    truth = write_fixes(tmp_path / "truth", [(1000, 48), (1001, 48)]) / "gnss.csv"
    assert replay(logs / "csv", tmp_path / "out", "--truth", truth) == 2
    assert "no time in common" in capsys.readouterr().err
    assert summary(tmp_path / "out")["score"] is None


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-p", "gnss.dely:=1"], "gnss.delay"),
        (["--config", "boat"], "no preset"),
        (["--truth", "absent.csv"], "absent.csv"),
        (["--fast"], "--fast"),
        (["-p", "gnss.enabled:=false"], "no fix was read"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(logs, tmp_path, capsys, flags, cause):
    assert replay(logs / "csv", tmp_path / "out", *flags) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()


def test_a_full_disk_leaves_the_earlier_results_whole(logs, tmp_path):
    replay(logs / "csv", tmp_path)
    before = shown(tmp_path)
    done = subprocess.run(
        [*COMMAND, "replay", logs / "csv", "--out", tmp_path, "-p", "output.rate:=40"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 2
    assert "what was there is kept" in done.stderr
    assert (shown(tmp_path), sorted(os.listdir(tmp_path))) == (before, RESULTS)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT], ids=lambda how: how.name)
def test_a_killed_replay_leaves_the_earlier_results_whole(logs, tmp_path, how):
    out, long_log = tmp_path / "out", write_fixes(tmp_path / "log", [(t, 48) for t in range(20_000)])
    replay(logs / "csv", out)
    before = shown(out)
    with subprocess.Popen(
        [*COMMAND, "replay", long_log, "--out", out],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job would ignore it
        stderr=subprocess.PIPE,
    ) as process:
        while process.poll() is None and not any(f.stat().st_size for f in out.glob(".*/*/estimate.csv")):
            time.sleep(0.02)
        process.send_signal(how)
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode in (-how, 128 + how)
    assert shown(out) == before
    replay(logs / "csv", out)
    assert sorted(os.listdir(out)) == RESULTS


def test_shows_progress_on_a_terminal(logs, tmp_path):
    ours, theirs = pty.openpty()
    os.set_blocking(ours, False)
    with open(theirs, "w") as terminal, pytest.MonkeyPatch.context() as patch:
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
        patch.setattr(sys, "stderr", terminal)
        replay(logs / "csv", tmp_path)
        assert b"replay:   0%" in os.read(ours, 10_000)
    os.close(ours)


def test_help_loads_nothing_heavy():
    script = "import sys, atexit; from robust_estimation.cli.main import main\n"
    script += "atexit.register(lambda: print('numpy' in sys.modules)); main(['replay', '--help'])"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.startswith("usage: robust-estimation replay")
    assert done.stdout.endswith("False\n")


@pytest.mark.parametrize("log", ["bags/rover_parked", "other/px4_parked.ulg"])
def test_a_real_parked_vehicle_stays_put(shared, tmp_path, log):
    assert replay(shared / "data" / log, tmp_path) == 0
    rows = estimate(tmp_path)
    assert np.hypot(rows["e"], rows["n"]).max() < 10
