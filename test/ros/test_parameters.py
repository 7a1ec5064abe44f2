"""Parameters at the start, and on the running node."""

import numpy as np
import pytest

from robust_estimation.configuration import dump_settings, load_settings
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.navigation.settings import PARAMETERS
from support.ros import EPOCH, Probe, positions

# isort: split
from rcl_interfaces.msg import ParameterType
from rcl_interfaces.srv import DescribeParameters

FILE = """
estimator:
  ros__parameters:
    use_sim_time: true
    datum: [47.4, 8.5, 450]
    output.rate: 25
    gnss:
      delay: 1e-3
      sd: 7
/**:
  ros__parameters:
    robot_radius: 0.3
"""


@pytest.fixture(scope="module")
def probe():
    with Probe() as probe:
        (probe.folder / "vehicle.yaml").write_text(FILE)
        probe.start("estimator:gnss.sd:=3", "seed:=5", config=probe.folder / "vehicle.yaml")
        yield probe


def test_a_file_may_give_1_for_a_double_and_1e_3(probe):
    assert list(probe.get_parameter("datum")) == [47.4, 8.5, 450.0]
    assert repr(probe.get_parameter("output.rate")) == "25.0"
    assert probe.get_parameter("gnss.delay") == 0.001
    assert probe.get_parameter("use_sim_time") is True


def test_another_node_s_parameter_in_a_shared_section_is_only_a_warning(probe):
    (line,) = (line for line in probe.processes[0].log.splitlines() if "robot_radius" in line)
    assert "WARN" in line


def test_the_command_line_wins_over_the_file(probe):
    assert probe.get_parameter("gnss.sd") == 3.0


def test_every_parameter_has_a_descriptor(probe):
    request = DescribeParameters.Request(names=list(PARAMETERS))
    described = probe.call(DescribeParameters, "/estimator/describe_parameters", request).descriptors
    assert [each.name for each in described] == list(PARAMETERS)
    assert all(each.description and each.additional_constraints for each in described)
    rate = described[list(PARAMETERS).index("output.rate")]
    assert rate.type == ParameterType.PARAMETER_DOUBLE
    assert (rate.floating_point_range[0].from_value, rate.floating_point_range[0].to_value) == (0.1, 1000)


@pytest.mark.parametrize(
    ("name", "given", "kept"),
    [
        ("baro.delay", 1, 1.0),
        ("baro.delay", "1e-3", 0.001),
        ("range.lever_arm", [1, 0, 2], [1.0, 0.0, 2.0]),
        ("range.lever_arm", "[1, 1e-05, 0.5]", [1.0, 1e-5, 0.5]),  # as `ros2 param set` sends a mixed list
    ],
)
def test_a_running_node_takes_other_spellings_of_a_number(probe, name, given, kept):
    assert probe.set_parameters({name: given})[0].successful
    value = probe.get_parameter(name)
    assert repr(list(value) if isinstance(kept, list) else value) == repr(kept)


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("output.rate", 5000.0, "from 0.1 to 1000"),
        ("output.rate", float("nan"), "from 0.1 to 1000"),
        ("output.rate", None, "from 0.1 to 1000"),
        ("filter", "kalman", "one of robust_ekf"),
        ("gnss.lever_arm", "[1, 2", "a list of 3 numbers"),
        ("seed", 6, "cannot change while running"),
    ],
)
def test_a_bad_value_is_refused_with_the_reason_and_the_old_one_stays(probe, name, value, reason):
    old = probe.get_parameter(name)
    (result,) = probe.set_parameters({name: value})
    assert not result.successful
    assert reason in result.reason
    assert probe.get_parameter(name) == old


def test_a_misspelt_name_is_refused_with_the_nearest(probe):
    (result,) = probe.set_parameters({"gnss.dealy": 0.1})
    assert not result.successful
    assert "gnss.delay" in result.reason


def test_a_whole_dumped_file_loads(probe):
    reader = pytest.importorskip("rclpy.parameter_client", reason="Humble's reader is in ros2param")
    settings = load_settings(probe.folder / "vehicle.yaml", ["gnss.sd:=3", "seed:=5", "odom.delay:=1e-5"])
    (probe.folder / "tuned.yaml").write_text(dump_settings(settings))
    parameters = reader.parameter_dict_from_yaml_file(str(probe.folder / "tuned.yaml"), use_wildcard=True)
    results = probe.set_parameters(list(parameters.values()))
    assert len(results) == len(PARAMETERS)
    assert [each.reason for each in results if not each.successful] == []
    assert probe.get_parameter("odom.delay") == 1e-5


def test_changes_take_effect_and_keep_the_state():
    records = list(simulate("car", 14, start=EPOCH, parked=1).records())
    with Probe() as probe:
        node = probe.start("use_sim_time:=true", config="car")
        probe.play(record for record in records if record[0] < EPOCH + 10)
        origin = probe.wait(lambda: probe.entry("filter").get("origin"))
        results = probe.set_parameters({"filter": "ekf", "output.rate": 20, "odom.enabled": False})
        assert all(each.successful for each in results)
        probe.play(record for record in records if record[0] >= EPOCH + 10)
        probe.wait(lambda: probe.entry("filter")["filter"] == "ekf")
        assert probe.entry("filter")["origin"] == origin
        probe.wait(lambda: not probe.node.count_subscribers("/odom"))
    t, track = positions(probe.odometry)
    assert np.median(np.diff(t[t > EPOCH + 10.5])) == pytest.approx(0.05, abs=0.001)
    around = np.abs(t - EPOCH - 10) < 1
    assert np.linalg.norm(np.diff(track[around], axis=0), axis=1).max() < 2
    assert "now using filter:=ekf" in node.log


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--ros-args", "-p", "gnss.dealy:=0.1"], "the nearest name is gnss.delay"),
        (["--ros-args", "-p", "output.rate:=0"], "from 0.1 to 1000"),
        (["--ros-args", "--params-file", "other.yaml"], "does not match the node /estimator"),
        (["--ros-args", "--params-file", "absent.yaml"], "absent.yaml"),
        (["--ros-args", "-p", "imu.topic:=imu data"], "imu.topic cannot be"),
        (["--ros-args", "-p", "robot_radius:=0.3"], "there is no parameter 'robot_radius'"),
        (["--config", "car"], "give --ros-args"),
    ],
)
def test_a_bad_start_gets_one_line_and_status_2(words, said):
    with Probe() as probe:
        (probe.folder / "other.yaml").write_text(FILE.replace("estimator:", "ekf_filter_node:"))
        node = probe.spawn(*probe.command("estimator_node", ["tf2_msgs", "robot_localization"]), *words)
        assert node.popen.wait(120) == 2
        assert said in node.log
        assert len(node.log.splitlines()) == 1
