"""transfer.launch.py, under launch_pytest."""

import pytest

from support.launching import included, launch_pytest

# isort: split
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.navigation.sensors import TOPICS
from support.receivers import fixes
from support.ros import EPOCH

# isort: split
from robust_estimation.ros.player import Player

FILE = """
estimator:
  ros__parameters:
    student_t.transfer: paper
source:
  ros__parameters:
    gnss.topic: mast/fix
"""


@launch_pytest.fixture
def with_a_preset(probe):
    return included("transfer.launch.py", probe, config="car", namespace="rover", use_sim_time="true")


@launch_pytest.fixture
def with_a_file(probe):
    (probe.folder / "mine.yaml").write_text(FILE)
    return included("transfer.launch.py", probe, config=str(probe.folder / "mine.yaml"))


@pytest.mark.launch(fixture=with_a_preset)
def test_both_nodes_start_and_the_estimator_uses_the_source(probe):
    name, drive = "rover/estimator", simulate("car", 4, start=EPOCH)
    probe.find(name)
    probe.find("rover/source")
    ours = Player(probe.node, clock=True, topics=TOPICS | {"gnss": "/rover/gps/fix"})
    theirs = Player(probe.node, topics=TOPICS | {"gnss": "/rover/source/gps/fix"})
    rough, fine = fixes(drive, 10.0), fixes(drive, 1.0)
    for player in (ours, theirs):
        player.advertise([rough[0][1]])
        probe.wait(player.matched)
    probe.meet()
    for record, (_, fix) in zip(rough, fine, strict=True):
        theirs.send(fix)
        ours.play([record], 1.0)
        probe.settle()
    probe.wait(lambda: int(probe.entry("source", name).get("used", 0)) > 5)
    assert probe.get_parameter("motion.no_slip", name) is True


@pytest.mark.launch(fixture=with_a_file)
def test_one_file_serves_both_nodes(probe):
    probe.find("estimator")
    probe.find("source")
    assert probe.entry("filter")["filter"] == "student_t"
    assert probe.get_parameter("student_t.transfer") == "paper"
    assert probe.entry("gnss", "source")["topic"] == "/mast/fix"
