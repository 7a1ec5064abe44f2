"""Measurements to the fields of ROS messages: the decoder's inverse, for bags and live topics alike."""

from __future__ import annotations

import math

from robust_estimation.navigation.measurements import Measurement, Transform
from robust_estimation.navigation.sensors import KINDS, kind_of
from robust_estimation.navigation.sensors.messages import Encoded, Fields, as_xyzw


def encode(measurement: Measurement) -> Encoded:
    m = measurement
    if isinstance(m, Transform):
        pose = {"translation": as_xyzw(m.translation), "rotation": as_xyzw(m.rotation)}
        item = {"header": header(m.t, m.parent), "child_frame_id": m.child, "transform": pose}
        return "tf2_msgs/msg/TFMessage", {"transforms": [item]}
    message_type, fields = KINDS[kind_of(m)].encode(m)
    return message_type, {"header": header(m.t, m.frame)} | fields


def header(t: float, frame: str) -> Fields:
    whole = math.floor(t)
    carry, nanosec = divmod(round((t - whole) * 1e9), 10**9)
    return {"stamp": {"sec": whole + carry, "nanosec": nanosec}, "frame_id": frame}
