"""The heartbeat by which Nav2's lifecycle manager knows that a node is alive.

It needs only the message package `bond`, which comes with bondpy and with Nav2.
"""

from __future__ import annotations

import uuid

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from robust_estimation.ros.endpoints import publisher

try:
    from bond.msg import Status
except ImportError:
    Status = None

_PERIOD, _TIMEOUT = 0.1, 4.0  # s, as in Nav2's own nodes


class Bond:
    """It beats from the node's one thread, so a node that hangs falls silent."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = publisher(node, Status, "bond", 5)
        self._status = Status(id=node.get_name(), heartbeat_period=_PERIOD, heartbeat_timeout=_TIMEOUT)
        self._timer = node.create_timer(_PERIOD, self._beat, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._timer.cancel()

    def form(self) -> None:
        self._status.instance_id, self._status.active = str(uuid.uuid4()), True
        self._timer.reset()
        self._beat()

    def release(self) -> None:
        if self._status.active:
            self._status.active = False
            self._timer.cancel()
            self._beat()

    def _beat(self) -> None:
        self._status.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(self._status)
