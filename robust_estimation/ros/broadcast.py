"""The estimate on /tf, by REP 105: a frame has one parent, and odom never jumps."""

from __future__ import annotations

import math

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from robust_estimation.navigation.frames.rotation import IDENTITY, multiply
from robust_estimation.navigation.output.estimate import Estimate
from robust_estimation.navigation.sensors.messages import decode_transforms
from robust_estimation.ros.endpoints import passive_subscription, publisher, take
from robust_estimation.ros.outputs import set_stamp
from robust_estimation.ros.poses import History, Pose
from robust_estimation.ros.silence import Finding
from robust_estimation.ros.static_frames import StaticFrames, TFMessage

_OLDEST_ODOMETRY = 1.0  # s


class Broadcast:
    """Publishes map -> odom where another node publishes odom -> base_link, and map -> base_link otherwise.

    Where base_link is fixed under another frame, such as base_footprint, that root stands in for it.
    """

    def __init__(self, node: Node, static: StaticFrames, map_frame: str, odom: str, base_link: str) -> None:
        self._node, self._static = node, static
        self._map, self._odom, self._base_link = map_frame, odom, base_link
        self._publisher = publisher(node, TFMessage, "/tf")
        self._transform = TransformStamped()
        self._transform.header.frame_id = map_frame
        self._message = TFMessage(transforms=[self._transform])
        self._subscription: Subscription | None = None
        self._parent = ""  # the root's, as another node publishes it
        self._in_odom, self._in_map = History(), History()
        self._map_from_odom: Pose | None = None
        self._trouble = ""
        self.follow_publishers()
        self._base_from_root.toward(self._base_from_root, 0.5)  # loads the kernels before any callback

    def findings(self) -> list[Finding]:
        return [Finding("", self._trouble)] if self._trouble else []

    def follow_publishers(self) -> None:
        """Read /tf once another node publishes on it, and take up what /tf_static has said."""
        # count_publishers applies no remapping, so it is given the name that /tf has after them.
        if self._subscription is None and self._node.count_publishers(self._publisher.topic_name) > 1:
            qos = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._subscription = passive_subscription(self._node, TFMessage, "/tf", qos)
        self._root, root_from_base = self._static.root_of(self._base_link)
        self._base_from_root = root_from_base.inverse()
        self._odom_is_fixed = self._static.root_of(self._odom)[0] != self._odom

    def publish(self, estimate: Estimate) -> None:
        self._listen()
        x, y, z, qx, qy, qz, qw = estimate.pose.tolist()
        map_from_root = Pose((x, y, z), (qx, qy, qz, qw)) @ self._base_from_root
        self._trouble = self._conflict()
        if self._trouble:
            return
        if not self._parent:
            self._send(estimate.t, self._root, map_from_root)
        elif map_from_odom := self._correction(estimate.t, map_from_root):
            self._send(estimate.t, self._odom, map_from_odom)

    def _listen(self) -> None:
        for message, _ in take(self._subscription) if self._subscription else ():
            for t, parent, child, position, rotation in decode_transforms(message):
                rigid = math.hypot(*position) < 1e9 and 0.5 < math.hypot(*rotation) < 2
                if child == self._root and parent != self._map and rigid:
                    self._parent = parent
                    self._in_odom.add(t, Pose(position, multiply(rotation, IDENTITY)))

    def _conflict(self) -> str:
        """Why a transform from this node would give a frame a second parent, if it would."""
        if self._parent not in ("", self._odom):
            cause = f"another node publishes {self._parent} -> {self._root}"
            remedy = f"set frames.odom:={self._parent}"
        elif self._root == self._map or (self._parent and self._odom_is_fixed):
            cause = f"/tf_static already places {self._odom if self._parent else self._base_link}"
            remedy = "remove that transform"
        else:
            return ""
        return f"{cause}, so no transform goes out: {remedy}, or set output.tf:=false"

    def _correction(self, t: float, map_from_root: Pose) -> Pose | None:
        """map -> odom at the newest time for which both poses are known, so that no delay enters it."""
        self._in_map.add(t, map_from_root)
        common = min(t, self._in_odom.end)
        if abs(t - self._in_odom.end) > _OLDEST_ODOMETRY:
            self._trouble = (
                f"{self._odom} -> {self._root} has stopped or is on another clock, so {self._map} -> "
                f"{self._odom} is not updated: check the node that publishes it"
            )
        elif (in_map := self._in_map.at(common)) and (in_odom := self._in_odom.at(common)):
            self._map_from_odom = in_map @ in_odom.inverse()
        return self._map_from_odom

    def _send(self, t: float, child: str, pose: Pose) -> None:
        set_stamp(self._transform.header.stamp, t)
        self._transform.child_frame_id = child
        p, q = self._transform.transform.translation, self._transform.transform.rotation
        (p.x, p.y, p.z), (q.x, q.y, q.z, q.w) = pose
        self._publisher.publish(self._message)
