"""When a message came, on the clock that the node runs by."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from rosgraph_msgs.msg import Clock

from robust_estimation.ros.endpoints import Mailbox

_DISORDER = 1.0  # s; a step back that is larger than this means that the system's clock was set


class ArrivalClock:
    """The system's time or, with use_sim_time, the last /clock that came before the message.

    The node's own clock tells only the present, which is wrong for a message that has waited in a queue.
    """

    def __init__(self, node: Node, mailbox: Mailbox, tick: Callable[[float], None]) -> None:
        self._node, self._mailbox, self._tick = node, mailbox, tick
        self._simulated: Subscription | None = None
        self._time: float | None = None
        self.follow_parameter()

    def follow_parameter(self) -> None:
        wanted = self._node.get_parameter("use_sim_time").value
        self._mailbox.exact = bool(wanted)  # a message's arrival is then known by its order alone
        if wanted and not self._simulated:
            qos = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._simulated, self._time = self._mailbox.open(Clock, "/clock", qos, self._receive), None
        elif self._simulated and not wanted:
            self._mailbox.close(self._simulated)
            self._simulated = None

    def at(self, received: int) -> float | None:
        """For a system time in ns, asked in order of arrival. None while simulated time has not begun."""
        if not self._simulated:
            t = received * 1e-9
            if self._time is None or not self._time - _DISORDER < t < self._time:
                self._time = t
        return self._time

    def _receive(self, message: Any, _: int) -> None:
        self._time = now = message.clock.sec + message.clock.nanosec * 1e-9
        self._tick(now)
