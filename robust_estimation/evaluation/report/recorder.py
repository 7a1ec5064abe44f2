"""Keeps what a report shows of one run, in memory that does not grow with the log."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_estimation.evaluation.probe import NIS_CAP
from robust_estimation.evaluation.report.inertial import ImuRecord
from robust_estimation.evaluation.report.labels import HEIGHT_PART, Quantity, quantity
from robust_estimation.evaluation.report.series import Series
from robust_estimation.evaluation.report.trust import Presence, Trust
from robust_estimation.filters.arrays import Vector
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Pressure, Range
from robust_estimation.navigation.output.estimate import COLUMNS, Estimate
from robust_estimation.navigation.output.status import REJECTED, USED, Event, Fusion, Status
from robust_estimation.navigation.sensors.baro import EXPONENT, LAPSE, SEA_LEVEL

if TYPE_CHECKING:
    from robust_estimation.logs.log import Record
    from robust_estimation.navigation.estimator import Estimator

STATES = ("roll", "pitch", "yaw", "ve", "vn", "vu")

_SNAPSHOT_PERIOD = 0.2  # s
_BATCH = 2048
_MOST_EVENTS = 100  # of each kind
_MOST_NAMES = 20  # of notes, causes and IMU frames, which a log could make up without end
_STREAM = 20  # readings; what sends fewer, as an order to set the pose does, cannot fall silent


def _by_outcome(width: int, slots: int, peaks: int = 1) -> dict[str, Series]:
    return defaultdict(lambda: Series(width, peaks, slots))


@dataclass
class Part:
    """The fusions of one sensor, or of one part of it."""

    presence: Presence
    quantity: Quantity = field(default_factory=Quantity)
    reading: object = None  # the first that was judged
    outcomes: Counter[str] = field(default_factory=Counter)
    causes: Counter[str] = field(default_factory=Counter)  # of the lost readings
    nis_sum: float = 0.0  # of the used readings
    trust: Trust = field(default_factory=Trust)
    innovations: dict[int, Series] = field(default_factory=lambda: defaultdict(lambda: Series(2, slots=600)))
    weights: Series = field(default_factory=lambda: Series(slots=600))
    heights: dict[str, Series] = field(default_factory=lambda: _by_outcome(1, 600))
    velocities: dict[str, Series] = field(default_factory=lambda: _by_outcome(3, 300, peaks=3))
    fixes: dict[str, Series] = field(default_factory=lambda: _by_outcome(4, 3000))  # residual, lat, lon, alt

    @property
    def nis(self) -> float | None:
        return self.nis_sum / self.outcomes[USED] if self.outcomes[USED] else None

    @property
    def rejected_share(self) -> float:
        return self.outcomes[REJECTED] / max(self.outcomes[USED] + self.outcomes[REJECTED], 1)

    def add(self, fusion: Fusion) -> None:
        t, outcome, reading = fusion.t, fusion.outcome, fusion.reading
        miss = math.hypot(*fusion.residual)
        self.outcomes[outcome] += 1
        self.presence.heard(t)
        self.trust.add(
            t, fusion.sound, outcome == USED, outcome == REJECTED, miss if outcome != USED else 0.0
        )
        if outcome == USED:
            self.nis_sum += min(fusion.nis, NIS_CAP)
        elif outcome != REJECTED and (fusion.cause in self.causes or len(self.causes) < _MOST_NAMES):
            self.causes[fusion.cause] += 1
        if not fusion.residual:
            return
        if not self.innovations:
            self.quantity, self.reading = quantity(fusion), reading
        self.weights.add(t, fusion.weight)
        for axis, (residual, sd) in enumerate(zip(fusion.residual, fusion.sd, strict=True)):
            self.innovations[axis].add(t, residual / sd if sd > 0 else math.nan, residual)
        if isinstance(reading, Fix) and len(fusion.residual) > 1:
            self.fixes[outcome].add(t, miss, reading.lat, reading.lon, reading.alt)
        if isinstance(reading, GnssVelocity):
            self.velocities[outcome].add(t, *np.nan_to_num(reading.velocity).tolist())
        if (height := _height(fusion)) is not None:
            self.heights[outcome].add(t, height)


def _height(fusion: Fusion) -> float | None:
    """The height that the reading itself gives, above whatever its own zero is."""
    reading = fusion.reading
    if isinstance(reading, Pressure):
        return float(1 - (max(reading.pressure, 0.0) / SEA_LEVEL) ** (1 / EXPONENT)) / LAPSE
    if isinstance(reading, Range):
        return reading.range
    if not (fusion.sensor.endswith(HEIGHT_PART) or len(fusion.residual) >= 3):
        return None
    position = getattr(reading, "position", None)
    return position[2] if position else getattr(reading, "alt", None)


class Recorder:
    """Give it to the Estimator as its listener. Pass the records through `tap`, and the estimates `watch`."""

    def __init__(self) -> None:
        self.start = self.end = math.nan
        self.status: Status | None = None
        self.settings: Mapping[str, Any] = {}
        self.track = Series(5, peaks=2, slots=3000)  # east and north in the map, latitude, longitude, height
        self.height, self.up = Series(), Series()  # above the ellipsoid, and in the map
        self.sd_horizontal, self.sd_height = Series(), Series()
        self.states = {name: Series(2, peaks=2, slots=400) for name in STATES}  # value and deviation
        self.parts: dict[str, Part] = {}
        self.presence: dict[str, Presence] = {}
        self.soundness: dict[str, Trust] = defaultdict(Trust)  # as the status gave it
        self.imus: dict[str, ImuRecord] = {}  # by name, or for `imu` by frame
        self.signals: dict[str, Series] = defaultdict(lambda: Series(slots=600))
        self.events: list[Event] = []
        self.event_counts: Counter[str] = Counter()
        self.notes: dict[str, tuple[float, float]] = {}  # when each was first and last given

    def __call__(self, record: Fusion | Event) -> None:
        if isinstance(record, Event):
            self.event_counts[record.kind] += 1
            if self.event_counts[record.kind] <= _MOST_EVENTS:
                self.events.append(record)
        elif math.isfinite(record.t):
            if record.sensor not in self.parts:
                self.parts[record.sensor] = Part(Presence(record.t, record.t))
            self.parts[record.sensor].add(record)

    def tap(self, records: Iterable[Record]) -> Iterator[Record]:
        """The same records, with the IMU's samples kept as they pass. No listener is told of those."""
        for record in records:
            reading = record[1]
            if isinstance(reading, Imu):
                name = reading.sensor or reading.frame
                if name not in self.imus and len(self.imus) < _MOST_NAMES:
                    self.imus[name] = ImuRecord()
                if imu := self.imus.get(name):
                    imu.add(reading)
            yield record
        for imu in self.imus.values():
            imu.flush()

    def watch(self, estimates: Iterable[Estimate], estimator: Estimator) -> Iterator[Estimate]:
        """The same estimates, recorded as they pass."""
        taken, rows = -math.inf, []
        for estimate in estimates:
            t = estimate.t
            self.start, self.end = t if math.isnan(self.start) else self.start, t
            rows.append(estimate.row)
            if len(rows) >= _BATCH:
                self._keep(rows)
            if abs(t - taken) >= 0.999 * _SNAPSHOT_PERIOD:
                taken = t
                self._snapshot(t, estimator.status())
            yield estimate
        self._keep(rows)
        self.status, self.settings = estimator.status(), estimator.settings
        self.presence = {name: heard for name, heard in self.presence.items() if heard.received >= _STREAM}
        for presence in self.presence.values():
            presence.heard(self.end)

    def trust(self, name: str) -> Trust | None:
        """None for a sensor that was never judged."""
        part = self.parts.get(name)
        if name in self.soundness and not (part and part.trust.is_probability):
            return self.soundness[name]
        return part.trust if part else None

    def label(self, name: str) -> str:
        """The name, and what it measures."""
        what = self.parts[name].quantity.name if name in self.parts else ""
        return f"{name} ({what})" if what and what != name else name

    def _keep(self, rows: list[Vector]) -> None:
        if not rows:
            return
        column = dict(zip(COLUMNS, np.array(rows).T, strict=False))
        column["sd_horizontal"] = np.maximum(column["sd_e"], column["sd_n"])
        kept = [(self.track, "e n lat lon alt"), (self.height, "alt"), (self.up, "u")]
        kept += [(self.sd_horizontal, "sd_horizontal"), (self.sd_height, "sd_u")]
        for series, names in (*kept, *((self.states[name], f"{name} sd_{name}") for name in STATES)):
            series.extend(np.column_stack([column[name] for name in ("t", *names.split())]))
        rows.clear()

    def _snapshot(self, t: float, status: Status) -> None:
        for name, value in status.signals.items():
            self.signals[name].add(t, value)
        for name, sensor in status.sensors.items():
            presence = self.presence.get(name) or self.presence.setdefault(name, Presence(t, t))
            if sensor.received != presence.received:
                presence.received = sensor.received
                presence.heard(t)
            if sensor.sound is not None:
                self.soundness[name].add(t, sensor.sound)
        for note in status.notes:
            if note in self.notes or len(self.notes) < _MOST_NAMES:
                self.notes[note] = (self.notes.get(note, (t,))[0], t)
