"""Further sensors on a running node."""

import re

import numpy as np
import pytest

from robust_estimation.configuration import load_settings
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.logs.playback import play
from robust_estimation.navigation.estimator import Estimator
from support.ros import EPOCH, Probe, positions

# isort: split
from rcl_interfaces.srv import DescribeParameters

OK, WARN = range(2)
FILE = """
/**:
  ros__parameters:
    use_sim_time: true
    output.rate: 10
    sensors: [rear, vio, mag, heading]
    rear: {kind: gnss, topic: rear/fix, lever_arm: [-0.6, 0, 0.4]}
    vio: {kind: pose}
    mag: {enabled: false}
"""
SENSORS = ["imu", "gnss", "gnss_velocity", "odom", "rear:gnss", "vio:pose", "heading"]
LIE = "jump:start=6,size=40,sensor=rear"


@pytest.fixture(scope="module")
def records():
    arms = {"rear": (-0.6, 0.0, 0.4)}
    drive = simulate("car", 10, faults=[LIE], sensors=SENSORS, imu_rate=50, start=EPOCH, lever_arms=arms)
    return list(drive.records())


@pytest.fixture(scope="module")
def probe(records):
    with Probe() as probe:
        (probe.folder / "car.yaml").write_text(FILE)
        probe.start(config=probe.folder / "car.yaml")
        probe.wait(lambda: probe.entry("rear"))
        probe.play(records, topics={"rear": "rear/fix"})
        probe.fresh_diagnostics()
        yield probe


def test_the_node_gives_the_track_of_the_replay_from_the_same_file(probe, records):
    estimates = list(play(records, Estimator(load_settings(probe.folder / "car.yaml"))))
    assert positions(probe.odometry)[1] == pytest.approx(np.array([e.position for e in estimates]), abs=1e-4)


def test_diagnostics_go_by_name_and_say_which_sensor_is_at_fault(probe):
    topics = {name: probe.entry(name).get("topic") for name in ("rear", "vio", "heading", "mag")}
    assert topics == {"rear": "/rear/fix", "vio": "/vio", "heading": "/gps/heading", "mag": None}
    rear, front = probe.entry("rear"), probe.entry("gnss")
    assert float(rear["sound"]) < 0.1 < 0.9 < float(front["sound"])
    assert (rear["level"], front["level"]) == (WARN, OK)
    assert "probably at fault" in rear["message"]
    since = re.search(r"rear: fault at [\d.]+, since ([\d.]+)", probe.processes[0].log)[1]
    assert float(since) == pytest.approx(EPOCH + 6, abs=0.5, rel=0)


def test_a_named_sensor_s_parameters_are_described_and_live(probe):
    request = DescribeParameters.Request(names=["gnss.delay", "rear.delay"])
    first, second = probe.call(DescribeParameters, "/estimator/describe_parameters", request).descriptors
    assert (second.description, second.floating_point_range) == (
        first.description,
        first.floating_point_range,
    )
    assert all(each.successful for each in probe.set_parameters({"rear.delay": 1, "mag.enabled": True}))
    assert probe.get_parameter("rear.delay") == 1.0
    probe.wait(lambda: probe.node.count_subscribers("/imu/mag"))
    refused = probe.set_parameters({"sensors": ["rear"], "rear.kind": "baro", "rear.dely": 0.1})
    for result, reason in zip(refused, ("while running", "one of gnss", "rear.delay"), strict=True):
        assert not result.successful
        assert reason in result.reason


def test_either_name_for_patience_sets_both(probe):
    assert probe.set_parameters({"robust_ekf.patience": 12.0})[0].successful
    assert probe.get_parameter("integrity.patience") == 12.0


def test_a_source_reads_named_sensors_too():
    drive = simulate("car", 2, sensors=["gnss", "rear:gnss"], start=EPOCH)
    with Probe() as probe:
        further = ("use_sim_time:=true", "sensors:=[rear]", "rear.kind:=gnss")
        probe.start(*further, executable="source_node", name="source")
        probe.play(record for record in drive.records() if record[0] < EPOCH + 1.7)
        probe.player([]).set_clock(EPOCH + 2)
        probe.fresh_diagnostics("source")
        assert probe.entry("rear", "source")["used"] == "8"
