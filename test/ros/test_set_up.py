"""What the node says when it is wired up wrongly, and that it is quiet about a sensor that is not fitted."""

import re

import pytest

from robust_estimation.evaluation.simulation import simulate
from robust_estimation.navigation.measurements import Fix, SetPose
from support.ros import EPOCH, Probe, positions

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import FluidPressure, Imu, NavSatFix, Temperature
from std_srvs.srv import Trigger

from robust_estimation.logs.encode import encode
from robust_estimation.ros.player import fill

OK, WARN, ERROR, STALE = range(4)


@pytest.fixture(scope="module")
def miswired():
    with Probe() as probe:
        probe.node.create_publisher(Imu, "imu/data_raw", 1)
        probe.node.create_publisher(NavSatFix, "ublox/fix", 1)
        probe.node.create_publisher(Temperature, "pressure", 1)
        probe.node.create_publisher(FluidPressure, "baro/pressure", 1)
        probe.node.create_publisher(TwistStamped, "cmd_vel", 1)
        probe.node.create_publisher(Odometry, "wheels", 1)
        probe.start("odom.topic:=wheels", "use_sim_time:=true")
        probe.said("odom", "has a publisher but is silent")
        yield probe


@pytest.mark.parametrize(
    ("sensor", "said"),
    [
        ("imu", "/imu/data is silent, with no publisher: similar topics are /imu/data_raw; set imu.topic"),
        ("gnss", "/gps/fix is silent, with no publisher: similar topics are /ublox/fix; set gnss.topic"),
        (
            "baro",
            "type sensor_msgs/msg/Temperature, not sensor_msgs/msg/FluidPressure: similar topics are /baro",
        ),
        ("odom", "/wheels has a publisher but is silent"),
        ("filter", "use_sim_time is set but /clock is silent"),
    ],
)
def test_a_silent_or_mistyped_topic_is_reported_once(miswired, sensor, said):
    assert miswired.said(sensor, said)["level"] == WARN
    assert miswired.processes[0].log.count(said) == 1


@pytest.mark.parametrize("sensor", ["range", "gnss_velocity", "set_pose", "source"])
def test_a_sensor_that_the_vehicle_lacks_is_no_warning(miswired, sensor):
    assert miswired.entry(sensor)["level"] == OK
    assert "cmd_vel" not in miswired.entry(sensor)["message"]
    assert not re.search(rf"WARN.*{sensor}\.topic", miswired.processes[0].log)


def test_a_namespace_holds_the_topics_and_the_reset_service():
    drive = simulate("car", 9, start=EPOCH, noise=0.3, parked=0)
    records = [(t, each._replace(frame="/body")) for t, each in drive.records()]
    with Probe("uav1") as probe:
        name = "uav1/estimator"
        slashes = ("frames.map:=/earth", "frames.base_link:=/body")
        probe.start("use_sim_time:=true", *slashes, ros_args=["-r", "__ns:=/uav1"], name=name)
        probe.play((t, each) for t, each in records if t < EPOCH + 7)
        assert (probe.odometry[-1].header.frame_id, probe.odometry[-1].child_frame_id) == ("earth", "body")
        origin = probe.wait(lambda: probe.entry("filter", name).get("origin"))
        sent = str(sum(isinstance(each, Fix) for t, each in records if t < EPOCH + 7))
        probe.wait(lambda: probe.entry("gnss", name)["used"] == sent)
        gnss = probe.entry("gnss", name)
        assert (gnss["topic"], gnss["received"], gnss["rejected"]) == ("/uav1/gps/fix", sent, "0")
        assert float(gnss["rate"]) == pytest.approx(5, rel=0.05)
        assert float(gnss["delay"]) == pytest.approx(0, abs=0.05)
        assert 0 < float(gnss["nis"]) < 5

        assert probe.call(Trigger, "/uav1/estimator/reset").success
        probe.wait(lambda: probe.entry("filter", name)["model"] == "waiting")
        probe.play((t, each) for t, each in records if t >= EPOCH + 7)
        probe.wait(lambda: probe.entry("filter", name).get("origin", origin) != origin)


def test_set_pose_starts_a_vehicle_and_the_velocity_may_have_either_type():
    with Probe() as probe:
        probe.start("datum:=[47.4, 8.5, 450]")

        def now():
            return probe.node.get_clock().now()

        def keep_sending(message, topic, until):
            publisher = probe.node.create_publisher(type(message), topic, qos_profile_sensor_data)

            def send():
                message.header.stamp = now().to_msg()
                publisher.publish(message)
                return until()

            probe.wait(send, pause=0.1)
            probe.node.destroy_publisher(publisher)

        def velocities():
            return int(probe.entry("gnss_velocity")["received"])

        order = fill(PoseWithCovarianceStamped(), encode(SetPose(0.0, (30.0, -40.0, 5.0), frame="map"))[1])
        keep_sending(TwistStamped(), "gps/vel", velocities)
        keep_sending(order, "set_pose", lambda: probe.odometry)
        assert positions(probe.odometry)[1][0] == pytest.approx([30, -40, 5], abs=0.5)

        probe.wait(lambda: probe.entry("gnss_velocity")["level"] == STALE)
        stopped = len(probe.odometry)  # on the system's clock, too, the output goes on with no message
        probe.wait(lambda: len(probe.odometry) > stopped + 20)
        before = velocities()
        keep_sending(TwistWithCovarianceStamped(), "gps/vel", lambda: velocities() > before)
