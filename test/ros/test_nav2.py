"""One node in place of robot_localization's three, from the files on the page for those who switch."""

import re
from pathlib import Path

import numpy as np
import pytest

from robust_estimation.evaluation.simulation import simulate
from robust_estimation.logs.encode import encode
from robust_estimation.navigation.measurements import Transform
from support.ros import EPOCH, Probe, interfaces, matrix, positions, seconds

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from pyproj import Geod
from sensor_msgs.msg import NavSatFix

from robust_estimation.ros.player import fill

TFMessage = interfaces("tf2_msgs.msg").TFMessage

PAGE = Path(__file__).resolve().parents[2] / "docs" / "robot_localization.md"
OUTDOOR, INDOOR = re.findall(r"```yaml\n(.*?)```", PAGE.read_text(), re.S)
WHEELS = {"odom": "odometry/wheel"}


def start(probe, text):
    (probe.folder / "robot.yaml").write_text(text)
    heard = [probe.listen(*each) for each in ((Odometry, "odometry/local"), (NavSatFix, "gps/filtered"))]
    tf = probe.listen(TFMessage, "/tf")
    probe.start("use_sim_time:=true", config=probe.folder / "robot.yaml")
    return *heard, tf


def links(message):
    return {
        (each.header.frame_id, each.child_frame_id): matrix(
            each.transform.translation, each.transform.rotation
        )
        for each in message.transforms
    }


def assert_the_chain_gives_both_poses(tf, local, filtered):
    assert len(filtered) > 100
    for message, *both in zip(tf, local, filtered, strict=True):
        (in_odom, in_map), chain = (
            (matrix(o.pose.pose.position, o.pose.pose.orientation) for o in both),
            links(message),
        )
        assert (both[0].header.frame_id, both[0].child_frame_id) == ("odom", "base_link")
        assert both[0].twist == both[1].twist
        assert chain["odom", "base_link"] == pytest.approx(in_odom, abs=1e-9)
        assert chain["map", "odom"] @ in_odom == pytest.approx(in_map, abs=1e-9)


def test_the_outdoor_robot():
    drive = simulate("car", 10, sensors=["imu", "gnss", "odom"], imu_rate=50, start=EPOCH, parked=1)
    with Probe() as probe:
        local, fixes, tf = start(probe, OUTDOOR)
        probe.play(drive.records(), topics=WHEELS)
    assert_the_chain_gives_both_poses(tf, local, probe.odometry)
    t, track = positions(local)
    truth = drive.truth_at(t)
    end = fixes[-1].longitude, fixes[-1].latitude
    assert Geod(ellps="WGS84").inv(*end, truth["lon"][-1], truth["lat"][-1])[2] < 4
    true_steps = np.hypot(truth["ve"], truth["vn"])[1:] * np.diff(t)
    assert np.hypot(*np.diff(track[:, :2], axis=0).T) == pytest.approx(true_steps, abs=0.03)


def test_the_indoor_robot():
    drive = simulate("car", 8, sensors=["imu", "odom", "amcl:map_pose"], imu_rate=50, start=EPOCH, parked=1)
    records = list(drive.records())
    with Probe() as probe:
        local, fixes, tf = start(probe, INDOOR)
        assert probe.entry("filter")["message"].endswith("waiting for a first reading")
        amcl = probe.node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", 100)
        probe.wait(amcl.get_subscription_count)
        poses = [each for _, each in reversed(records) if each.sensor == "amcl"]
        last = poses[0]

        def localise(now):
            while poses and poses[-1].t < now:
                amcl.publish(fill(PoseWithCovarianceStamped(), encode(poses.pop())[1]))

        probe.play((each for each in records if not each[1].sensor), each=localise, topics=WHEELS)
        probe.fresh_diagnostics()
        assert int(probe.entry("amcl")["used"]) > 70
    assert_the_chain_gives_both_poses(tf, local, probe.odometry)
    assert not fixes
    assert positions(probe.odometry)[1][-1] == pytest.approx((*last.position[:2], 0.0), abs=0.5)


@pytest.mark.parametrize(
    ("theirs", "ours"), [(("odom", "base_link"), ("map", "odom")), (("map", "odom"), ("odom", "base_link"))]
)
def test_it_leaves_out_a_link_for_as_long_as_another_node_publishes_it(theirs, ours):
    drive = simulate("car", 5, sensors=["gnss", "odom"], start=EPOCH)
    with Probe() as probe:
        other = probe.node.create_publisher(TFMessage, "/tf", 100)
        *_, tf = start(probe, OUTDOOR)
        probe.wait(lambda: other.get_subscription_count() == 2)
        probe.meet()

        def publish(now):
            link = Transform(now + 1e-3, *theirs, (7.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))
            other.publish(fill(TFMessage(), encode(link)[1]))
            probe.settle()

        probe.play((each for each in drive.records() if each[0] < EPOCH + 2), each=publish, topics=WHEELS)
        probe.said("filter", "leaves out {} -> {}".format(*theirs))
        probe.play((each for each in drive.records() if each[0] >= EPOCH + 2), topics=WHEELS)
    own = [each for each in tf if each.transforms[0].transform.translation.x != 7.0]
    early = [set(links(each)) for each in own if seconds(each.transforms[0]) < EPOCH + 2]
    assert len(early) > 40
    assert all(each == {ours} for each in early)
    assert all(set(links(each)) == {ours, theirs} for each in own[-20:])
