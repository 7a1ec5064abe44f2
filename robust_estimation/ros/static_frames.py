"""The fixed transforms on /tf_static."""

from __future__ import annotations

from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile

from robust_estimation.navigation.frames.mounting import Mounting
from robust_estimation.navigation.sensors.messages import decode_transforms
from robust_estimation.ros.endpoints import Mailbox
from robust_estimation.ros.inputs import Sink
from robust_estimation.ros.parameters import ConfiguredNode
from robust_estimation.ros.poses import Pose

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # the ROS wheels have none
    TFMessage = None

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class StaticFrames:
    """Passes each transform on to the estimator, and keeps the tree that they make."""

    def __init__(self, node: ConfiguredNode, mailbox: Mailbox, sink: Sink) -> None:
        self._tree = Mounting(node.settings)
        self._sink = sink
        if TFMessage is None:
            node.opening_warnings.append(
                "tf2_msgs is not installed, so TF is neither read nor published: "
                "give mountings as parameters, or use a full ROS installation"
            )
        else:
            mailbox.open(TFMessage, "/tf_static", LATCHED, self._receive)

    def root_of(self, frame: str) -> tuple[str, Pose]:
        """The topmost frame that `frame` is fixed to, and its pose in that one."""
        root, pose = self._tree.rooted(frame)
        return root, Pose(*pose)

    def _receive(self, message: Any, received: int) -> None:
        for transform in decode_transforms(message):
            self._tree.add(transform)
            self._sink(transform, received)
