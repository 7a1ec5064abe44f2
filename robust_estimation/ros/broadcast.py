"""The estimate on /tf, by REP 105: a frame has one parent, and odom never jumps."""

from __future__ import annotations

import math
from collections import deque

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from robust_estimation.filters.arrays import Vector
from robust_estimation.navigation.frames.rotation import IDENTITY, multiply
from robust_estimation.navigation.output.estimate import Estimate
from robust_estimation.navigation.sensors.messages import decode_transforms, stamp
from robust_estimation.ros.endpoints import passive_subscription, publisher, take
from robust_estimation.ros.outputs import set_stamp
from robust_estimation.ros.poses import History, Pose
from robust_estimation.ros.silence import Finding
from robust_estimation.ros.static_frames import StaticFrames, TFMessage

_OLDEST_ODOMETRY = 1.0  # s
_FARTHEST_AHEAD = 5.0  # s; AMCL dates its transform ahead, and after a stall ours are behind
_DEPTH = 200  # messages of /tf that may wait between two estimates


class Broadcast:
    """Publishes map -> odom where another node publishes odom -> base_link, and map -> base_link otherwise.

    With an odom pose of its own it publishes both links, less any that another node publishes.
    Where base_link is fixed under another frame, such as base_footprint, that root stands in for it.
    """

    def __init__(self, node: Node, static: StaticFrames, map_frame: str, odom: str, base_link: str) -> None:
        self._node, self._static = node, static
        self._map, self._odom, self._base_link = map_frame, odom, base_link
        self._publisher = publisher(node, TFMessage, "/tf")
        self._message, self._transforms = TFMessage(), (TransformStamped(), TransformStamped())
        self._own: deque[tuple[float, tuple[float, ...]]] = deque(maxlen=4 * _DEPTH)  # to know its echoes by
        self._subscription: Subscription | None = None
        self._parent = ""  # the root's, as another node publishes it
        self._in_odom, self._in_map = History(), History()
        self._map_from_odom: Pose | None = None
        self._trouble = ""
        self._heard: dict[str, float] = {}  # by child frame, when another node last gave it a parent

    def findings(self) -> list[Finding]:
        return [Finding("", self._trouble)] if self._trouble else []

    def follow_publishers(self) -> None:
        """Read /tf once another node publishes on it, and take up what /tf_static has said."""
        # count_publishers applies no remapping, so it is given the name that /tf has after them.
        if self._subscription is None and self._node.count_publishers(self._publisher.topic_name) > 1:
            qos = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._subscription = passive_subscription(self._node, TFMessage, "/tf", qos)
        self._root, root_from_base = self._static.root_of(self._base_link)
        self._base_from_root = root_from_base.inverse()
        self._odom_is_fixed = self._static.root_of(self._odom)[0] != self._odom

    def publish(self, estimate: Estimate) -> None:
        """`follow_publishers` must have been called before."""
        t, odom = estimate.t, estimate.odom
        self._listen(t)
        if odom is not None and not self._is_taken(self._root, t):
            self._parent = ""
        self._trouble = self._conflict()
        if self._trouble:
            return
        map_from_root = self._of_root(estimate.pose)
        if self._parent:
            if odom is not None:
                self._trouble = self._left_out(self._odom, self._root, "set output.odom:=false")
            if map_from_odom := self._correction(t, map_from_root):
                self._send(t, (self._map, self._odom, map_from_odom))
        elif odom is None:
            self._send(t, (self._map, self._root, map_from_root))
        else:
            self._send_chain(t, map_from_root, self._of_root(odom))

    def _send_chain(self, t: float, map_from_root: Pose, odom_from_root: Pose) -> None:
        lower = self._odom, self._root, odom_from_root
        if self._odom_is_fixed or self._is_taken(self._odom, t):
            self._trouble = self._left_out(self._map, self._odom, "leave the map to that node")
            self._send(t, lower)
        else:
            self._send(t, lower, (self._map, self._odom, map_from_root @ odom_from_root.inverse()))

    @staticmethod
    def _left_out(parent: str, child: str, alternative: str) -> str:
        return (
            f"another node gives {child} a parent, so this one leaves out {parent} -> {child}: "
            f"turn that transform off there, or {alternative}"
        )

    def _of_root(self, pose: Vector) -> Pose:
        x, y, z, qx, qy, qz, qw = pose.tolist()
        return Pose((x, y, z), (qx, qy, qz, qw)) @ self._base_from_root

    def _is_taken(self, child: str, t: float) -> bool:
        return -_FARTHEST_AHEAD < t - self._heard.get(child, -math.inf) <= _OLDEST_ODOMETRY

    def _listen(self, now: float) -> None:
        for message, _ in take(self._subscription) if self._subscription else ():
            for t, parent, child, position, rotation in decode_transforms(message):
                rigid = math.hypot(*position) < 1e9 and 0.5 < math.hypot(*rotation) < 2
                if child not in (self._root, self._odom) or not rigid or (t, position) in self._own:
                    continue
                self._heard[child] = t if now < t < now + _FARTHEST_AHEAD else now
                if child == self._root and parent != self._map:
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

    def _send(self, t: float, *links: tuple[str, str, Pose]) -> None:
        for transform, (parent, child, pose) in zip(self._transforms, links, strict=False):
            set_stamp(transform.header.stamp, t)
            transform.header.frame_id, transform.child_frame_id = parent, child
            p, q = transform.transform.translation, transform.transform.rotation
            (p.x, p.y, p.z), (q.x, q.y, q.z, q.w) = pose
            self._own.appendleft((stamp(transform.header), pose.position))
        self._message.transforms = list(self._transforms[: len(links)])
        self._publisher.publish(self._message)
