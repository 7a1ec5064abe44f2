"""Parts of the node, in the test's own process."""

import time
from pathlib import Path

import numpy as np
import pytest

from robust_estimation.navigation.output.status import Event, Problem, Status
from robust_estimation.ros.arguments import split_arguments
from support.ros import Probe

# isort: split
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2, Temperature

from robust_estimation.ros import journal, silence
from robust_estimation.ros.arrivals import ArrivalClock
from robust_estimation.ros.endpoints import Mailbox
from robust_estimation.ros.inputs import Input
from robust_estimation.ros.outputs import CloudOutput


@pytest.fixture
def probe():
    with Probe() as probe:
        yield probe


def test_parameters_leave_the_command_line_in_their_order():
    words = "node --ros-args -r a:=b -p x:=1 --params-file f.yaml -- --ros-args --param y:=2".split()  # noqa: SIM905
    rest, sources = split_arguments(words)
    assert rest == ["node", "--ros-args", "-r", "a:=b", "--", "--ros-args"]
    assert sources == ["x:=1", Path("f.yaml"), "y:=2"]


def test_after_a_stall_messages_come_in_order_with_the_time_at_which_they_arrived(probe):
    probe.node.set_parameters([Parameter("use_sim_time", value=True)])
    mailbox, delivered = Mailbox(probe.node, lambda: None), []
    clock = ArrivalClock(probe.node, mailbox, lambda now: None)

    def receive(message, received):
        delivered.append((message.temperature, clock.at(received)))

    for topic in ("fast", "slow"):
        mailbox.open(Temperature, topic, QoSProfile(depth=100), receive)
    fast, slow = (probe.node.create_publisher(Temperature, topic, 100) for topic in ("fast", "slow"))
    ticks = probe.node.create_publisher(Clock, "/clock", 100)
    probe.wait(lambda: all(each.get_subscription_count() for each in (fast, slow, ticks)))
    for second in range(1, 41):
        tick = Clock()
        tick.clock.sec = second
        ticks.publish(tick)
        (fast if second % 10 else slow).publish(Temperature(temperature=float(second)))
    probe.wait(lambda: mailbox.empty() or len(delivered) == 40)
    assert delivered == [(second, second) for second in range(1, 41)]


def test_particles_are_asked_for_and_sent_only_when_someone_subscribes(probe):
    points, asked = np.arange(12.0).reshape(4, 3), []
    output = CloudOutput(probe.node, "particles", "map", lambda: asked.append(True) or points)
    output.publish(1.0)
    assert not asked
    clouds = probe.listen(PointCloud2, "particles")
    probe.wait(lambda: output.publish(2.5) or len(clouds) > 1)
    cloud = clouds[-1]
    assert (cloud.header.frame_id, cloud.height, cloud.width, cloud.row_step) == ("map", 1, 4, 48)
    assert [(each.name, each.offset) for each in cloud.fields] == [("x", 0), ("y", 4), ("z", 8)]
    assert np.frombuffer(cloud.data, "<f4").tolist() == points.ravel().tolist()


def test_the_warning_about_an_absent_imu_ends_unless_its_topic_was_chosen(probe, monkeypatch):
    mailbox = Mailbox(probe.node, lambda: None)
    inputs = [Input(probe.node, mailbox, *each, print) for each in [("imu", "imu/data"), ("baro", "air")]]
    for each in inputs:
        each.enable(True)
    watch, start = silence.Silence(probe.node, inputs), time.monotonic()
    for elapsed, warned in [(3, ["imu", "baro"]), (40, ["baro"])]:
        with monkeypatch.context() as patch:
            patch.setattr(time, "monotonic", lambda now=start + elapsed: now)
            assert [finding.sensor for finding in watch.findings() if finding.warn] == warned


def test_a_fault_that_goes_on_for_an_hour_takes_a_few_lines(monkeypatch):
    class Lines(list):
        info = warning = list.append

    lines = Lines()
    log = journal.Journal(lines)
    for second in range(3600):
        problem = Problem("late", "gnss", "gnss is late", 0.0, second, second + 1)
        event = Event(second, "rejection", "gnss", "outside the gate")
        with monkeypatch.context() as patch:
            patch.setattr(time, "monotonic", lambda now=second: now)
            log.write(
                Status(second, "ekf", "inertial", True, None, problems=(problem,), events=(event,)), [], ""
            )
    # At 0, 5, 15, 35, 75, 155, 315 and 635 s, and then every 600 s.
    assert sum("late" in line for line in lines) == sum("rejection" in line for line in lines) == 12
