"""Messages that hold a position, as the rows of a track."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from robust_estimation.navigation.measurements import Fix
from robust_estimation.navigation.sensors import decoder

_FIX = "sensor_msgs/msg/NavSatFix"
_POSE = ("t", "e", "n", "u", "qx", "qy", "qz", "qw")
_SPREAD = ("sd_e", "sd_n", "sd_u", "cov_en")


def _fix(message: Any) -> list[float]:
    fix = decoder("gnss", _FIX)(message)
    assert isinstance(fix, Fix)
    return [fix.t, fix.lat, fix.lon, fix.alt, *_spread(fix.cov or (0.0,) * 9, 3)] if fix.valid else []


def _pose(message: Any) -> list[float]:
    stamp, pose = message.header.stamp, getattr(message.pose, "pose", message.pose)
    p, q = pose.position, pose.orientation
    return [stamp.sec + stamp.nanosec * 1e-9, p.x, p.y, p.z, q.x, q.y, q.z, q.w]


def _odometry(message: Any) -> list[float]:
    v = message.twist.twist.linear
    return [*_pose(message), *_spread(message.pose.covariance, 6), v.x, v.y, v.z]


def _spread(cov: Sequence[float], width: int) -> list[float]:
    return [*(max(cov[axis * (width + 1)], 0.0) ** 0.5 for axis in range(3)), cov[1]]


# For each type, the columns and what gives a row of them. An empty row is no position.
ROWS: dict[str, tuple[tuple[str, ...], Callable[[Any], list[float]]]] = {
    _FIX: (("t", "lat", "lon", "alt", *_SPREAD), _fix),
    "nav_msgs/msg/Odometry": ((*_POSE, *_SPREAD, "forward", "left", "up"), _odometry),
    "geometry_msgs/msg/PoseStamped": (_POSE, _pose),
}
