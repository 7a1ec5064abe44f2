"""`simulate --live` and the demo, as a user runs them."""

import re
import sys

from support.ros import ON_NUMPY, START_PATIENCE, Probe

COMMAND = [sys.executable, "-m", "robust_estimation.cli.main"]


def test_a_simulated_vehicle_plays_onto_the_node():
    name = "uav1/estimator"
    with Probe("uav1") as probe:
        probe.start(config="multirotor", ros_args=["-r", "__ns:=/uav1"], name=name)
        words = ["simulate", "multirotor", "--live", "--duration", "70", "--namespace", "uav1"]
        player = probe.spawn(*COMMAND, *words)
        probe.wait(lambda: len(probe.odometry) > 100 and int(probe.entry("imu", name)["used"]) > 100)
        assert player.stop() == 130, player.log


def test_the_demo_prints_its_error_and_leaves_a_picture():
    with Probe() as probe:
        demo = probe.spawn(
            sys.executable, "-m", "robust_estimation.cli.demo", "--duration", "25", env=ON_NUMPY
        )
        assert demo.popen.wait(START_PATIENCE) == 0, demo.log
        assert (probe.folder / "out" / "demo.png").read_bytes().startswith(b"\x89PNG")
    assert "over DDS" in demo.log
    raw, filtered = (float(re.search(rf"{name}: +([\d.]+) m", demo.log)[1]) for name in ("fixes", "estimate"))
    assert filtered < 3 < raw
