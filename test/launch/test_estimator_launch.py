"""estimator.launch.py, under launch_pytest."""

import pytest

from support.launching import included, launch_pytest

# isort: split
from robust_estimation.configuration import load_settings
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.navigation.sensors import TOPICS
from support.ros import EPOCH, interfaces

# isort: split
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import Odometry

FILE = """
estimator:
  ros__parameters:
    use_sim_time: true
    datum: [47.4, 8.5, 450]
    imu.topic: raw
    sensors: [rear]
    rear: {kind: gnss, lever_arm: [-1, 0, 0.5]}
"""


@launch_pytest.fixture
def with_a_preset(probe):
    arguments = {
        "namespace": "rover",
        "use_sim_time": "true",
        "gnss_topic": "ublox/fix",
        "odometry_topic": "pose",
    }
    return included("estimator.launch.py", probe, config="car", **arguments)


@launch_pytest.fixture
def with_a_file(probe):
    (probe.folder / "mine.yaml").write_text(FILE)
    return included("estimator.launch.py", probe, config=str(probe.folder / "mine.yaml"))


@launch_pytest.fixture
def as_nav2_would(probe):
    return included("estimator.launch.py", probe, namespace="rover", namespaced_tf="true", managed="true")


@pytest.mark.launch(fixture=as_nav2_would)
def test_it_can_be_managed_with_tf_in_its_namespace(probe):
    interfaces("tf2_msgs.msg")
    probe.find("rover/estimator")
    assert probe.call(GetState, "/rover/estimator/get_state").current_state.label == "unconfigured"
    assert (probe.node.count_publishers("/rover/tf"), probe.node.count_publishers("/tf")) == (1, 0)
    assert [probe.node.count_subscribers(topic) for topic in ("/rover/tf_static", "/tf_static")] == [1, 0]


@pytest.mark.launch(fixture=with_a_preset)
def test_a_preset_starts_in_a_namespace_on_other_topics(probe):
    name = "rover/estimator"
    odometry = probe.listen(Odometry, "/rover/pose")
    probe.find(name)
    assert probe.get_parameter("use_sim_time", name) is True
    assert probe.get_parameter("motion.no_slip", name) == load_settings("car")["motion.no_slip"] is True
    topics = {sensor: f"/rover/{topic}" for sensor, topic in (TOPICS | {"gnss": "ublox/fix"}).items()}
    probe.play(simulate("car", 3, start=EPOCH).records(), topics=topics)
    probe.wait(lambda: len(odometry) > 50)


@pytest.mark.launch(fixture=with_a_file)
def test_arguments_that_are_not_given_leave_a_file_as_it_is(probe):
    probe.find("estimator")
    assert probe.entry("imu")["topic"] == "/raw"
    assert probe.get_parameter("use_sim_time") is True
    assert list(probe.get_parameter("datum")) == [47.4, 8.5, 450.0]


@pytest.mark.launch(fixture=with_a_file)
def test_a_car_with_two_receivers_runs_from_one_file(probe):
    probe.find("estimator")
    drive = simulate("car", 3, sensors=["gnss", "rear:gnss"], start=EPOCH)
    probe.play(drive.records())
    probe.wait(lambda: all(int(probe.entry(name)["used"]) > 12 for name in ("gnss", "rear")))
    assert list(probe.get_parameter("rear.lever_arm")) == [-1.0, 0.0, 0.5]
