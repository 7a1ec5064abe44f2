"""The report on one run."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from robust_estimation.evaluation.metrics import score_pairs
from robust_estimation.evaluation.pairing import Track, pair
from robust_estimation.evaluation.probe import BlindScore
from robust_estimation.evaluation.report import labels
from robust_estimation.evaluation.report.axes import TimeAxis
from robust_estimation.evaluation.report.chart import Chart
from robust_estimation.evaluation.report.finding import when
from robust_estimation.evaluation.report.motion import Motion
from robust_estimation.evaluation.report.page import Page
from robust_estimation.evaluation.report.recorder import Recorder
from robust_estimation.evaluation.report.sensors import Sensors
from robust_estimation.evaluation.report.verdict import Reference, judge
from robust_estimation.evaluation.tables import Table


def write_report(
    path: str | Path,
    recorder: Recorder,
    title: str = "",
    estimate: Track | None = None,
    truth: Track | None = None,
    align: str = "auto",
    blind: BlindScore | None = None,
    warnings: Sequence[str] = (),
    truth_name: str = "",
) -> None:
    """Report on a recorded run: against `truth` if it and `estimate` are given, else from `blind`.

    `truth_name` is the truth's file or topic, by which another estimator's output is told from a truth.
    """
    has_track = len(recorder.track.rows()) > 0
    pairs = pair(estimate, truth, align=align) if has_track and estimate and truth else None
    reference = Reference(pairs, score_pairs(pairs), truth_name) if pairs else None
    level, headline, findings = judge(recorder, reference, blind, warnings)
    page = Page(title or "Estimate")
    page.verdict(level, headline, ())
    sensors = Sensors(page, recorder)
    if has_track and recorder.status:
        page.text(
            f"{recorder.end - recorder.start:.0f} s with the filter {recorder.status.filter}. "
            f"Times count from the stamp {recorder.start:.2f}. Drag to zoom, double-click to zoom out, "
            "and click a name to hide it. Long runs are thinned, keeping the extremes."
        )
        sensors.timeline()
    page.findings(
        ("about", "when", "what happened", "what to change"),
        [
            (each.level, (each.sensor, when(each.spans, recorder.start), each.text, each.remedy))
            for each in findings
        ],
    )
    if has_track:
        motion = Motion(page, recorder, reference)
        motion.track()
        motion.errors()
        motion.states()
        sensors.inertial()
        sensors.readings()
        _signals(page, recorder)
        _events(page, recorder)
    page.save(path)


def _signals(page: Page, recorder: Recorder) -> None:
    time = TimeAxis(recorder.start, recorder.end)
    charts: dict[str, Chart] = {}
    for name, series in recorder.signals.items():
        if series.rows()[:, 1].any():
            title, unit, line = labels.signal(name)
            charts.setdefault(title, time.chart(title, unit, 200)).line(line, time.columns(series))
    if charts:
        page.section("Inside the filter", "Biases should settle, and then move slowly.")
    for chart in charts.values():
        page.chart(chart)


def _events(page: Page, recorder: Recorder) -> None:
    events, total = sorted(recorder.events, key=lambda event: event.t), recorder.event_counts.total()
    if not events:
        return
    page.section("Events", f"The first {len(events)} of {total}." if total > len(events) else "")
    rows = [
        (
            f"{event.t - recorder.start:.1f}",
            None if event.since is None else f"{event.since - recorder.start:.1f}",
            event.kind,
            event.sensor,
            None if event.end is None else event.count,
            event.cause,
        )
        for event in events
    ]
    header = ("time (s)", "began (s)", "what", "sensor", "readings", "cause")
    page.table(*Table(header, rows).without_empty_columns())
