"""The report on one run."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from robust_estimation.evaluation import earth
from robust_estimation.evaluation.metrics import CHI2_95, Score, score_pairs
from robust_estimation.evaluation.pairing import Pairs, Track, pair
from robust_estimation.evaluation.probe import BlindScore
from robust_estimation.evaluation.report.chart import BLUE, GREEN, GREY, ORANGE, PALE, YELLOW, Chart, plain
from robust_estimation.evaluation.report.page import Page
from robust_estimation.evaluation.report.recorder import Part, Recorder
from robust_estimation.evaluation.report.series import Series, thinned
from robust_estimation.evaluation.report.verdict import judge
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.output.status import LOST, REJECTED, USED

_AXES = {
    "gnss": ("east", "north"),
    "gnss_velocity": ("east", "north", "up"),
    "source": ("east", "north", "up"),
}
_UNITS = {"accel_bias": "m/s²", "gyro_bias": "rad/s", "mode": "probability"}
_AT_TIME = "%{customdata:.2f} s<br>east %{x:.2f} m<br>north %{y:.2f} m"


def write_report(
    path: str | Path,
    recorder: Recorder,
    title: str = "",
    estimate: Track | None = None,
    truth: Track | None = None,
    align: str = "auto",
    blind: BlindScore | None = None,
    warnings: Sequence[str] = (),
) -> None:
    """Report on a recorded run: against `truth` if it and `estimate` are given, else from `blind`."""
    has_track = len(recorder.track.rows()) > 0
    pairs = pair(estimate, truth, align=align) if has_track and estimate and truth else None
    score = score_pairs(pairs) if pairs else None
    page = Page(title or "Estimate")
    page.verdict(*judge(recorder, score, blind, warnings))
    if has_track:
        run = _Run(page, recorder)
        run.track(pairs)
        run.errors(pairs, score)
        run.sensors()
        run.signals()
        run.events()
    page.save(path)


class _Run:
    """Adds the sections to a page."""

    def __init__(self, page: Page, recorder: Recorder) -> None:
        self._page, self._recorder, self._start = page, recorder, recorder.start
        self._status = recorder.status
        self._origin = (self._status and self._status.origin) or tuple(recorder.track.rows()[0, 1:])

    def track(self, pairs: Pairs | None) -> None:
        recorder = self._recorder
        self._page.section(
            "Track",
            f"{recorder.end - self._start:.0f} s with the filter {self._status and self._status.filter}. "
            f"Times count from the stamp {self._start:.2f}. Drag to zoom, double-click to zoom out, "
            "and click a name to hide it. Long runs are thinned, keeping the extremes.",
        )
        chart = Chart("From above", "north (m)", "east (m)", height=600)
        if pairs:
            if "lat" in pairs.truth:
                height = pairs.truth.get("alt", np.full_like(pairs.t, np.nan))
                true = self._on_map(np.column_stack([pairs.truth["lat"], pairs.truth["lon"], height]))
            else:
                true = pairs.turn.inv().apply(pairs.true_position - pairs.shift)
            t, east, north = thinned(pairs.t - self._start, *true[:, :2].T, peaks=2, slots=3000).T
            chart.line("truth", (east, north), PALE, 6, customdata=t, hovertemplate=_AT_TIME)
        for outcome, name, style in (
            (USED, "fixes", (GREEN, 4)),
            (REJECTED, "rejected fixes", (ORANGE, 7, "x")),
        ):
            rows = recorder.fixes[outcome].rows()
            east, north, _ = self._on_map(rows[:, 2:]).T
            chart.dots(
                name, (east, north), *style, customdata=rows[:, 0] - self._start, hovertemplate=_AT_TIME
            )
        rows = recorder.track.rows()
        east, north, _ = self._on_map(rows[:, 1:]).T
        chart.line(
            "estimate", (east, north), BLUE, customdata=rows[:, 0] - self._start, hovertemplate=_AT_TIME
        )
        chart.show_map(east, north)
        self._page.chart(chart)

        chart = self._chart("Height", "m")
        if pairs and "alt" in pairs.truth:
            chart.line("truth", thinned(pairs.t - self._start, pairs.truth["alt"]).T, PALE, 5)
        rows = recorder.fixes[USED].rows()
        chart.dots("fixes", thinned(rows[:, 0] - self._start, rows[:, 4]).T, GREEN)
        chart.line("estimate", self._columns(recorder.height), BLUE)
        self._page.chart(chart)

    def errors(self, pairs: Pairs | None, score: Score | None) -> None:
        if pairs and score:
            self._page.section(
                "Error",
                "An honest estimate stays inside the shaded bound 95 % of the time. The figures cover "
                "the whole run, with the time before the first move, when no heading can be known.",
            )
            self._page.table(("", "RMS error", "NEES (1 is honest)"), _score_rows(score))
        else:
            self._page.section(
                "Stated uncertainty", "What the estimator itself claims. There is no truth to check it by."
            )
        chart = self._chart("Horizontal", "m")
        t, sd = self._columns(self._recorder.sd_horizontal)
        chart.band("stated 95 % bound", (t, math.sqrt(CHI2_95) * sd))
        if pairs:
            chart.line("error", thinned(pairs.t - self._start, np.hypot(*pairs.error[:, :2].T)).T, BLUE)
        self._page.chart(chart)
        chart = self._chart("Vertical", "m")
        t, sd = self._columns(self._recorder.sd_height)
        chart.band("stated 95 % bound", (t, 1.96 * sd), legendgroup="bound")
        chart.band("stated 95 % bound", (t, -1.96 * sd), legendgroup="bound", showlegend=False)
        if pairs and pairs.has_height:
            chart.line("error", thinned(pairs.t - self._start, pairs.error[:, 2]).T, BLUE)
        self._page.chart(chart)

    def sensors(self) -> None:
        parts, presence = self._recorder.parts, self._recorder.presence
        self._page.section(
            "Sensors",
            "An innovation is a reading minus its forecast, in units of the forecast's deviation: nearly all "
            "should lie within 3, and their mean square (NIS) near 1. "
            "A weight of 1 is a reading believed as stated.",
        )
        names = sorted({*parts, *presence})
        statuses = self._status.sensors if self._status else {}
        rows = []
        for name in names:
            part, status, heard = parts.get(name), statuses.get(name), presence.get(name)
            counts = [part and part.outcomes[outcome] for outcome in (USED, REJECTED, LOST)]
            gaps = [heard and heard.gap_count, max(heard.gaps)[0] if heard and heard.gaps else None]
            rows.append(
                [
                    name,
                    status and status.received,
                    *counts,
                    status and status.dropped,
                    part and part.nis,
                    *gaps,
                ]
            )
        header = ("", "received", "used", "rejected", "lost", "dropped", "NIS", "gaps", "longest gap (s)")
        self._page.table(header, rows)
        self._page.chart(self._timeline(names))
        for name in sorted(parts):
            if parts[name].innovations:
                self._page.chart(self._innovations(name, parts[name]))

    def signals(self) -> None:
        groups: dict[str, dict[str, Series]] = defaultdict(dict)
        for name, series in self._recorder.signals.items():
            family = name.partition(".")[0]
            groups[family if family in _UNITS else name][name] = series
        if groups:
            self._page.section("Inside the filter", "Biases should settle, and then move slowly.")
        for group, members in groups.items():
            chart = self._chart(group, _UNITS.get(group, ""), 200)
            for name, series in members.items():
                chart.line(name, self._columns(series))
            self._page.chart(chart)

    def events(self) -> None:
        events, total = self._recorder.events, sum(self._recorder.event_counts.values())
        if events:
            self._page.section(
                "Events", f"The first {len(events)} of {total}." if total > len(events) else ""
            )
            rows = [
                (f"{e.t - self._start:.1f}", e.kind, e.sensor, e.count, e.cause)
                for e in sorted(events, key=lambda e: e.t)
            ]
            self._page.table(("time (s)", "what", "sensor", "readings", "cause"), rows)

    def _timeline(self, names: list[str]) -> Chart:
        chart = self._chart("Gaps and unused readings", "", 100 + 26 * len(names))
        chart.layout["yaxis"] |= {
            "tickvals": list(range(len(names))),
            "ticktext": [plain(name) for name in names],
        }
        chart.layout["yaxis"] |= {"range": [len(names) - 0.5, -0.5], "zeroline": False, "fixedrange": True}
        gaps = [
            point
            for name, presence in self._recorder.presence.items()
            for length, t in presence.gaps
            for point in ((t, names.index(name)), (t + length, names.index(name)), (math.nan, math.nan))
        ]
        t, row = np.reshape(gaps, (-1, 2)).T
        chart.line("silent", (t - self._start, row), GREY, 12, hovertemplate="%{x:.1f} s")
        for outcome, colour in ((REJECTED, ORANGE), (LOST, YELLOW)):
            marks = [
                (t, names.index(name))
                for name, part in self._recorder.parts.items()
                for t in part.unused[outcome].rows()[:, 0]
            ]
            t, row = np.reshape(marks, (-1, 2)).T
            chart.dots(
                outcome, (t - self._start, row), colour, 12, "line-ns-open", hovertemplate="%{x:.1f} s"
            )
        chart.dots(
            "", ([0], [-1]), showlegend=False
        )  # with no trace at all, the axes would lose their labels
        return chart

    def _innovations(self, name: str, part: Part) -> Chart:
        """Above, innovations on a scale that is even near zero and logarithmic far out. Below, weights."""
        chart = self._chart(f"{name}: innovations and weights", "deviations", 320)
        labels = ("innovation",) if len(part.innovations) == 1 else _AXES.get(name, ())
        for axis, series in part.innovations.items():
            t, sigmas, residual = self._columns(series)
            label = labels[axis] if axis < len(labels) else f"axis {axis + 1}"
            hover = "%{x:.2f} s<br>off by %{customdata:.3~f}"
            chart.dots(label, (t, np.arcsinh(sigmas / 3)), customdata=residual, hovertemplate=hover)
        ticks = np.array([-1e4, -1e3, -100, -10, -3, 0, 3, 10, 100, 1e3, 1e4])
        chart.layout["yaxis"] |= {
            "tickvals": np.arcsinh(ticks / 3).tolist(),
            "ticktext": [f"{t:g}" for t in ticks],
        }
        chart.layout["yaxis"] |= {"domain": [0.3, 1], "autorangeoptions": {"include": [-1, 1]}}
        chart.layout["yaxis2"] = {
            "domain": [0, 0.22],
            "title": {"text": "weight"},
            "range": [-0.1, 1.3],
            "dtick": 1,
        }
        chart.layout["xaxis"]["anchor"] = "y2"
        chart.line("weight", self._columns(part.weights), GREY, 1, yaxis="y2")
        return chart

    def _chart(self, title: str, unit: str, height: int = 240) -> Chart:
        return Chart(title, unit, span=self._recorder.end - self._start, height=height)

    def _columns(self, series: Series) -> list[np.ndarray]:
        t, *values = series.rows().T
        return [t - self._start, *values]

    def _on_map(self, places: Matrix) -> Matrix:
        return earth.offset(np.where(np.isnan(places), self._origin, places), self._origin)


def _score_rows(score: Score) -> list[tuple[str, float, float | None]]:
    attitude, yaw = (
        None if angle is None else math.degrees(angle) for angle in (score.rmse_attitude, score.rmse_yaw)
    )
    rows = [
        ("horizontal (m)", score.rmse, score.nees),
        ("height (m)", score.rmse_height, score.nees_height),
        ("over each 10 m of path (m)", score.relative_rmse, None),
        ("horizontal velocity (m/s)", score.rmse_velocity, score.nees_velocity),
        ("attitude (degrees)", attitude, score.nees_attitude),
        ("heading (degrees)", yaw, None),
    ]
    return [(name, error, nees) for name, error, nees in rows if error is not None]
