"""Keeps what a report shows of one run, in memory that does not grow with the log."""

from __future__ import annotations

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from robust_estimation.evaluation.probe import NIS_CAP
from robust_estimation.evaluation.report.series import Series
from robust_estimation.navigation.output.estimate import COLUMNS, Estimate
from robust_estimation.navigation.measurements import Fix
from robust_estimation.navigation.sensors import SENSOR_OF
from robust_estimation.navigation.output.status import REJECTED, USED, Event, Fusion, Status

if TYPE_CHECKING:
    from robust_estimation.navigation.estimator import Estimator

_SNAPSHOT_PERIOD = 0.2  # s
_MOST_GAPS = 300  # for each sensor; the longest are kept
_MOST_EVENTS = 100  # of each kind
_STREAMS = set(SENSOR_OF.values()) - {"set_pose"}
_SD_E, _SD_N, _SD_U = (COLUMNS.index(name) for name in ("sd_e", "sd_n", "sd_u"))


@dataclass
class Part:
    """The fusions of one sensor, or of one part of it."""

    outcomes: Counter[str] = field(default_factory=Counter)
    nis_sum: float = 0.0  # of the used readings
    innovations: dict[int, Series] = field(default_factory=lambda: defaultdict(lambda: Series(2, slots=800)))
    weights: Series = field(default_factory=lambda: Series(slots=800))
    unused: dict[str, Series] = field(default_factory=lambda: defaultdict(lambda: Series(slots=400)))

    @property
    def nis(self) -> float | None:
        return self.nis_sum / self.outcomes[USED] if self.outcomes[USED] else None

    @property
    def rejected_share(self) -> float:
        return self.outcomes[REJECTED] / max(self.outcomes[USED] + self.outcomes[REJECTED], 1)


@dataclass
class Presence:
    """When one sensor spoke."""

    first: float
    last: float
    received: int = 0
    period: float = math.inf  # the shortest time between readings yet seen
    gap_count: int = 0
    gaps: list[tuple[float, float]] = field(default_factory=list)  # a heap of length and start

    def heard(self, t: float) -> None:
        silence = t - self.last
        if silence > max(1.0, 4 * self.period):
            self.gap_count += 1
            (heapq.heappush if len(self.gaps) < _MOST_GAPS else heapq.heappushpop)(
                self.gaps, (silence, self.last)
            )
        if silence > 0:
            self.period = min(self.period, silence)
        self.last = t


class Recorder:
    """Give it to the Estimator as its listener, and pass the estimates through `watch`."""

    def __init__(self) -> None:
        self.start = self.end = math.nan
        self.status: Status | None = None
        self.track = Series(3, peaks=2, slots=3000)  # latitude, longitude, height
        self.height, self.sd_horizontal, self.sd_height = Series(), Series(), Series()
        self.fixes: dict[str, Series] = defaultdict(lambda: Series(4, slots=4000))  # residual, then the place
        self.parts: dict[str, Part] = defaultdict(Part)
        self.presence: dict[str, Presence] = {}
        self.signals: dict[str, Series] = defaultdict(lambda: Series(slots=600))
        self.events: list[Event] = []
        self.event_counts: Counter[str] = Counter()
        self.notes: dict[str, None] = {}

    def __call__(self, record: Fusion | Event) -> None:
        if isinstance(record, Event):
            self.event_counts[record.kind] += 1
            if self.event_counts[record.kind] <= _MOST_EVENTS:
                self.events.append(record)
            return
        part = self.parts[record.sensor]
        part.outcomes[record.outcome] += 1
        if record.outcome == USED:
            part.nis_sum += min(record.nis, NIS_CAP)
        else:
            part.unused[record.outcome].add(record.t, record.t)
        if not record.residual:
            return
        part.weights.add(record.t, record.weight)
        for axis, (residual, sd) in enumerate(zip(record.residual, record.sd, strict=True)):
            part.innovations[axis].add(record.t, residual / sd if sd > 0 else math.nan, residual)
        if record.sensor == "gnss" and isinstance(fix := record.reading, Fix):
            self.fixes[record.outcome].add(record.t, math.hypot(*record.residual), fix.lat, fix.lon, fix.alt)

    def watch(self, estimates: Iterable[Estimate], estimator: Estimator) -> Iterator[Estimate]:
        """The same estimates, recorded as they pass."""
        taken = -math.inf
        for estimate in estimates:
            t, row = estimate.t, estimate.row.tolist()
            self.start, self.end = t if math.isnan(self.start) else self.start, t
            self.track.add(t, *row[1:4])
            self.height.add(t, row[3])
            self.sd_horizontal.add(t, max(row[_SD_E], row[_SD_N]))
            self.sd_height.add(t, row[_SD_U])
            if abs(t - taken) >= 0.999 * _SNAPSHOT_PERIOD:
                taken = t
                self._snapshot(t, estimator.status())
            yield estimate
        self.status = estimator.status()
        for presence in self.presence.values():
            presence.heard(self.end)

    def _snapshot(self, t: float, status: Status) -> None:
        for name, value in status.signals.items():
            self.signals[name].add(t, value)
        for name, sensor in status.sensors.items():
            if name not in _STREAMS:
                continue
            presence = self.presence.get(name) or self.presence.setdefault(name, Presence(t, t))
            if sensor.received != presence.received:
                presence.received = sensor.received
                presence.heard(t)
        if len(self.notes) < 20:
            self.notes.update(dict.fromkeys(status.notes))
