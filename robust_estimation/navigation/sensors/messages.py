"""Fields that many ROS messages share.

Only field names are relied on, so one decoder serves rclpy and rosbags, ROS 1 and ROS 2. A decoder follows what
a message's definition says about absent fields, and leaves every judgement of the values to the sensor's `check`.
"""

from __future__ import annotations

import math
from typing import Any

from robust_estimation.navigation.measurements import Covariance, Quaternion, Transform, Triple

NO_READING = (math.nan, math.nan, math.nan)


def stamp(header: Any) -> float:
    time = header.stamp
    return time.sec + time.nanosec * 1e-9


def xyz(vector: Any) -> Triple:
    return vector.x, vector.y, vector.z


def xyzw(rotation: Any) -> Quaternion:
    return rotation.x, rotation.y, rotation.z, rotation.w


def split(six_by_six: Any) -> tuple[Covariance, float]:
    """The linear block, and the variance about z."""
    entries = six_by_six.tolist()
    return (*entries[0:3], *entries[6:9], *entries[12:15]), entries[35]


def decode_transforms(message: Any) -> list[Transform]:
    """The transforms of a tf2_msgs/TFMessage, their frames without a leading slash."""
    return [
        Transform(
            stamp(item.header),
            item.header.frame_id.lstrip("/"),
            item.child_frame_id.lstrip("/"),
            xyz(item.transform.translation),
            xyzw(item.transform.rotation),
        )
        for item in message.transforms
    ]
