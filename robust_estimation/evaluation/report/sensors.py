"""The sections on what each sensor read, and what became of it."""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.evaluation.report.axes import TimeAxis
from robust_estimation.evaluation.report.chart import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    PINK,
    SKY,
    YELLOW,
    Chart,
    plain,
)
from robust_estimation.evaluation.report.diagnosis import HEAVY_VIBRATION, clipped
from robust_estimation.evaluation.report.inertial import ImuRecord
from robust_estimation.evaluation.report.page import Page
from robust_estimation.evaluation.report.recorder import Part, Recorder
from robust_estimation.evaluation.report.trust import DISTRUSTED, SUSPECT, TRUSTED, UNUSABLE
from robust_estimation.evaluation.tables import Table
from robust_estimation.navigation.output.status import FAULT, LOST, REJECTED, USED

_UNJUDGED, _SILENT = "not judged", "silent"
_COLOURS = {
    _UNJUDGED: SKY,
    TRUSTED: GREEN,
    SUSPECT: YELLOW,
    DISTRUSTED: ORANGE,
    UNUSABLE: PINK,
    _SILENT: PALE,
}
_COUNTS = ("received", "used", "rejected", "unusable", "dropped", "passed over")


class Sensors:
    def __init__(self, page: Page, recorder: Recorder) -> None:
        self._page, self._recorder = page, recorder
        self._time = TimeAxis(recorder.start, recorder.end)
        self._statuses = recorder.status.sensors if recorder.status else {}
        self._names = sorted({*recorder.parts, *recorder.presence, *recorder.soundness})

    def timeline(self) -> None:
        names, start = self._names, self._time.start
        chart = self._time.chart("Trust in each sensor", "", 90 + 30 * len(names))
        bars = [(row, *bar) for row, name in enumerate(names) for bar in self._bars(name)]
        thinnest = (self._time.end - start) / 600
        for level, colour in _COLOURS.items():
            own = [
                (row, first - start, last - start, words)
                for row, kind, first, last, words in bars
                if kind == level
            ]
            chart.add(
                level,
                (
                    np.array([max(last - first, thinnest) for _, first, last, _ in own]),
                    [bar[0] for bar in own],
                ),
                type="bar",
                orientation="h",
                width=0.7,
                base=np.array([bar[1] for bar in own]),
                marker={"color": colour, "line": {"width": 0}},
                hovertext=[f"{first:.1f} to {last:.1f} s: {words}" for _, first, last, words in own],
                hoverinfo="text",
            )
        faults = [event for event in self._recorder.events if event.kind == FAULT and event.sensor in names]
        chart.dots(
            "a fault began",
            (
                [(event.t if event.since is None else event.since) - start for event in faults],
                [names.index(event.sensor) for event in faults],
            ),
            INK,
            10,
            "triangle-right",
            hovertext=[plain(event.cause) for event in faults],
            hoverinfo="text",
        )
        chart.layout |= {"barmode": "overlay"}
        chart.layout["yaxis"] |= {
            "tickvals": list(range(len(names))),
            "ticktext": [plain(name) + " " for name in names],
            "range": [len(names) - 0.5, -0.5],
            "zeroline": False,
            "fixedrange": True,
            "automargin": True,
        }
        sound = any(trust.is_probability for name in names if (trust := self._recorder.trust(name)))
        basis = (
            "the probability that the sensor is sound"
            if sound
            else "the share of its readings that were used"
        )
        self._page.chart(chart, f"Trust is {basis}: over 90 % is trusted, and under 50 % is not.")

    def readings(self) -> None:
        self._page.section(
            "Sensors",
            "A rejected reading disagreed with the estimate. An unusable one held no measurement. A dropped "
            "one was late, repeated or malformed. One that was passed over came faster than the sensor's "
            "max_rate, or before the estimate began.",
        )
        self._page.table(*self._counts())
        self._page.text(
            "An innovation is a reading minus its prediction, in units of the predicted deviation. Nearly "
            "all should lie within 3, and their mean square (NIS) near 1. A weight of 1 is a reading "
            "that is believed as stated."
        )
        for name, part in sorted(self._recorder.parts.items()):
            if part.innovations and part.outcomes.total() > 1:
                self._page.chart(self._innovations(name, part))

    def inertial(self) -> None:
        for frame, imu in self._recorder.imus.items():
            if len(imu.vibration.rows()):
                self._page.section(
                    f"Raw IMU {frame}".rstrip() if len(self._recorder.imus) > 1 else "Raw IMU",
                    "As it was logged, along its own axes. Vibration is the part of the acceleration that "
                    "changes from one sample to the next, so a slowly logged IMU shows manoeuvres there too.",
                )
                self._page.chart(self._raw(imu, "Accelerometer", "m/s²", range(3)))
                self._page.chart(self._raw(imu, "Gyro", "rad/s", range(3, 6)))
                self._page.chart(self._vibration(imu))

    def _bars(self, name: str) -> list[tuple[str, float, float, str]]:
        """The level, start, end and description of each stretch of one row."""
        recorder = self._recorder
        part, trust = recorder.parts.get(name), recorder.trust(name)
        heard = recorder.presence.get(name) or (part.presence if part else None)
        bars = [(_UNJUDGED, heard.first, heard.last, _UNJUDGED)] if heard and not trust else []
        for spell in trust.spells() if trust else ():
            lowest = "" if math.isnan(spell.lowest) else f", at the lowest {100 * spell.lowest:.0f} %"
            bars.append((spell.level, spell.start, spell.end, spell.level + lowest))
        return bars + [(_SILENT, t, t + length, _SILENT) for length, t in sorted(heard.gaps if heard else ())]

    def _counts(self) -> Table:
        rows = []
        for name in self._names:
            part, status = self._recorder.parts.get(name), self._statuses.get(name)
            judged = [part.outcomes[outcome] for outcome in (USED, REJECTED, LOST)] if part else [0, 0, 0]
            if status and not part:
                judged = [status.used, status.rejected, status.lost]
            received, dropped = (status.received, status.dropped) if status else (sum(judged), 0)
            passed_over = max(received - sum(judged) - dropped, 0)
            heard = self._recorder.presence.get(name)
            gaps = [heard.gap_count, max(heard.gaps)[0]] if heard and heard.gaps else [None, None]
            rows.append(
                [
                    self._recorder.label(name),
                    received,
                    *judged,
                    dropped,
                    passed_over,
                    part and part.nis,
                    *gaps,
                ]
            )
        return Table(("", *_COUNTS, "NIS", "gaps", "longest gap (s)"), rows).without_empty_columns()

    def _innovations(self, name: str, part: Part) -> Chart:
        """Above, innovations on a scale that is even near zero and logarithmic far out. Below, weights."""
        chart = self._time.chart(f"{self._recorder.label(name)}: innovations and weights", "deviations", 320)
        labels, unit = part.quantity.axes, part.quantity.unit
        for axis, series in part.innovations.items():
            t, sigmas, residual = self._time.columns(series)
            label = labels[axis] if axis < len(labels) else "other components"
            hover = f"%{{x:.2f}} s<br>off by %{{customdata:.3~f}} {unit}"
            chart.dots(label, (t, np.arcsinh(sigmas / 3)), customdata=residual, hovertemplate=hover)
        ticks = np.array([-1e4, -1e3, -100, -10, -3, 0, 3, 10, 100, 1e3, 1e4])
        chart.layout["yaxis"] |= {
            "tickvals": np.arcsinh(ticks / 3).tolist(),
            "ticktext": [f"{t:g}" for t in ticks],
            "domain": [0.3, 1],
            "autorangeoptions": {"include": [-1, 1]},
        }
        chart.layout["yaxis2"] = {
            "domain": [0, 0.22],
            "title": {"text": "weight"},
            "range": [-0.1, 1.3],
            "dtick": 1,
        }
        chart.layout["xaxis"]["anchor"] = "y2"
        chart.line("weight", self._time.columns(part.weights), GREY, 1, yaxis="y2")
        return chart

    def _raw(self, imu: ImuRecord, title: str, unit: str, axes: range) -> Chart:
        chart = self._time.chart(title, unit)
        scale = self._recorder.settings.get("imu.accel_scale" if axes[0] < 3 else "imu.gyro_scale", 1.0)
        for axis, label, colour in zip(axes, "xyz", (BLUE, YELLOW, GREEN), strict=True):
            t, values = self._time.columns(imu.axes[axis])
            chart.line(f"{label} axis", (t, scale * values), colour, 0.8, opacity=0.8)
        t, values = clipped(self._recorder, imu, axes).T
        chart.dots("clipped", (t - self._time.start, scale * values), ORANGE, 8, "x")
        return chart

    def _vibration(self, imu: ImuRecord) -> Chart:
        chart = self._time.chart("Vibration", "m/s² (RMS)", 200)
        t, level = self._time.columns(imu.vibration)
        chart.line("vibration", (t, level * self._recorder.settings.get("imu.accel_scale", 1.0)), BLUE)
        chart.line(
            "heavy above this", ([0, self._time.end - self._time.start], [HEAVY_VIBRATION] * 2), ORANGE, 1
        )
        return chart
