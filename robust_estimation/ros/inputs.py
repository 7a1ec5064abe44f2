"""One subscription for each topic that sensors read, of the type that its publisher turns out to have."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from robust_estimation.errors import InputError
from robust_estimation.navigation.measurements import Measurement
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.sensors import BUILT_IN, KINDS
from robust_estimation.ros import autopilots
from robust_estimation.ros.endpoints import Mailbox

Sink = Callable[[Measurement, int], None]  # also given the system time in ns at which it came

# The queue holds 2 s of a 200 Hz IMU. Past that the oldest go, so a flood leaves no lasting delay.
_DEPTH = 400


@cache
def message_class(name: str) -> Any:
    """The class of a type such as sensor_msgs/msg/Imu, or None if it is not installed."""
    module, _, kind = name.rpartition("/")
    try:
        return getattr(importlib.import_module(module.replace("/", ".")), kind, None)
    except ImportError:
        return None


class Input:
    """One sensor's share of a topic."""

    def __init__(self, node: Node, sensor: str, kind: str, topic: str) -> None:
        self.sensor, self.kind, self.given = sensor, kind, topic
        self.decoders = KINDS[kind].MESSAGES
        self.is_order = kind == "set_pose"
        usual = KINDS[kind].TOPIC or kind
        try:
            self.topic: str = node.resolve_topic_name(topic)
        except (RuntimeError, ValueError):
            raise InputError(
                f"{sensor}.topic cannot be {topic!r:.60}: give a ROS topic name, such as {usual}"
            ) from None
        named = sensor not in BUILT_IN or self.topic != node.resolve_topic_name(usual, only_expand=True)
        self.expected = named and not autopilots.seldom_bridged(self.topic)  # the user has asked for it
        self.enabled = False
        self.received = 0
        self.offered: set[str] = set()  # the types of its publishers, when it was last silent


class _Form(NamedTuple):
    message_type: str
    topic: str
    reliable: bool


class _Feed:
    """The sensors on one topic, which share a subscription: DDS lets a process give a topic only one type.

    It is best-effort, which both kinds of publisher serve. An order such as set_pose is sent only once, so it
    is read reliably wherever its publishers allow.
    """

    def __init__(self, node: Node, mailbox: Mailbox, inputs: list[Input], sink: Sink) -> None:
        self._node, self._mailbox, self._inputs, self._sink = node, mailbox, inputs, sink
        self._topic, self._is_order = inputs[0].topic, any(each.is_order for each in inputs)
        types = list(dict.fromkeys(name for each in inputs for name in each.decoders))
        types.sort(key=lambda name: -sum(name in each.decoders for each in inputs))
        self._choices = [(name, self._topic) for name in types]
        if autopilots.is_px4(self._topic):
            classes = {name: message_class(name) for name in types if name.startswith("px4_msgs/")}
            own = [(name, autopilots.px4_topic(self._topic, each)) for name, each in classes.items() if each]
            self._choices[:0] = own
        usual = (each for each in self._choices if each[1] != self._topic or self._is_usual(each[0]))
        self._form = _Form(*next(usual), self._is_order)
        self._subscription: Subscription | None = None
        self._readers: list[tuple[Input, Callable[[Any], Measurement]]] = []
        self._heard = False

    def _is_usual(self, message_type: str) -> bool:
        """px4_msgs is slow to load, so it is not loaded unless there is a sign of PX4."""
        if message_type.startswith("px4_msgs/") and not autopilots.is_px4(self._topic):
            return False
        return message_class(message_type) is not None

    def refresh(self) -> None:
        """Subscribe while any of the sensors is enabled."""
        message_type, topic, reliable = self._form
        enabled = [each for each in self._inputs if each.enabled]
        self._readers = [(e, e.decoders[message_type]) for e in enabled if message_type in e.decoders]
        if not enabled:
            self._close()
        elif self._subscription is None:
            policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
            qos = QoSProfile(depth=_DEPTH, reliability=policy)
            name = self._inputs[0].given if topic == self._topic else topic  # or it would be remapped twice
            self._subscription = self._mailbox.open(message_class(message_type), name, qos, self._receive)

    def follow_publishers(self) -> None:
        """If nothing has come since the last call, look at who publishes, and subscribe to suit them."""
        heard, self._heard = self._heard, False
        if heard or self._subscription is None:
            for each in self._inputs:
                each.offered = {self._form.message_type}.difference(each.decoders) if heard else set()
            return
        publishers = {topic: self._node.get_publishers_info_by_topic(topic) for _, topic in self._choices}
        offers = {(each.topic_type, topic) for topic, found in publishers.items() for each in found}
        fitting = (each for each in self._choices if each in offers and message_class(each[0]))
        message_type, topic = next(fitting, self._form[:2])
        for each in self._inputs:
            each.offered = {name for name, _ in offers}
            each.topic = topic if (message_type, topic) in offers else self._topic
        reliable = self._is_order and all(
            each.qos_profile.reliability != ReliabilityPolicy.BEST_EFFORT for each in publishers[topic]
        )
        if (message_type, topic, reliable) != self._form:
            self._close()
            self._form = _Form(message_type, topic, reliable)
            self.refresh()

    def _close(self) -> None:
        if self._subscription is not None:
            self._mailbox.close(self._subscription)
            self._subscription = None

    def _receive(self, message: Any, received: int) -> None:
        self._heard = True
        for each, decode in self._readers:
            each.received += 1
            reading = decode(message)
            self._sink(reading if each.sensor in BUILT_IN else reading._replace(sensor=each.sensor), received)


class Inputs(list[Input]):
    """Of the sensors in `kinds`, which gives each one's kind by its name."""

    def __init__(
        self, node: Node, mailbox: Mailbox, kinds: Mapping[str, str], settings: Values, sink: Sink
    ) -> None:
        super().__init__(Input(node, name, kind, settings[f"{name}.topic"]) for name, kind in kinds.items())
        self._feeds = [
            _Feed(node, mailbox, [each for each in self if each.topic == topic], sink)
            for topic in dict.fromkeys(each.topic for each in self)
        ]
        self.enable(settings)

    def enable(self, settings: Values) -> None:
        for each in self:
            each.enabled = settings[f"{each.sensor}.enabled"]
        for feed in self._feeds:
            feed.refresh()

    def follow_publishers(self) -> None:
        for feed in self._feeds:
            feed.follow_publishers()
