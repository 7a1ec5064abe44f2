"""TF by REP 105, and mountings from /tf_static."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from robust_estimation.evaluation.simulation import simulate
from robust_estimation.logs.encode import encode
from robust_estimation.navigation.measurements import Transform
from support.ros import EPOCH, Probe, interfaces, matrix, seconds

# isort: split
from robust_estimation.ros.player import fill

TFMessage = interfaces("tf2_msgs.msg").TFMessage


def from_map(messages):
    """The node's transforms, by stamp: the child frame and the matrix."""
    return {
        seconds(each): (each.child_frame_id, matrix(each.transform.translation, each.transform.rotation))
        for message in messages
        for each in message.transforms
        if each.header.frame_id == "map"
    }


def poses(odometry):
    return {seconds(each): matrix(each.pose.pose.position, each.pose.pose.orientation) for each in odometry}


def test_alone_it_publishes_base_link_and_takes_mountings_from_tf_static():
    mounted = {"imu_rotation": (0.0, 0.0, np.pi / 2), "lever_arms": {"gnss": (0.0, 0.0, 3.0)}}
    drive = simulate("car", 14, start=EPOCH, parked=1, noise=0.0, **mounted)
    records = list(drive.records())
    with Probe() as probe:
        tf = probe.listen(TFMessage, "/tf")
        early = probe.player([])  # as robot_state_publisher, it has sent them before the node starts
        for _, each in records:
            if isinstance(each, Transform):
                early.send(each._replace(parent=f"/{each.parent}", child=f"/{each.child}"))
        probe.start("use_sim_time:=true", config="car")
        probe.play(
            record for record in records if not isinstance(record[1], Transform) and record[0] < EPOCH + 12
        )
        assert probe.set_parameters({"output.tf": False})[0].successful
        probe.play(record for record in records if record[0] >= EPOCH + 12)
    sent, published = from_map(tf), poses(probe.odometry)
    assert EPOCH + 11.4 < max(sent) < EPOCH + 12.1 < EPOCH + 13 < max(published)
    for t, (child, transform) in sent.items():
        assert child == "base_link"
        assert transform == pytest.approx(published[t], abs=1e-9)
    last = published[max(published)]
    true_yaw = drive.truth_at(np.array([max(published)]))["yaw"][0]
    assert np.cos(np.arctan2(last[1, 0], last[0, 0]) - true_yaw) > np.cos(0.1)
    assert published[min(published)][2, 3] == pytest.approx(
        -3, abs=0.1
    )  # the origin is the antenna's first fix


def test_beside_odometry_it_publishes_odom_so_that_the_chain_gives_the_estimate():
    lift = Transform(0.0, "base_footprint", "base_link", (0.2, 0.0, 0.5), (0.0, 0.0, 0.0, 1.0))
    records = list(simulate("car", 12, start=EPOCH, parked=1).records())
    footprint_from_base = np.eye(4)
    footprint_from_base[:3, 3] = lift.translation

    def odom_from_footprint(t):
        result = np.eye(4)
        result[:3, :3] = Rotation.from_euler("z", 0.3 * (t - EPOCH)).as_matrix()
        result[:3, 3] = 2 * (t - EPOCH), 5.0, 0.0
        return result

    with Probe() as probe:
        tf = probe.listen(TFMessage, "/tf")
        wheels = probe.node.create_publisher(TFMessage, "/tf", 100)
        probe.player([]).send(lift)
        node = probe.start("use_sim_time:=true", config="car")
        probe.wait(lambda: wheels.get_subscription_count() == 2)
        ticks = list(EPOCH + np.arange(9.0, -0.1, -0.1))

        def turn_wheels(arrival):  # at 10 Hz, a little ahead of the sensors, and only for 9 s
            while ticks and ticks[-1] < arrival + 0.2:
                t = ticks.pop()
                pose = odom_from_footprint(t)
                turn = Rotation.from_matrix(pose[:3, :3]).as_quat()
                wheels.publish(
                    fill(TFMessage(), encode(Transform(t, "/odom", lift.parent, pose[:3, 3], turn))[1])
                )

        probe.play(records, each=turn_wheels)
        probe.wait(lambda: "has stopped" in probe.entry("filter")["message"])
    sent, published = from_map(tf), poses(probe.odometry)
    assert {child for child, _ in sent.values()} == {"odom"}
    turning = [t for t in sent if EPOCH + 1 < t < EPOCH + 8.9]
    assert len(turning) > 350
    for t in turning:
        assert sent[t][1] @ odom_from_footprint(t) @ footprint_from_base == pytest.approx(
            published[t], abs=1e-3
        )
    held = [sent[t][1] for t in sent if t > EPOCH + 10.5]
    assert held[0] == pytest.approx(held[-1])
    assert "odom -> base_footprint has stopped" in node.log


def test_it_sees_the_odometry_under_nav2_s_remapping_of_tf_in_a_namespace():
    remappings = ["-r", "__ns:=/rover", "-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]
    with Probe("rover") as probe:
        tf = probe.listen(TFMessage, "/rover/tf")
        wheels = probe.node.create_publisher(TFMessage, "/rover/tf", 100)
        probe.start("use_sim_time:=true", ros_args=remappings, name="rover/estimator")
        probe.wait(lambda: wheels.get_subscription_count() == 2)

        def stand(arrival):
            still = Transform(arrival, "odom", "base_link", (1.0, 2.0, 0.0), (0.0, 0.0, 0.0, 1.0))
            wheels.publish(fill(TFMessage(), encode(still)[1]))

        records = simulate("car", 2, start=EPOCH).records()
        probe.play((record for record in records if not isinstance(record[1], Transform)), each=stand)
        assert not probe.node.count_publishers("/tf")
    assert {child for child, _ in from_map(tf).values()} == {"odom"}


def test_it_gives_no_frame_a_second_parent():
    other = Transform(EPOCH, "odom_combined", "base_link", (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))
    with Probe() as probe:
        tf = probe.listen(TFMessage, "/tf")
        wheels = probe.node.create_publisher(TFMessage, "/tf", 100)
        probe.start("use_sim_time:=true")
        probe.wait(lambda: wheels.get_subscription_count() == 2)
        message = fill(TFMessage(), encode(other)[1])
        probe.play(simulate("car", 2, start=EPOCH).records(), each=lambda _: wheels.publish(message))
        probe.wait(lambda: "set frames.odom:=odom_combined" in probe.entry("filter")["message"])
    assert not from_map(tf)
