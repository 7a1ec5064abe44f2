"""px4.launch.py, mavros.launch.py and ardupilot.launch.py, under launch_pytest."""

import pytest

from support.launching import included, launch_pytest

# isort: split
from robust_estimation.configuration import load_settings
from robust_estimation.evaluation.simulation import simulate
from support.ros import EPOCH


@launch_pytest.fixture
def px4(probe):
    return included("px4.launch.py", probe, use_sim_time="true")


@launch_pytest.fixture
def mavros(probe):
    (probe.folder / "mine.yaml").write_text("/**: {ros__parameters: {sensors: [''], baro.topic: air}}")
    return included("mavros.launch.py", probe, config=str(probe.folder / "mine.yaml"))


@launch_pytest.fixture
def ardupilot(probe):
    return included("ardupilot.launch.py", probe, config="car", namespace="rover")


@pytest.mark.launch(fixture=px4)
def test_a_px4_multirotor_needs_no_argument(probe):
    from support.px4 import Px4

    vehicle = Px4(probe.node)
    probe.find("estimator")
    probe.wait(vehicle.matched)
    probe.meet()
    probe.play(simulate("multirotor", 2, start=EPOCH).records(), player=vehicle)
    assert len(probe.odometry) > 50
    assert probe.get_parameter("baro.drift") == load_settings("multirotor")["baro.drift"]


@pytest.mark.launch(fixture=mavros)
def test_a_file_of_the_user_s_lies_over_the_autopilot_s_topics(probe):
    probe.find("estimator")
    topics = [probe.entry(name).get("topic") for name in ("imu", "baro", "mag")]
    assert topics == ["/mavros/imu/data_raw", "/air", None]


@pytest.mark.launch(fixture=ardupilot)
def test_an_ardupilot_rover_starts_in_a_namespace(probe):
    probe.find("rover/estimator")
    assert probe.entry("gnss", "rover/estimator")["topic"] == "/rover/ap/navsat"
    assert probe.get_parameter("motion.no_slip", "rover/estimator") is True
