"""What the names of autopilots' topics tell."""

from __future__ import annotations

import re
from collections.abc import Collection

_VERSION = r"(_v\d+)?$"
_NOT_BRIDGED = re.compile(r"/fmu/out/(vehicle_air_data|vehicle_magnetometer|distance_sensor)" + _VERSION)
_ESTIMATE = re.compile(
    r"/(fmu/out/vehicle_(odometry|local_position|global_position|attitude)"  # PX4
    r"|mavros/imu/data|local_position/\w+|global_position/(global|local)"  # mavros
    r"|ap/\w+/filtered)" + _VERSION  # ArduPilot
)
_INPUT = re.compile(r"/(fmu/in/\w+|mavros/odometry/out|vision_pose/\w+|ap/tf)$")


def is_px4(topic: str) -> bool:
    return "/fmu/" in topic


def px4_topic(topic: str, message: type) -> str:
    """The name under which PX4 has a topic of this type. From 1.16 on it ends in the type's version."""
    if message.__name__ == "VehicleGnss":
        topic = topic.replace("/vehicle_gps_position", "/vehicle_gnss")
    version = getattr(message, "MESSAGE_VERSION", 0)
    return f"{topic}_v{version}" if version and not re.search(r"_v\d+$", topic) else topic


def seldom_bridged(topic: str) -> bool:
    """True of the topics that PX4 publishes only after a change to its dds_topics.yaml."""
    return bool(_NOT_BRIDGED.search(topic))


def loop(topic: str, outputs: Collection[str]) -> str:
    """How a node that publishes `outputs` would read its own estimate on `topic`, if it would."""
    if topic in outputs:
        return f"{topic} is this node's own output"
    feeding = next(filter(_INPUT.search, outputs), None)
    if feeding and _ESTIMATE.search(topic):
        return f"{topic} is the autopilot's estimate, which this node feeds on {feeding}"
    return ""
