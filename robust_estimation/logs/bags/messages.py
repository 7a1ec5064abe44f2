"""Serialised messages to objects and measurements. A bag need not define the standard types."""

from __future__ import annotations

import struct
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from robust_estimation.navigation.measurements import Imu, Reading
from robust_estimation.navigation.sensors import BUILT_IN, decoder

TRANSFORMS = "tf2_msgs/msg/TFMessage"
# What damaged bytes raise, and a bag's own definition that lacks a field or a type.
UNREADABLE = (SerdeError, struct.error, ValueError, LookupError, TypeError, AttributeError)

_IMU, _RANGE = "sensor_msgs/msg/Imu", "sensor_msgs/msg/Range"
_NEW = tuple.__new__  # skips the Python-level constructor of a named tuple


@cache
def typestore(ros1: bool = False) -> Typestore:
    if not ros1:
        return get_typestore(Stores.ROS2_JAZZY)
    store = get_typestore(Stores.ROS1_NOETIC)
    store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TRANSFORMS))
    return store


def deserialiser(kind: str, ros1: bool, own: Typestore | None = None) -> Callable[[bytes], Any]:
    store = own if own and kind in own.types else typestore(ros1)
    if kind == _RANGE and not ros1:
        return _range
    return partial(store.deserialize_ros1 if ros1 else store.deserialize_cdr, typename=kind)


def reader(
    sensor: str, kind: str, message_type: str, ros1: bool, own: Typestore | None = None
) -> Callable[[bytes], Reading]:
    """From a message's bytes to the sensor's reading."""
    decode, deserialise = decoder(kind, message_type), deserialiser(message_type, ros1, own)

    def general(data: bytes) -> Reading:
        return decode(deserialise(data))

    read = _quick_imu(general) if message_type == _IMU and kind == "imu" and not ros1 else general
    return read if sensor in BUILT_IN else lambda data: read(data)._replace(sensor=sensor)


def _range(data: bytes) -> Any:
    """Up to Humble the message ends before `variance`, and zero there means unknown."""
    try:
        return typestore().deserialize_cdr(data, _RANGE)
    except UNREADABLE:
        return typestore().deserialize_cdr(data + bytes(4), _RANGE)


def _quick_imu(general: Callable[[bytes], Reading]) -> Callable[[bytes], Reading]:
    """Most of a bag is IMU messages that differ only in their numbers, so one unpack reads each.

    A message with another frame or byte order, or a field of zeros, takes the general way.
    """
    head, frame, size = b"", "", -1
    unpack = struct.Struct("").unpack_from

    def read(data: bytes) -> Reading:
        nonlocal head, frame, size, unpack
        if len(data) == size and data[1] == 1 and data.startswith(head, 12):
            v = unpack(data)
            force, rate = v[18:21], v[15:18]
            if any(force) and any(rate):
                t = v[0] + v[1] * 1e-9
                if v[6] == -1.0 or not (v[2] or v[3] or v[4]):
                    return _NEW(Imu, (t, force, rate, None, None, frame, ""))
                return _NEW(Imu, (t, force, rate, v[2:6], v[6:15], frame, ""))
            return general(data)
        reading = general(data)
        if data[1] == 1:  # little-endian
            head = data[12 : 16 + struct.unpack_from("<I", data, 12)[0]]
            frame, size = reading.frame, len(data)
            unpack = struct.Struct(f"<4xiI{len(head) + -len(head) % 8}x4d9d3d72x3d").unpack_from
        return reading

    return read
