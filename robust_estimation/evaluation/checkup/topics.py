"""What a bag holds besides the readings: copies of a sensor, topics that are not read, an IMU's claims."""

from __future__ import annotations

import statistics
from itertools import islice

from robust_estimation.evaluation.checkup.findings import Findings
from robust_estimation.logs.bags.bag_log import BagLog
from robust_estimation.logs.bags.topics import is_autopilot_estimate, other_meaning
from robust_estimation.logs.log import Topic
from robust_estimation.navigation.sensors import KINDS, decoder

_COMPARED = 200  # messages
_RESTAMPED = 0.03  # s
_MOST_LISTED = 8
_STANDARD = ("std_", "sensor_", "geometry_", "nav_", "tf2_", "diagnostic_", "visualization_", "rcl_", "ros")


def find_copies(log: BagLog, findings: Findings) -> None:
    for sensor, name in log.inputs.items():
        chosen = _topic(log, sensor)
        others = [each for each in log.topics if each.type == chosen.type and each.count and each != chosen]
        for other in (each for each in others[:_MOST_LISTED] if each.name not in log.inputs.values()):
            if is_autopilot_estimate(other):
                findings.notes.append(f"{other.name} is the autopilot's estimate, and is not read")
                continue
            stamps, other_stamps = _stamps(log, sensor, chosen), _stamps(log, sensor, other)
            delays = [stamps[values] - other_stamps[values] for values in stamps.keys() & other_stamps.keys()]
            if len(delays) < max(len(stamps) / 2, 3):
                if not other_meaning(log.kinds[sensor], other):
                    findings.notes.append(
                        f"{other.name} may be a second {sensor}: only {name} is read,"
                        " unless the parameter sensors lists another"
                    )
                continue
            findings.notes.append(
                f"{sensor} is on two topics: {other.name} carries the same values as {name}"
            )
            if (delay := statistics.median(delays)) > _RESTAMPED:
                findings.add("restamped", sensor=sensor, topic=name, original=other.name, delay=delay)
                findings.changes[f"{sensor}.topic"] = other.name


def note_custom_types(log: BagLog, findings: Findings) -> None:
    custom = [each for each in log.topics if each.count and not each.type.startswith(_STANDARD)]
    custom = [each for each in custom if each.name not in log.inputs.values()]
    if custom:
        names = ", ".join(f"{each.name} ({each.type})" for each in custom[:_MOST_LISTED])
        more = f" and {len(custom) - _MOST_LISTED} more" if len(custom) > _MOST_LISTED else ""
        findings.notes.append(f"custom types are not read: {names}{more}")


def imu_accuracy(log: BagLog, findings: Findings) -> str:
    """What its first message states, in words. The filter goes by its noise parameters instead."""
    for _, message in islice(log.messages(_topic(log, "imu")), 1):
        if not hasattr(message, "linear_acceleration_covariance"):  # PX4 states none
            break
        force, rate = message.linear_acceleration_covariance[0], message.angular_velocity_covariance[0]
        if -1 in (force, rate):
            findings.add("disowned")
        if force > 0 and rate > 0:
            return f"{force**0.5:.2g} m/s^2, {rate**0.5:.2g} rad/s"
    return ""


def _topic(log: BagLog, sensor: str) -> Topic:
    name = log.inputs[sensor]
    types = KINDS[log.kinds[sensor]].MESSAGES
    return next(each for each in log.topics if each.name == name and each.type in types)


def _stamps(log: BagLog, sensor: str, topic: Topic) -> dict[tuple[object, ...], float]:
    """When each of the first values was first sent."""
    readings = map(
        decoder(log.kinds[sensor], topic.type), (m for _, m in islice(log.messages(topic), _COMPARED))
    )
    return {reading[1:3]: reading.t for reading in reversed(list(readings))}
