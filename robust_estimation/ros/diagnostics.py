"""/diagnostics: one entry for the filter, and one for each sensor."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from robust_estimation.navigation.output.status import RECOVERY, SensorStatus, Status
from robust_estimation.ros.endpoints import publisher
from robust_estimation.ros.inputs import Input
from robust_estimation.ros.journal import describe
from robust_estimation.ros.silence import Finding

_RECENT = 10.0  # s for which a problem or an event keeps an entry at WARN after it was last seen
_EVENTS_SHOWN = 20
_LIKELY = 0.5  # a sensor that is less likely than this to be sound is at WARN, for however long


def state_in_words(status: Status, needs_fix: bool) -> str:
    if status.model == "waiting":
        return (
            "waiting for a first fix, or for set_pose with a datum"
            if needs_fix
            else "waiting for a first reading"
        )
    heading = "" if status.heading_known else ", heading not yet known"
    return f"running {status.filter} on the {status.model} model{heading}"


class Diagnostics:
    def __init__(self, node: Node, inputs: Sequence[Input]) -> None:
        self._node, self._inputs = node, inputs
        self._name = f"{node.get_namespace()}/{node.get_name()}".lstrip("/")
        self._publisher = publisher(node, DiagnosticArray, "/diagnostics", 10)
        self._first_seen: dict[object, float] = {}

    def publish(self, status: Status, findings: Sequence[Finding], state: str) -> None:
        findings = [*findings, *self._recent(status)]
        topics: dict[str, str | None] = {each.sensor: each.topic for each in self._inputs if each.enabled}
        sensors = {each.sensor for each in self._inputs}
        topics |= {part: None for part in status.sensors if part not in sensors}  # such as gnss_height
        entries = [self._filter(status, [each for each in findings if each.sensor not in topics], state)]
        for name, topic in topics.items():
            own = [each for each in findings if each.sensor == name]
            entries.append(self._sensor(name, topic, status.sensors.get(name, SensorStatus()), own))
        message = DiagnosticArray(status=entries)
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

    def _recent(self, status: Status) -> list[Finding]:
        """The problems and events that have lately appeared or recurred, judged on a steady clock."""
        found: dict[object, Finding] = {p: Finding(p.sensor, p.message) for p in status.problems}
        newest = {event.sensor: event for event in status.events}
        found.update({e: Finding(e.sensor, describe(e), e.kind != RECOVERY) for e in newest.values()})
        now = time.monotonic()
        self._first_seen = {key: self._first_seen.get(key, now) for key in found}
        return [finding for key, finding in found.items() if now - self._first_seen[key] < _RECENT]

    def _filter(self, status: Status, findings: list[Finding], state: str) -> DiagnosticStatus:
        findings = [*findings, *(Finding("", note) for note in status.notes)]
        findings.append(Finding("", state, status.model == "waiting"))
        values: dict[str, object] = {"filter": status.filter, "model": status.model}
        values["heading_known"] = status.heading_known
        values["origin"] = status.origin and "{:.9f} {:.9f} {:.3f}".format(*status.origin)
        values.update(status.signals)
        values.update({f"problem.{problem.key}": problem.message for problem in status.problems})
        for age, event in enumerate(reversed(status.events[-_EVENTS_SHOWN:])):
            values[f"event.{age}"] = describe(event)
        heard = [
            status.sensors[e.sensor] for e in self._inputs if e.sensor in status.sensors and not e.is_order
        ]
        if heard and all(sensor.stale for sensor in heard):
            findings.insert(0, Finding("", "stale: every sensor has stopped"))
            return self._entry("filter", findings, values, DiagnosticStatus.ERROR)
        return self._entry("filter", findings, values)

    def _sensor(
        self, name: str, topic: str | None, sensor: SensorStatus, findings: list[Finding]
    ) -> DiagnosticStatus:
        values = {"topic": topic, **dataclasses.asdict(sensor)}
        if sensor.stale:
            findings.insert(0, Finding("", "stale: its readings have stopped"))
            return self._entry(name, findings, values, DiagnosticStatus.STALE)
        if sensor.sound is not None and sensor.sound < _LIKELY:
            findings.append(
                Finding("", f"probably at fault: it is sound with a probability of {sensor.sound:.2g}")
            )
        plain = Finding("", "receiving" if sensor.received else "nothing received yet", False)
        return self._entry(name, findings or [plain], values)

    def _entry(
        self, part: str, findings: Sequence[Finding], values: Mapping[str, object], level: bytes | None = None
    ) -> DiagnosticStatus:
        if level is None:
            level = DiagnosticStatus.WARN if any(f.warn for f in findings) else DiagnosticStatus.OK
        return DiagnosticStatus(
            level=level,
            name=f"{self._name}: {part}",
            message=" | ".join(finding.message for finding in findings),
            hardware_id=self._name,
            values=[
                KeyValue(key=key, value=_text(value)) for key, value in values.items() if value is not None
            ],
        )


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.4g}" if isinstance(value, float) else str(value)
