"""The node outlives bad messages, a flood and silence, and ends cleanly when it is told to."""

import re
import signal
from pathlib import Path

import numpy as np
import pytest

from robust_estimation.evaluation import earth
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.navigation.measurements import Imu, Pressure
from support.hostile import hostile
from support.ros import EPOCH, Probe, positions, seconds

# isort: split
from sensor_msgs.msg import NavSatFix

WARN, ERROR, STALE = 1, 2, 3


def most_repeats(log):
    """How often a line may have come: at once, and then after pauses of 5 s, 10 s, 20 s and so on."""
    stamps = [float(each) for each in re.findall(r"^\[\w+\] \[(\d+\.\d+)\]", log, re.MULTILINE)]
    return 1 + int(np.log2(1 + (stamps[-1] - stamps[0]) / 5))


def assert_ends_cleanly(node, how=signal.SIGINT):
    assert node.stop(how) == 0
    assert "Traceback" not in node.log


def test_hostile_messages_are_survived_and_good_ones_bring_the_estimate_back():
    sensors = ("imu", "gnss", "gnss_velocity", "baro", "range", "odom")
    flight = simulate("multirotor", 55, start=EPOCH, sensors=sensors, imu_rate=50)
    records = list(hostile(flight.records(), 1, EPOCH + 3, EPOCH + 15, wire=True))
    with Probe() as probe:
        fixes = probe.listen(NavSatFix, "gps/filtered")
        node = probe.start("use_sim_time:=true")
        probe.play(records)
        probe.fresh_diagnostics()
        assert "WARN" in node.log
        assert len(node.log.splitlines()) < 50 * most_repeats(node.log)
        assert_ends_cleanly(node)
    assert np.isfinite(positions(probe.odometry)[1]).all()
    assert all(np.linalg.eigvalsh(each.pose.covariance.reshape(6, 6)).min() > 0 for each in probe.odometry)
    truth = flight.truth_at(np.array([seconds(fixes[-1])]))
    place = [(fixes[-1].latitude, fixes[-1].longitude, fixes[-1].altitude)]
    error = earth.offset(np.array(place), np.column_stack([truth["lat"], truth["lon"], truth["alt"]]))
    assert np.hypot(*error[0, :2]) < 5


def test_after_a_tenfold_flood_the_output_keeps_up_again():
    parked = {"start": EPOCH, "sensors": ("imu", "gnss"), "parked": 9}
    flood = list(simulate("car", 3, imu_rate=2000, rates={"gnss": 50}, **parked).records())
    usual = [each for each in simulate("car", 6, imu_rate=200, **parked).records() if each[0] > flood[-1][0]]
    with Probe() as probe:
        node = probe.start("use_sim_time:=true")
        probe.play(flood[:100], reliable=False)
        probe.player([], reliable=False).play(flood[100:], 1000.0)  # any of these may be lost
        probe.meet()
        probe.fresh_diagnostics()
        before = int(probe.entry("imu")["received"])
        probe.play(usual, reliable=False)
        probe.wait(lambda: seconds(probe.odometry[-1]) > usual[-1][0] - 0.05)
        probe.fresh_diagnostics()
        assert int(probe.entry("imu")["received"]) - before == sum(isinstance(m, Imu) for _, m in usual)
        assert_ends_cleanly(node, signal.SIGTERM)


def test_when_every_sensor_stops_the_output_goes_on_and_diagnostics_say_stale():
    records = list(simulate("car", 2, start=EPOCH, sensors=("imu", "gnss")).records())
    end = records[-1][0]
    with Probe() as probe:
        node = probe.start("use_sim_time:=true")
        probe.play(records)
        for now in end + np.arange(0.1, 5, 0.1):
            probe.player([]).set_clock(now)
            probe.settle()
        probe.wait(lambda: probe.entry("filter")["level"] == ERROR and seconds(probe.odometry[-1]) > end + 4)
        assert probe.entry("imu")["level"] == probe.entry("gnss")["level"] == STALE
        assert "gnss is stale" in node.log
    unprompted = [each for each in probe.odometry if seconds(each) > end]
    assert np.diff(positions(unprompted)[0]) == pytest.approx(0.02, abs=1e-3)
    assert unprompted[-1].pose.covariance[0] > unprompted[0].pose.covariance[0]


def test_problems_and_events_reach_the_log_and_diagnostics():
    faults = ["spikes:start=6,share=0.3,size=200"]
    drive = simulate("car", 16, start=EPOCH, sensors=("imu", "gnss", "baro"), imu_rate=50, faults=faults)
    records = [
        (
            t,
            each._replace(pressure=each.pressure / 100, variance=None)
            if isinstance(each, Pressure)
            else each,
        )
        for t, each in drive.records()
    ]
    with Probe() as probe:
        node = probe.start("use_sim_time:=true")
        probe.play(records)
        probe.wait(lambda: int(probe.entry("gnss")["rejected"]) > 5 and "event.3" in probe.entry("filter"))
        assert "hPa" in probe.entry("filter")["problem.baro_unit"]
        assert probe.said("gnss", "gnss: rejection")["level"] == WARN
    assert 1 <= node.log.count("hPa") <= most_repeats(node.log)
    assert 1 <= node.log.count("gnss: rejection") <= most_repeats(node.log)


def catches_sigterm(node):
    caught = re.search(r"SigCgt:\s*(\w+)", Path(f"/proc/{node.popen.pid}/status").read_text())[1]
    return int(caught, 16) & (1 << (signal.SIGTERM - 1))


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_the_start_ends_it_cleanly(how):
    with Probe() as probe:
        node = probe.start(name=None)
        probe.wait(lambda: catches_sigterm(node))  # from then on it loads NumPy and rclpy
        assert_ends_cleanly(node, how)


@pytest.mark.skipif(not Path("/proc/self/task").is_dir(), reason="threads are counted through /proc")
def test_blas_has_one_thread_and_no_desk_tool_is_imported():
    script = """
import sys
from robust_estimation.ros import estimator_node, process

def report(sources):
    import os
    before = len(os.listdir("/proc/self/task"))
    import robust_estimation.ros.vehicle_node, scipy.linalg
    desk = {"rosbags", "optuna", "matplotlib", "plotly", "tqdm"} & set(sys.modules)
    print("new threads:", len(os.listdir("/proc/self/task")) - before, "desk tools:", sorted(desk))
    sys.exit()

assert "numpy" not in sys.modules
process.run(report)
"""
    with Probe() as probe:
        probe.env = {name: value for name, value in probe.env.items() if not name.endswith("_NUM_THREADS")}
        node = probe.spawn(probe.command("estimator_node")[0], "-c", script)
        assert node.popen.wait(120) == 0, node.log
    assert "new threads: 0 desk tools: []" in node.log


def test_with_an_empty_cache_it_publishes_while_another_process_compiles(tmp_path):
    pytest.importorskip("numba")
    with Probe() as probe:
        empty = {"NUMBA_CACHE_DIR": str(tmp_path), "ROBUST_ESTIMATION_NUMBA": "1"}
        node = probe.start("use_sim_time:=true", "output.odom:=true", env=empty)
        probe.play(simulate("car", 1, start=EPOCH).records())
        assert len(probe.odometry) > 30
        assert "compiling the filters in the background" in node.log
        assert "llvmlite" not in Path(f"/proc/{node.popen.pid}/maps").read_text()  # so it compiled nothing
        assert node.stop() == 0
