import sys

import numpy as np
import pytest

from robust_estimation.cli.main import main
from robust_estimation.evaluation.faults import FAULTS, parse_fault
from robust_estimation.evaluation.metrics import score
from robust_estimation.evaluation.tracks import track_of_fixes
from robust_estimation.logs.reading import open_log
from robust_estimation.logs.tracks import read_track
from robust_estimation.navigation.sensors import kind_of


@pytest.mark.parametrize(
    ("vehicle", "kind", "extra"),
    [
        ("car", "csv", {"odom"}),
        ("multirotor", "mcap", {"baro", "range"}),
        ("fixed_wing", "sqlite3", {"baro"}),
    ],
)
def test_the_log_reads_back_with_its_faults_beside_its_truth(tmp_path, vehicle, kind, extra):
    flags = ["--duration", "12", "--noise", "0", "--rate", "imu=20", "--fault", "jump:start=8,size=30"]
    assert main(["simulate", vehicle, *flags, "--format", kind, "--out", str(tmp_path)]) == 0
    log = open_log(tmp_path)
    assert {kind_of(m) for _, m in log.records()} == {"imu", "gnss", "gnss_velocity"} | extra
    result = score(track_of_fixes(log.records()), read_track("truth.csv" if kind == "csv" else "/truth", log))
    assert (result.samples, result.median, result.max) == pytest.approx((60, 0, 30), abs=0.01)


@pytest.mark.parametrize("fault", ["baro_step:start=0", "outage:start=30"])
def test_a_fault_that_meets_no_reading_is_reported(tmp_path, capsys, fault):
    assert main(["simulate", "--duration", "2", "--fault", fault, "--out", str(tmp_path)]) == 0
    assert "did nothing" in capsys.readouterr().err


def test_the_list_of_faults_can_be_pasted_back(capsys):
    assert main(["simulate", "--list-faults"]) == 0
    texts = capsys.readouterr().out.splitlines()[::2]
    assert [text.partition(":")[0] for text in texts] == list(FAULTS)
    assert all(callable(parse_fault(text)) for text in texts)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("boat --out log", "multirotor"),
        ("car", "--out DIR or --live"),
        ("--duration -5 --out log", "duration"),
        ("--fault spike --out log", "spikes"),
        ("--rate 10 --out log", "gnss=10"),
        ("--sensors gps --out log", "gnss"),
        ("--speed 2 --out log", "--live"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(tmp_path, monkeypatch, capsys, flags, words):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", *flags.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert not any(tmp_path.iterdir())


def test_live_publishes_the_readings_over_dds():
    ros = pytest.importorskip("support.ros")
    from sensor_msgs.msg import NavSatFix

    with ros.Probe() as probe:
        fixes = probe.listen(NavSatFix, "/uav/gps/fix")
        flags = (
            "--live --clock --speed 2 --duration 4 --sensors gnss --noise 0 --origin -20 30 0 --namespace uav"
        )
        player = probe.spawn(sys.executable, "-m", "robust_estimation.cli.main", "simulate", *flags.split())
        probe.wait(lambda: not player.alive)
        assert player.popen.returncode == 0, player.log
    assert len(fixes) > 10
    assert np.diff([ros.seconds(fix) for fix in fixes]) == pytest.approx(0.2, abs=1e-5)
    assert (fixes[0].latitude, fixes[0].longitude) == pytest.approx((-20, 30))
