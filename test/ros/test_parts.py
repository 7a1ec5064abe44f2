"""Parts of the node, in the test's own process."""

import asyncio
import time
from pathlib import Path

import numpy as np
import pytest

from robust_estimation.navigation.output.status import Event, Problem, Status
from robust_estimation.navigation.settings import Settings
from robust_estimation.ros.arguments import split_arguments
from support.ros import EPOCH, Probe

# isort: split
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import FluidPressure, PointCloud2, Temperature

from robust_estimation.ros import journal, silence
from robust_estimation.ros.arrivals import ArrivalClock
from robust_estimation.ros.endpoints import Mailbox
from robust_estimation.ros.inputs import Inputs
from robust_estimation.ros.outputs import CloudOutput
from robust_estimation.ros.sender_clock import SenderClock


@pytest.fixture
def probe():
    with Probe() as probe:
        yield probe


def test_parameters_leave_the_command_line_in_their_order():
    words = "node --ros-args -r a:=b -p x:=1 --params-file f.yaml -- --ros-args --param y:=2".split()  # noqa: SIM905
    rest, sources = split_arguments(words)
    assert rest == ["node", "--ros-args", "-r", "a:=b", "--", "--ros-args"]
    assert sources == ["x:=1", Path("f.yaml"), "y:=2"]


@pytest.mark.parametrize("by_sender", [False, True], ids=["by_arrival", "by_sender_as_on_cyclone"])
def test_after_a_stall_messages_come_in_order_with_the_time_at_which_they_arrived(probe, by_sender):
    probe.node.set_parameters([Parameter("use_sim_time", value=True)])
    mailbox, delivered = Mailbox(probe.node, lambda: None, by_sender), []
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


def test_a_backlog_on_a_topic_that_was_empty_when_the_wait_ended_keeps_its_place(probe):
    mailbox, delivered = Mailbox(probe.node, lambda: None), []
    topics, qos = ("first", "second"), QoSProfile(depth=10)
    ready, _ = (
        mailbox.open(Temperature, t, qos, lambda m, _: delivered.append(m.temperature)) for t in topics
    )
    publishers = [probe.node.create_publisher(Temperature, topic, qos) for topic in topics]
    probe.wait(lambda: all(each.get_subscription_count() for each in publishers))
    for count in range(6):
        publishers[count % 2].publish(Temperature(temperature=float(count)))
        assert publishers[count % 2].wait_for_all_acked()
    asyncio.run(mailbox.execute([ready]))
    assert delivered == list(range(6))


@pytest.mark.parametrize("offset", [0.0, 3600.0, -3600.0, 0.5, -0.5])
def test_a_sender_s_clock_may_differ_from_ours(offset):
    def arrivals(came, last_empty, now):
        sent = [round((EPOCH + t + offset) * 1e9) for t in came]
        times = clock.arrivals(sent, round((EPOCH + last_empty) * 1e9), round((EPOCH + now) * 1e9))
        return np.array(times) * 1e-9 - EPOCH

    clock, backlog = SenderClock(), np.arange(1.2, 2.5, 0.2)
    arrivals([1.0], 0.995, 1.001)
    assert arrivals(backlog, 1.001, 2.5) == pytest.approx(backlog, abs=0.03 if offset else 1e-6)


def test_a_flood_leaves_only_its_newest_400_messages(probe):
    mailbox, stamps = Mailbox(probe.node, lambda: None), []
    settings = Settings({"baro.topic": "air"})
    Inputs(probe.node, mailbox, {"baro": "baro"}, settings, lambda reading, _: stamps.append(reading.t))
    publisher, message = probe.node.create_publisher(FluidPressure, "air", 1), FluidPressure()
    probe.wait(publisher.get_subscription_count)
    for message.header.stamp.sec in range(1, 1001):
        publisher.publish(message)
    probe.wait(lambda: mailbox.empty() or 1000 in stamps)
    assert stamps == list(range(601, 1001))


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


def test_the_warning_about_an_absent_imu_comes_in_2_s_and_ends_unless_its_topic_was_chosen(
    probe, monkeypatch
):
    mailbox = Mailbox(probe.node, lambda: None)
    inputs = Inputs(
        probe.node, mailbox, {"imu": "imu", "baro": "baro"}, Settings({"baro.topic": "air"}), print
    )
    with monkeypatch.context() as patch:
        patch.setattr(time, "monotonic", lambda: 0.0)
        watch = silence.Silence(probe.node, inputs)
    for elapsed, warned in [(1, []), (2, ["imu", "baro"]), (40, ["baro"])]:
        with monkeypatch.context() as patch:
            patch.setattr(time, "monotonic", lambda now=elapsed: now)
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
