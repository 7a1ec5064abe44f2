"""ROS messages to measurements.

Only field names are relied on, so one decoder serves rclpy and rosbags, ROS 1 and ROS 2. It follows what a
message's definition says about absent fields and leaves every judgement of the values to `Intake`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from robust_estimation.errors import InputError
from robust_estimation.navigation.measurements import (
    Covariance,
    Fix,
    GnssVelocity,
    Imu,
    Pressure,
    Quaternion,
    Range,
    Reading,
    SetPose,
    SourcePrediction,
    Transform,
    Triple,
    Twist,
)

__all__ = ["MESSAGE_TYPES", "decode_transforms", "decoder"]

_ABSENT = -1.0  # at the start of one of an Imu's covariances
_COVARIANCE_TYPE_UNKNOWN = 0
_NO_READING = (math.nan, math.nan, math.nan)


def _stamp(header: Any) -> float:
    stamp = header.stamp
    return stamp.sec + stamp.nanosec * 1e-9


def _triple(vector: Any) -> Triple:
    return vector.x, vector.y, vector.z


def _quaternion(rotation: Any) -> Quaternion:
    return rotation.x, rotation.y, rotation.z, rotation.w


def _split(six_by_six: Any) -> tuple[Covariance, float]:
    """The linear block, and the variance about z."""
    entries = six_by_six.tolist()
    return (*entries[0:3], *entries[6:9], *entries[12:15]), entries[35]


def _imu_field(vector: Any, cov: Any) -> Triple:
    """Some drivers write -1 for "unknown" beside real values, so only a field of zeros counts as absent."""
    values = vector.x, vector.y, vector.z
    return values if any(values) or cov[0] != _ABSENT else _NO_READING


def _imu(message: Any) -> Imu:
    header, cov = message.header, message.orientation_covariance
    force = _imu_field(message.linear_acceleration, message.linear_acceleration_covariance)
    rate = _imu_field(message.angular_velocity, message.angular_velocity_covariance)
    orientation = _quaternion(message.orientation)
    if cov[0] == _ABSENT or not any(orientation[:3]):  # zeros, or the identity that ROS 2 fills in
        return Imu(_stamp(header), force, rate, None, None, header.frame_id)
    return Imu(_stamp(header), force, rate, orientation, tuple(cov.tolist()), header.frame_id)


def _fix_cov(message: Any) -> Covariance:
    if message.position_covariance_type == _COVARIANCE_TYPE_UNKNOWN:
        return (0.0,) * 9
    return tuple(message.position_covariance.tolist())


def _fix(message: Any) -> Fix:
    header, place = message.header, (message.latitude, message.longitude, message.altitude)
    return Fix(_stamp(header), *place, _fix_cov(message), message.status.status >= 0, header.frame_id)


def _prediction(message: Any) -> SourcePrediction:
    fix = _fix(message)
    place = (fix.lat, fix.lon, fix.alt) if fix.valid else _NO_READING
    return SourcePrediction(fix.t, *place, fix.cov, fix.frame)


def _velocity(message: Any) -> GnssVelocity:
    header = message.header
    return GnssVelocity(_stamp(header), _triple(message.twist.linear), None, header.frame_id)


def _velocity_with_cov(message: Any) -> GnssVelocity:
    header, stated = message.header, message.twist
    cov, _ = _split(stated.covariance)
    return GnssVelocity(_stamp(header), _triple(stated.twist.linear), cov, header.frame_id)


def _pressure(message: Any) -> Pressure:
    header = message.header
    return Pressure(_stamp(header), message.fluid_pressure, message.variance or None, header.frame_id)


def _range(message: Any) -> Range:
    header = message.header
    variance = getattr(message, "variance", None) or None  # no such field in ROS 1 and Humble
    limits = message.min_range, message.max_range
    return Range(_stamp(header), message.range, variance, *limits, header.frame_id)


def _twist(message: Any) -> Twist:
    header, twist = message.header, message.twist
    return Twist(_stamp(header), _triple(twist.linear), twist.angular.z, frame=header.frame_id)


def _twist_with_cov(message: Any) -> Twist:
    header, twist = message.header, message.twist.twist
    cov, variance = _split(message.twist.covariance)
    return Twist(_stamp(header), _triple(twist.linear), twist.angular.z, cov, variance, None, header.frame_id)


def _odometry(message: Any) -> Twist:
    return _twist_with_cov(message)._replace(frame=message.child_frame_id)


def _set_pose(message: Any) -> SetPose:
    header, pose = message.header, message.pose.pose
    cov, variance = _split(message.pose.covariance)
    position, orientation = _triple(pose.position), _quaternion(pose.orientation)
    return SetPose(_stamp(header), position, orientation, cov, variance, header.frame_id)


_DECODERS: dict[str, dict[str, Callable[[Any], Reading]]] = {
    "imu": {"sensor_msgs/msg/Imu": _imu},
    "gnss": {"sensor_msgs/msg/NavSatFix": _fix},
    "gnss_velocity": {
        "geometry_msgs/msg/TwistStamped": _velocity,
        "geometry_msgs/msg/TwistWithCovarianceStamped": _velocity_with_cov,
    },
    "baro": {"sensor_msgs/msg/FluidPressure": _pressure},
    "range": {"sensor_msgs/msg/Range": _range},
    "odom": {
        "nav_msgs/msg/Odometry": _odometry,
        "geometry_msgs/msg/TwistWithCovarianceStamped": _twist_with_cov,
        "geometry_msgs/msg/TwistStamped": _twist,
    },
    "set_pose": {"geometry_msgs/msg/PoseWithCovarianceStamped": _set_pose},
    "source": {"sensor_msgs/msg/NavSatFix": _prediction},
}

# The types that each sensor's topic may have, the usual one first.
MESSAGE_TYPES: dict[str, tuple[str, ...]] = {sensor: tuple(types) for sensor, types in _DECODERS.items()}


def decoder(sensor: str, message_type: str) -> Callable[[Any], Reading]:
    """The function that turns a message of that type, from that sensor's topic, into a reading."""
    if message_type not in _DECODERS[sensor]:
        wanted = " or ".join(MESSAGE_TYPES[sensor])
        raise InputError(f"{sensor} cannot be read from {message_type}: set {sensor}.topic to a {wanted}")
    return _DECODERS[sensor][message_type]


def decode_transforms(message: Any) -> list[Transform]:
    """The transforms of a tf2_msgs/TFMessage, their frames without a leading slash."""
    return [
        Transform(
            _stamp(item.header),
            item.header.frame_id.lstrip("/"),
            item.child_frame_id.lstrip("/"),
            _triple(item.transform.translation),
            _quaternion(item.transform.rotation),
        )
        for item in message.transforms
    ]
