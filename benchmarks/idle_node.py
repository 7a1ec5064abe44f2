"""The node's peer: an ordinary rclpy node that takes and publishes the same messages, and filters nothing."""

from __future__ import annotations

import contextlib
import gc

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu, NavSatFix

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # then the estimator publishes no transform either
    TFMessage = None

_TICK = 20_000_000  # ns between outputs


class IdleNode(Node):
    """Its messages are made once, and only their stamps change."""

    def __init__(self) -> None:
        super().__init__("estimator")
        qos = QoSProfile(depth=400, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.create_subscription(Imu, "imu/data", self._take_imu, qos)
        self.create_subscription(NavSatFix, "gps/fix", lambda _: None, qos)
        odometry, fix, transform = Odometry(), NavSatFix(), TransformStamped()
        self._headers = odometry.header, fix.header, transform.header
        messages = {"odometry/filtered": odometry, "gps/filtered": fix}
        if TFMessage:
            messages["/tf"] = TFMessage(transforms=[transform])
        self._outputs = [(self.create_publisher(type(m), topic, 100), m) for topic, m in messages.items()]
        self._tick = 0
        diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        report = DiagnosticArray(status=[DiagnosticStatus(name="estimator: filter")])
        self.create_timer(1.0, lambda: diagnostics.publish(report))

    def _take_imu(self, imu: Imu) -> None:
        stamp = imu.header.stamp
        if (tick := (stamp.sec * 10**9 + stamp.nanosec) // _TICK) > self._tick:
            self._tick = tick
            for header in self._headers:
                header.stamp = stamp
            for publisher, message in self._outputs:
                publisher.publish(message)


if __name__ == "__main__":
    rclpy.init()
    node = IdleNode()
    gc.freeze()  # as the estimator does
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
