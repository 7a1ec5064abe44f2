"""One subscription for each sensor, of the type that its publisher turns out to have."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from robust_estimation.errors import InputError
from robust_estimation.navigation.measurements import Measurement
from robust_estimation.navigation.sensors import MESSAGE_TYPES, TOPICS, decoder
from robust_estimation.ros.endpoints import Mailbox

Sink = Callable[[Measurement, int], None]  # also given the system time in ns at which it came

# The queue holds 2 s of a 200 Hz IMU. Past that the oldest go, so a flood leaves no lasting delay.
_DEPTH = 400


def message_class(name: str) -> Any:
    """The class of a type such as sensor_msgs/msg/Imu."""
    module, _, kind = name.rpartition("/")
    return getattr(importlib.import_module(module.replace("/", ".")), kind)


class Input:
    """A sensor's topic. It is read best-effort, which both kinds of publisher serve.

    An order such as set_pose is sent only once, so it is read reliably wherever its publishers allow.
    """

    def __init__(self, node: Node, mailbox: Mailbox, sensor: str, topic: str, sink: Sink) -> None:
        self.sensor = sensor
        self.is_order = sensor == "set_pose"
        try:
            self.topic: str = node.resolve_topic_name(topic)
        except (RuntimeError, ValueError):
            raise InputError(
                f"{sensor}.topic cannot be {topic!r:.60}: give a ROS topic name, such as {TOPICS[sensor]}"
            ) from None
        self.chosen = self.topic != node.resolve_topic_name(TOPICS[sensor], only_expand=True)  # by the user
        self.received = 0
        self.offered: set[str] = set()  # the types of its publishers, when it was last silent
        self._node, self._mailbox, self._name, self._sink = node, mailbox, topic, sink
        self._received_before = 0
        self._subscription: Subscription | None = None
        self._form = MESSAGE_TYPES[sensor][0], self.is_order  # the type, and whether reliable

    @property
    def enabled(self) -> bool:
        return self._subscription is not None

    def enable(self, enabled: bool) -> None:
        if self._subscription is not None and not enabled:
            self._mailbox.close(self._subscription)
            self._subscription = None
        elif self._subscription is None and enabled:
            kind, reliable = self._form
            policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
            qos = QoSProfile(depth=_DEPTH, reliability=policy)
            self._decode = decoder(self.sensor, kind)
            self._subscription = self._mailbox.open(message_class(kind), self._name, qos, self._receive)

    def follow_publishers(self) -> None:
        """If nothing has come since the last call, look at who publishes, and subscribe to suit them."""
        heard, self._received_before = self.received > self._received_before, self.received
        if heard or not self.enabled:
            self.offered = set()
            return
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        self.offered = {each.topic_type for each in publishers}
        kind = next((kind for kind in MESSAGE_TYPES[self.sensor] if kind in self.offered), self._form[0])
        reliable = self.is_order and all(
            each.qos_profile.reliability != ReliabilityPolicy.BEST_EFFORT for each in publishers
        )
        if (kind, reliable) != self._form:
            self.enable(False)  # DDS lets a process give a topic only one type at a time
            self._form = kind, reliable
            self.enable(True)

    def _receive(self, message: Any, received: int) -> None:
        self.received += 1
        self._sink(self._decode(message), received)
