"""terrain.launch.py, under launch_pytest."""

from pathlib import Path

import pytest

from support.launching import included, launch_pytest

# isort: split
from robust_estimation.evaluation.hills import Hills
from support.ros import START_PATIENCE

# isort: split
from sensor_msgs.msg import PointCloud2


@launch_pytest.fixture
def the_example(probe):
    return included("terrain.launch.py", probe, example="true")


@launch_pytest.fixture
def with_a_map(probe):
    return included("terrain.launch.py", probe, map=str(Hills().write(probe.folder / "my map.tif", 500.0)))


@pytest.mark.launch(fixture=the_example)
def test_the_example_flies_over_a_generated_map_and_shows_its_particles(probe):
    clouds = probe.listen(PointCloud2, "particles")
    probe.wait(lambda: probe.odometry, START_PATIENCE)
    probe.wait(lambda: clouds and int(probe.entry("range").get("used", 0)) > 10)
    assert (clouds[-1].header.frame_id, clouds[-1].width >= 100) == ("map", True)
    assert float(probe.entry("filter")["terrain.offset"]) == pytest.approx(48.0, abs=10.0)


@pytest.mark.launch(fixture=with_a_map)
def test_a_given_map_is_used_and_no_flight_is_played(probe):
    probe.find("estimator")
    assert probe.get_parameter("filter") == "beta_pf"
    assert Path(probe.get_parameter("terrain.map")) == probe.folder / "my map.tif"
    assert not probe.node.count_publishers("range")
