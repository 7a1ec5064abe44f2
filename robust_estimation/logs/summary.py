"""summary.json: what was read, what became of each sensor, and every event."""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

from robust_estimation import __version__
from robust_estimation.logs.log import Log
from robust_estimation.navigation.output.status import Event, Fusion, Status

FORMAT_VERSION = 1


class EventFile:
    """A listener that keeps the events in a scratch file, since a long log may have any number."""

    def __init__(self, scratch: IO[str]) -> None:
        self.counts: Counter[str] = Counter()
        self._scratch = scratch
        self._failure: OSError | None = None

    def __call__(self, record: Fusion | Event) -> None:
        if isinstance(record, Event):
            self.counts[record.kind] += 1
            try:
                self._scratch.write(json.dumps(_plain(record._asdict())) + "\n")
            except OSError as error:  # it must not pass for a fault of the estimator's
                self._failure = error

    def copy_to(self, file: IO[str]) -> None:
        """As the items of a JSON list."""
        if self._failure:
            raise self._failure
        self._scratch.seek(0)
        for index, line in enumerate(self._scratch):
            file.write(("," if index else "") + "\n    " + line.rstrip())


def describe_run(log: Log, status: Status) -> dict[str, Any]:
    """The part of a summary that the log and the estimator give."""
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "log": str(log.path),
        "inputs": log.inputs,
        "choices": log.choices,
        "warnings": log.warnings,
        "filter": status.filter,
        "model": status.model,
        "heading_known": status.heading_known,
        "origin": status.origin,
        "sensors": {name: asdict(sensor) for name, sensor in status.sensors.items()},
        "signals": status.signals,
        "notes": status.notes,
        "problems": [asdict(problem) for problem in status.problems],
    }


def write_summary(path: Path, summary: Mapping[str, Any], events: EventFile) -> None:
    head = json.dumps(_plain({**summary, "event_counts": events.counts}), indent=2)
    with path.open("w", newline="\n") as file:
        file.write(head.removesuffix("\n}") + ',\n  "events": [')
        events.copy_to(file)
        file.write("\n  ]\n}\n")


def _plain(value: Any) -> Any:
    """Strict JSON: no NumPy types, and null for a number that is not finite."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
