"""Estimates as ROS messages. Each message is made once and filled again, which is several times cheaper."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix, NavSatStatus, PointCloud2, PointField

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.output.estimate import Estimate
from robust_estimation.ros.endpoints import publisher


def set_stamp(stamp: Any, t: float) -> None:
    stamp.sec, stamp.nanosec = divmod(round(t * 1e6) * 1000, 10**9)  # a double holds today's time to 0.2 us


class OdometryOutput:
    def __init__(self, node: Node, topic: str, frame: str, base_frame: str) -> None:
        self._publisher = publisher(node, Odometry, topic)
        self._message = Odometry(child_frame_id=base_frame)
        self._message.header.frame_id = frame

    def publish(self, estimate: Estimate, pose: Vector | None = None) -> None:
        """`pose` stands in for the one in the map. Its error is not known, so its covariance stays zero."""
        message = self._message
        set_stamp(message.header.stamp, estimate.t)
        p, q = message.pose.pose.position, message.pose.pose.orientation
        p.x, p.y, p.z, q.x, q.y, q.z, q.w = (estimate.pose if pose is None else pose).tolist()
        v, w = message.twist.twist.linear, message.twist.twist.angular
        v.x, v.y, v.z, w.x, w.y, w.z = estimate.twist.tolist()
        if pose is None:
            message.pose.covariance[:] = estimate.pose_cov.ravel()
        message.twist.covariance[:] = estimate.twist_cov.ravel()
        self._publisher.publish(message)


class FixOutput:
    def __init__(self, node: Node, topic: str, frame: str) -> None:
        self._publisher = publisher(node, NavSatFix, topic)
        self._message = NavSatFix(position_covariance_type=NavSatFix.COVARIANCE_TYPE_KNOWN)
        self._message.status.status = NavSatStatus.STATUS_FIX
        self._message.header.frame_id = frame

    def publish(self, t: float, lat: float, lon: float, alt: float, cov_enu: Matrix) -> None:
        message = self._message
        set_stamp(message.header.stamp, t)
        message.latitude, message.longitude, message.altitude = lat, lon, alt
        message.position_covariance[:] = cov_enu.ravel()
        self._publisher.publish(message)


class CloudOutput:
    """Points for RViz. They are not even asked for unless someone subscribes."""

    def __init__(self, node: Node, topic: str, frame: str, points: Callable[[], Matrix | None]) -> None:
        self._publisher = publisher(node, PointCloud2, topic, 1)
        self._points = points
        fields = [
            PointField(name=axis, offset=4 * i, datatype=PointField.FLOAT32, count=1)
            for i, axis in enumerate("xyz")
        ]
        self._message = PointCloud2(height=1, fields=fields, point_step=12, is_dense=True)
        self._message.header.frame_id = frame

    def publish(self, t: float) -> None:
        if not self._publisher.get_subscription_count() or (points := self._points()) is None:
            return
        message = self._message
        set_stamp(message.header.stamp, t)
        message.width, message.row_step = len(points), len(points) * message.point_step
        del message.data[:]  # assigning to the field would check each byte in Python
        message.data.frombytes(np.asarray(points, "<f4").tobytes())
        self._publisher.publish(message)
