"""Fields that many ROS messages share.

Only field names are relied on, so one decoder serves rclpy and rosbags, ROS 1 and ROS 2. A decoder follows
what a message's definition says about absent fields, and leaves the values to the sensor's `check`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from robust_estimation.navigation.measurements import Covariance, Quaternion, Transform, Triple

Fields = dict[str, Any]  # by name; a nested message is a dict, and an absent field keeps its default
Encoded = tuple[str, Fields]  # a message's type and its fields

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


def as_xyzw(values: Sequence[float]) -> Fields:
    """The fields of a vector or a quaternion."""
    return dict(zip("xyzw", map(float, values), strict=False))


def as_nine(cov: Covariance | None) -> list[float]:
    return [float(entry) for entry in cov] if cov else [0.0] * 9


def as_six_by_six(linear: Covariance | None, angular: Covariance | None) -> list[float]:
    upper, lower, gap = as_nine(linear), as_nine(angular), [0.0] * 3
    rows = [upper[k : k + 3] + gap for k in (0, 3, 6)] + [gap + lower[k : k + 3] for k in (0, 3, 6)]
    return [entry for row in rows for entry in row]


def about_z(variance: float | None) -> Covariance:
    return (0.0,) * 8 + (variance or 0.0,)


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
