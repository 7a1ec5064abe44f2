"""Measurements to the fields of ROS messages: the decoder's inverse, for bags and live topics alike."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from robust_estimation.navigation.measurements import (
    Covariance,
    Fix,
    GnssVelocity,
    Imu,
    Measurement,
    Pressure,
    Range,
    SetPose,
    SourcePrediction,
    Transform,
    Twist,
)

Fields = dict[str, Any]  # by name; a nested message is a dict, and an absent field keeps its default

_KNOWN, _UNKNOWN = 3, 0  # NavSatFix.position_covariance_type


def encode(measurement: Measurement) -> tuple[str, Fields]:
    """The message's type and fields."""
    m = measurement
    if isinstance(m, Transform):
        pose = {"translation": xyzw(m.translation), "rotation": xyzw(m.rotation)}
        item = {"header": header(m.t, m.parent), "child_frame_id": m.child, "transform": pose}
        return "tf2_msgs/msg/TFMessage", {"transforms": [item]}
    kind, fields = _body(m)
    return kind, {"header": header(m.t, m.frame)} | fields


def header(t: float, frame: str) -> Fields:
    whole = math.floor(t)
    carry, nanosec = divmod(round((t - whole) * 1e9), 10**9)
    return {"stamp": {"sec": whole + carry, "nanosec": nanosec}, "frame_id": frame}


def xyzw(values: Sequence[float]) -> Fields:
    """A vector or a quaternion."""
    return dict(zip("xyzw", map(float, values), strict=False))


def _body(m: Measurement) -> tuple[str, Fields]:
    if isinstance(m, Imu):
        stated = _nine(m.orientation_cov) if m.orientation else [-1.0] + [0.0] * 8
        return "sensor_msgs/msg/Imu", {
            "orientation": xyzw(m.orientation or (0, 0, 0, 1)),
            "orientation_covariance": stated,
            "angular_velocity": xyzw(m.rate),
            "linear_acceleration": xyzw(m.force),
        }
    if isinstance(m, Fix | SourcePrediction):
        return "sensor_msgs/msg/NavSatFix", {
            "status": {"status": 0 if getattr(m, "valid", True) else -1, "service": 1},
            "latitude": float(m.lat),
            "longitude": float(m.lon),
            "altitude": float(m.alt),
            "position_covariance": _nine(m.cov),
            "position_covariance_type": _KNOWN if m.cov else _UNKNOWN,
        }
    if isinstance(m, GnssVelocity):
        twist = {"twist": {"linear": xyzw(m.velocity)}, "covariance": _six_by_six(m.cov, None)}
        return "geometry_msgs/msg/TwistWithCovarianceStamped", {"twist": twist}
    if isinstance(m, Pressure):
        fields = {"fluid_pressure": float(m.pressure), "variance": float(m.variance or 0)}
        return "sensor_msgs/msg/FluidPressure", fields
    if isinstance(m, Range):
        limits = {"min_range": float(m.shortest), "max_range": float(m.longest)}
        return "sensor_msgs/msg/Range", limits | {"range": float(m.range), "variance": float(m.variance or 0)}
    if isinstance(m, Twist):
        motion = {"linear": xyzw(m.velocity), "angular": xyzw((0, 0, m.yaw_rate))}
        twist = {"twist": motion, "covariance": _six_by_six(m.cov, m.yaw_rate_variance)}
        return "nav_msgs/msg/Odometry", {"child_frame_id": m.frame, "twist": twist}
    assert isinstance(m, SetPose)
    pose = {"position": xyzw(m.position), "orientation": xyzw(m.orientation)}
    stated_pose = {"pose": pose, "covariance": _six_by_six(m.cov, m.yaw_variance)}
    return "geometry_msgs/msg/PoseWithCovarianceStamped", {"pose": stated_pose}


def _nine(cov: Covariance | None) -> list[float]:
    return [float(entry) for entry in cov] if cov else [0.0] * 9


def _six_by_six(linear: Covariance | None, about_z: float | None) -> list[float]:
    nine, gap = _nine(linear), [0.0] * 3
    return nine[0:3] + gap + nine[3:6] + gap + nine[6:9] + [0.0] * 20 + [float(about_z or 0)]
