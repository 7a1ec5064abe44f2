"""Publishes measurements as the vehicle's drivers would."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock

from robust_estimation.errors import InputError
from robust_estimation.logs.encode import encode, header
from robust_estimation.navigation.measurements import Measurement, Transform
from robust_estimation.navigation.sensors import TOPICS, default_topic, kind_of, sensor_of
from robust_estimation.navigation.sensors.messages import Fields
from robust_estimation.ros.inputs import message_class
from robust_estimation.ros.static_frames import LATCHED, TFMessage

Record = tuple[float, Measurement]  # arrival, measurement

_LOOK_AHEAD = 2000  # records in which to find the topics, so that they are matched before the first is sent
_CLOCK_STEP = 0.009  # s; /clock goes out at about 100 Hz


def fill(message: Any, fields: Fields) -> Any:
    """Set a message's fields from a nested dict. One that this distribution lacks is left out."""
    for name, value in fields.items():
        if isinstance(value, dict):
            fill(getattr(message, name), value)
        elif name == "transforms":
            item = message_class("geometry_msgs/msg/TransformStamped")
            message.transforms = [fill(item(), each) for each in value]
        elif hasattr(message, name):
            setattr(message, name, value)
    return message


class Player:
    """A publisher on `node` for each sensor that it is given, and one for /clock if `clock` is set.

    `topics` goes by the sensors' names. One that it lacks has its default topic.
    """

    def __init__(
        self, node: Node, reliable: bool = True, clock: bool = False, topics: Mapping[str, str] = TOPICS
    ) -> None:
        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        self._node, self._topics, self._qos = node, dict(topics), QoSProfile(depth=100, reliability=policy)
        self._publishers: dict[str, Publisher] = {}
        self._clock = node.create_publisher(Clock, "/clock", self._qos) if clock else None
        self._clock_time = -float("inf")
        self._mountings: dict[str, Any] = {}

    def advertise(self, measurements: Iterable[Measurement]) -> None:
        senders = {(type(each), getattr(each, "sensor", "")): each for each in measurements}
        for measurement in senders.values():
            self._publisher(measurement)

    def matched(self) -> bool:
        """Whether each topic has a subscriber."""
        publishers = [*self._publishers.values(), *([self._clock] if self._clock else [])]
        return all(each.get_subscription_count() for each in publishers)

    def set_clock(self, t: float) -> None:
        if self._clock and not 0 <= t - self._clock_time < _CLOCK_STEP:
            self._clock_time = t
            self._clock.publish(fill(Clock(), {"clock": header(t, "")["stamp"]}))

    def send(self, measurement: Measurement) -> None:
        if (publisher := self._publisher(measurement)) is None:
            return
        message = fill(publisher.msg_type(), encode(measurement)[1])
        if isinstance(measurement, Transform):  # a late subscriber may get the last message alone
            self._mountings[measurement.child] = message.transforms[0]
            message.transforms = list(self._mountings.values())
        publisher.publish(message)

    def play(
        self, records: Iterable[Record], speed: float, pause: Callable[[float], None] = time.sleep
    ) -> None:
        """Send each record when it is due. With no /clock, the stamps are moved to the present."""
        start, first, shift = None, 0.0, 0.0
        for arrival, measurement in records:
            if start is None:
                start, first, shift = time.monotonic(), arrival, time.time() - arrival
            while (early := (arrival - first) / speed - (time.monotonic() - start)) > 0:
                pause(min(early, _CLOCK_STEP))
                self.set_clock(min(arrival, first + (time.monotonic() - start) * speed))
            self.set_clock(arrival)
            self.send(measurement if self._clock else measurement._replace(t=measurement.t + shift))

    def _topic(self, reading: Measurement) -> str:
        name = sensor_of(reading)
        if name not in self._topics:
            self._topics[name] = default_topic(name, kind_of(reading))
        return self._topics[name]

    def _publisher(self, measurement: Measurement) -> Publisher | None:
        fixed = isinstance(measurement, Transform)
        if fixed and TFMessage is None:
            return None
        topic = "/tf_static" if fixed else self._topic(measurement)
        if topic not in self._publishers:
            kind = message_class(encode(measurement)[0])
            self._publishers[topic] = self._node.create_publisher(
                kind, topic, LATCHED if fixed else self._qos
            )
        return self._publishers[topic]


@contextmanager
def own_node(name: str, namespace: str = "", domain: int | None = None) -> Iterator[Node]:
    """A node in a context of its own, which leaves the signals to Python."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO)
    try:
        try:
            node = Node(name, namespace=namespace, context=context, start_parameter_services=False)
        except rclpy.exceptions.InvalidNamespaceException:
            raise InputError(
                f"the namespace cannot be {namespace!r:.60}: give a ROS name, such as uav1"
            ) from None
        yield node
        node.destroy_node()
    finally:
        context.try_shutdown()


def play_live(
    records: Iterable[Record],
    speed: float = 1.0,
    namespace: str = "",
    clock: bool = False,
    patience: float = 3.0,
) -> None:
    """Publish the records on the estimator's topics, after waiting up to `patience` seconds for subscribers.

    With `clock` they keep their stamps and /clock is published, for a node with use_sim_time. Otherwise they
    are stamped with the present, which suits only a `speed` of 1.
    """
    if not 0 < speed <= 1000:
        raise InputError(f"the speed cannot be {speed}: give a number above 0, up to 1000")
    stream = iter(records)
    opening = list(itertools.islice(stream, _LOOK_AHEAD))
    with own_node("player", namespace) as node:
        player = Player(node, clock=clock)
        player.advertise(measurement for _, measurement in opening)
        give_up = time.monotonic() + patience
        while not player.matched() and time.monotonic() < give_up:
            time.sleep(0.05)
        player.play(itertools.chain(opening, stream), speed)
