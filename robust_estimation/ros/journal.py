"""The node's log, throttled so that a fault that goes on does not bury the rest."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

from robust_estimation.navigation.output.status import RECOVERY, Event, Status
from robust_estimation.ros.silence import Finding

_FIRST_PAUSE, _LONGEST_PAUSE = 5.0, 600.0  # s


def describe(event: Event) -> str:
    readings = f" of {event.count} readings" if event.count > 1 else ""
    sensor = f"{event.sensor}: " if event.sensor else ""
    since = "" if event.since is None else f", since {event.since:.2f}"
    return f"{sensor}{event.kind}{readings} at {event.t:.2f}{since}: {event.cause}"


class Journal:
    """Each kind of line is written at once, then with pauses that double for as long as it recurs."""

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._pauses: dict[str, tuple[float, float, int]] = {}  # its end, its length, and lines held back
        self._counts: dict[str, int] = {}
        self._events: set[tuple[float, str, str]] = set()
        self._findings: set[str] = set()
        self._stale: set[str] = set()
        self._notes: tuple[str, ...] = ()
        self._state = ""

    def info(self, key: str, text: str) -> None:
        if line := self._throttled(key, text):
            self._logger.info(line)

    def warning(self, key: str, text: str) -> None:
        if line := self._throttled(key, text):
            self._logger.warning(line)

    def error(self, key: str, text: str) -> None:
        if line := self._throttled(key, text):
            self._logger.error(line)

    def write(self, status: Status, findings: Sequence[Finding], state: str) -> None:
        """Log what is new since the last call."""
        forgotten = time.monotonic() - _LONGEST_PAUSE
        self._pauses = {key: pause for key, pause in self._pauses.items() if pause[0] > forgotten}
        if state != self._state:
            self.info(f"state {state}", state)
            self._state = state
        self._write_findings([finding for finding in findings if finding.message not in self._findings])
        self._findings = {finding.message for finding in findings}
        for problem in status.problems:
            if problem.count != self._counts.get(problem.key):
                times = f" ({problem.count} times)" if problem.count > 1 else ""
                self.warning(f"problem {problem.key}", problem.message + times)
        self._counts = {problem.key: problem.count for problem in status.problems}
        for event in status.events:
            if event[:3] not in self._events:
                write = self.info if event.kind == RECOVERY else self.warning
                write(f"{event.kind} {event.sensor}", describe(event))
        self._events = {event[:3] for event in status.events}
        stale = {name for name, sensor in status.sensors.items() if sensor.stale}
        for name in sorted(stale - self._stale):
            self.warning(f"stale {name}", f"{name} is stale, as its readings have stopped: check its driver")
        self._stale = stale
        for note in set(status.notes) - set(self._notes):
            self.warning("note", note)
        self._notes = status.notes

    def _write_findings(self, findings: Sequence[Finding]) -> None:
        for finding in findings:
            if finding.warn:
                self.warning(finding.message, finding.message)
        if absent := [finding.sensor for finding in findings if not finding.warn]:
            self.info("absent", f"going on without {', '.join(absent)}: nobody publishes their topics")

    def _throttled(self, key: str, text: str) -> str:
        now = time.monotonic()
        end, pause, held = self._pauses.get(key, (now, 0.0, 0))
        if now < end:
            self._pauses[key] = end, pause, held + 1
            return ""
        pause = min(2 * pause, _LONGEST_PAUSE) if now < end + pause else _FIRST_PAUSE
        self._pauses[key] = now + pause, pause, 0
        return text + (f" [{held} more like it since the last; see /diagnostics]" if held else "")
