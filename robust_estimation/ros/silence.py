"""Says why nothing has come on a topic, and which others might have been meant."""

from __future__ import annotations

import difflib
import time
from collections.abc import Sequence
from typing import NamedTuple

from rclpy.node import Node

from robust_estimation.ros.autopilots import is_px4
from robust_estimation.ros.inputs import Input, message_class

_PATIENCE = 1.9  # s for discovery and a first message; just short of two rounds of diagnostics
_AWAITED = 30.0  # s after which a sensor that nobody publishes or asked for is taken not to be fitted
_PX4_MSGS = "build the px4_msgs that matches the firmware, and source it"

# Types that also carry other things, such as commands, count as similar only under a telling name.
_TELLING = {
    "gnss_velocity": ("gps", "gnss", "fix", "ublox"),
    "odom": ("odom", "wheel"),
    "pose": ("pose", "odom"),
    "heading": ("heading",),
    "source": ("predict",),
}


class Finding(NamedTuple):
    """Something wrong with the set-up. `sensor` is empty for the node as a whole."""

    sensor: str
    message: str
    warn: bool = True


class Silence:
    def __init__(self, node: Node, inputs: Sequence[Input], needs_fix: bool = True) -> None:
        self._node, self._inputs = node, inputs
        self._usual = ("imu", "gnss") if needs_fix else ("imu",)
        self._start = time.monotonic()
        self._offered_since: dict[str, float] = {}

    def findings(self) -> list[Finding]:
        now = time.monotonic()
        self._offered_since = {
            each.sensor: self._offered_since.get(each.sensor, now) for each in self._inputs if each.offered
        }
        if now - self._start < _PATIENCE:
            return []
        topics = dict(self._node.get_topic_names_and_types())
        found = (self._explain(each, topics, now) for each in self._inputs if each.enabled)
        return [finding for finding in found if finding]

    def _explain(self, silent: Input, topics: dict[str, list[str]], now: float) -> Finding | None:
        sensor, topic, accepted = silent.sensor, silent.topic, silent.decoders
        mistyped = bool(silent.offered) and silent.offered.isdisjoint(accepted)
        if not mistyped and (silent.received or silent.is_order):
            return None  # a sensor that stops is stale, which the estimator judges
        similar = self._similar(silent, topics)
        remedy = f"set {sensor}.topic, or {sensor}.enabled:=false if there is no such sensor"
        if similar:
            remedy = f"similar topics are {', '.join(similar)}; {remedy}"
        if mistyped:
            offered = ", ".join(sorted(silent.offered))
            wanted = " or ".join(name for name in accepted if is_px4(topic) or "px4_msgs" not in name)
            return Finding(sensor, f"{topic} has type {offered}, not {wanted}: {remedy}")
        if silent.offered and not any(map(message_class, silent.offered.intersection(accepted))):
            return Finding(
                sensor, f"{topic} has type {min(silent.offered)}, which is not installed: {_PX4_MSGS}"
            )
        if silent.offered:
            if now - self._offered_since[sensor] < _PATIENCE:
                return None
            check = _PX4_MSGS if is_px4(topic) else "check its driver"
            return Finding(sensor, f"{topic} has a publisher but is silent: {check}; {remedy}")
        awaited = (bool(similar) or sensor in self._usual) and now - self._start < _AWAITED
        return Finding(sensor, f"{topic} is silent, with no publisher: {remedy}", silent.expected or awaited)

    def _similar(self, silent: Input, topics: dict[str, list[str]]) -> list[str]:
        """Up to three topics of the right type that others publish and this node does not read."""
        taken = {each.topic for each in self._inputs} | {each.topic_name for each in self._node.publishers}
        accepted = set(silent.decoders)
        names = [
            name
            for name, types in topics.items()
            if name not in taken
            and not accepted.isdisjoint(types)
            and any(word in name.lower() for word in _TELLING.get(silent.kind, ("",)))
            and self._node.count_publishers(name)
        ]
        return difflib.get_close_matches(silent.topic, names, n=3, cutoff=0.0)
