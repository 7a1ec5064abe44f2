"""The sections on where the vehicle was and how it moved."""

from __future__ import annotations

import math
from itertools import cycle

import numpy as np

from robust_estimation.evaluation import earth
from robust_estimation.evaluation.metrics import CHI2_95, Score
from robust_estimation.evaluation.report.axes import TimeAxis
from robust_estimation.evaluation.report.chart import BLUE, GREEN, ORANGE, PALE, PINK, SKY, YELLOW, Chart
from robust_estimation.evaluation.report.labels import HEIGHT_PART
from robust_estimation.evaluation.report.page import Page
from robust_estimation.evaluation.report.recorder import Part, Recorder
from robust_estimation.evaluation.report.series import thinned
from robust_estimation.evaluation.report.verdict import Reference
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.output.status import REJECTED, USED

_AT_TIME = "%{customdata:.2f} s<br>east %{x:.2f} m<br>north %{y:.2f} m"
_SENSOR_COLOURS = (GREEN, PINK, YELLOW, SKY)
_BOUND = "stated 95 % bound"
_VELOCITIES = ("ve", "vn", "vu")
_STATES = {
    "roll": ("Roll", "degrees"),
    "pitch": ("Pitch, positive nose down", "degrees"),
    "yaw": ("Heading, anticlockwise from the east", "degrees"),
    "ve": ("Velocity east", "m/s"),
    "vn": ("Velocity north", "m/s"),
    "vu": ("Velocity up", "m/s"),
}


class Motion:
    def __init__(self, page: Page, recorder: Recorder, reference: Reference | None) -> None:
        self._page, self._recorder, self._reference = page, recorder, reference
        self._time = TimeAxis(recorder.start, recorder.end)
        geodetic = recorder.track.rows()[:, 3:]
        geodetic = geodetic[np.isfinite(geodetic).all(axis=1)]
        stated = recorder.status and recorder.status.origin
        self._origin = (stated or tuple(geodetic[0])) if len(geodetic) else None  # None: no link to the Earth

    def track(self) -> None:
        self._page.section("Track")
        self._page.chart(self._from_above())
        chart, shifted = self._heights()
        self._page.chart(
            chart,
            "A shifted source has a zero of its own, and is moved to meet the estimate at its start."
            * shifted,
        )

    def errors(self) -> None:
        reference, time = self._reference, self._time
        if reference:
            self._page.section(
                f"Difference from the {reference.name}",
                "An honest estimate stays inside the shaded bound 95 % of the time. The figures cover "
                "the whole run, with the time before the first move, when no heading can be known.",
            )
            header = ("", "RMS", "squared, over the stated variance (NEES; 1 is honest)")
            self._page.table(header, _score_rows(reference.score))
        else:
            self._page.section(
                "Stated uncertainty", "What the estimator itself claims. There is no truth to check it by."
            )
        horizontal, vertical = time.chart("Horizontal", "m"), time.chart("Vertical", "m")
        t, sd = time.columns(self._recorder.sd_horizontal)
        horizontal.band(_BOUND, (t, math.sqrt(CHI2_95) * sd))
        t, sd = time.columns(self._recorder.sd_height)
        vertical.between(_BOUND, t, -1.96 * sd, 1.96 * sd)
        if reference:
            t, error = reference.pairs.t - time.start, reference.pairs.error
            horizontal.line("difference", thinned(t, np.hypot(*error[:, :2].T)).T, BLUE)
            if reference.pairs.has_height:
                vertical.line("difference", thinned(t, error[:, 2]).T, BLUE)
        self._page.chart(horizontal)
        self._page.chart(vertical)

    def states(self) -> None:
        """What never changed was not estimated, as roll is not with no IMU."""
        moved = [name for name in _STATES if _varies(self._recorder.states[name].rows()[:, 1])]
        if moved:
            self._page.section("Attitude and velocity")
        for name in moved:
            self._page.chart(self._state(name))

    def _state(self, name: str) -> Chart:
        title, unit = _STATES[name]
        scale = math.degrees(1) if unit.startswith("degrees") else 1.0
        chart, reference = self._time.chart(title, unit, 210), self._reference
        t, value, sd = self._time.columns(self._recorder.states[name])
        value, bound = scale * value, 1.96 * scale * sd
        chart.between(_BOUND, t, value - bound, value + bound)
        shown = value
        if reference and reference.pairs.alignment == "none" and name in reference.pairs.truth:
            true = reference.pairs.truth[name]
            true = np.degrees((true + np.pi) % math.tau - np.pi) if scale != 1 else true
            true_t, true = thinned(reference.pairs.t - self._time.start, true, slots=600).T
            chart.line(reference.name, _broken(true_t, true) if scale != 1 else (true_t, true), PALE, 4)
            shown = np.r_[value, true]
        if name in _VELOCITIES:
            self._measured_velocities(chart, _VELOCITIES.index(name))
        chart.line("estimate", _broken(t, value) if scale != 1 else (t, value), BLUE)
        margin = 1.5 * float(np.median(bound)) + 0.05 * float(np.ptp(shown))  # the first bounds may be vast
        chart.layout["yaxis"]["range"] = [float(shown.min()) - margin, float(shown.max()) + margin]
        return chart

    def _measured_velocities(self, chart: Chart, axis: int) -> None:
        parts = {name: part for name, part in self._recorder.parts.items() if part.velocities}
        for (name, part), colour in zip(parts.items(), cycle(_SENSOR_COLOURS), strict=False):
            if axis in part.innovations:
                for outcome, label, style in _marks(name, name, colour):
                    t, *values = self._time.columns(part.velocities[outcome])
                    chart.dots(label, (t, values[axis]), *style)

    def _from_above(self) -> Chart:
        on_earth = self._origin is not None
        labels = ("north (m)", "east (m)") if on_earth else ("y of the map (m)", "x of the map (m)")
        chart, start = Chart("From above", *labels, height=600), self._time.start
        if self._reference:
            pairs = self._reference.pairs
            if on_earth and "lat" in pairs.truth:
                height = pairs.truth.get("alt", np.full_like(pairs.t, np.nan))
                true = self._on_map(np.column_stack([pairs.truth["lat"], pairs.truth["lon"], height]))
            else:
                true = pairs.turn.inv().apply(pairs.true_position - pairs.shift)
            t, east, north = thinned(pairs.t - start, *true[:, :2].T, peaks=2, slots=3000).T
            chart.line(self._reference.name, (east, north), PALE, 6, customdata=t, hovertemplate=_AT_TIME)
        receivers = {name: part for name, part in self._recorder.parts.items() if part.fixes and on_earth}
        for (name, part), colour in zip(receivers.items(), cycle(_SENSOR_COLOURS), strict=False):
            whose = f" of {name}" * (len(receivers) > 1)
            for outcome, label, style in (
                (USED, "fixes", (colour, 4)),
                (REJECTED, "rejected fixes", (ORANGE, 7, "x")),
            ):
                rows = part.fixes[outcome].rows()
                east, north, _ = self._on_map(rows[:, 2:]).T
                chart.dots(
                    label + whose,
                    (east, north),
                    *style,
                    customdata=rows[:, 0] - start,
                    hovertemplate=_AT_TIME,
                )
        rows = self._recorder.track.rows()
        if on_earth:
            rows = rows[np.isfinite(rows[:, 3])]
        east, north = (self._on_map(rows[:, 3:]) if on_earth else rows[:, 1:])[:, :2].T
        chart.line("estimate", (east, north), BLUE, customdata=rows[:, 0] - start, hovertemplate=_AT_TIME)
        chart.show_map(east, north)
        return chart

    def _heights(self) -> tuple[Chart, bool]:
        """The chart, and whether a source on it is shifted."""
        recorder, time, reference = self._recorder, self._time, self._reference
        chart, any_shifted = time.chart("Height", "m", 340), False
        t, height = time.columns(recorder.height if self._origin else recorder.up)
        if reference and reference.pairs.has_height and len(t):
            pairs = reference.pairs
            own = pairs.estimate.get("alt" if self._origin else "u", np.full_like(pairs.t, np.nan))
            chart.line(reference.name, thinned(pairs.t - time.start, own - pairs.error[:, 2]).T, PALE, 6)
        sources = {
            name: part
            for name, part in recorder.parts.items()
            if part.heights and name + HEIGHT_PART not in recorder.parts
        }
        for (name, part), colour in zip(sources.items(), cycle(_SENSOR_COLOURS), strict=False):
            shifted = not hasattr(part.reading, "alt")
            shift = self._shift(part, t, height) if shifted else 0.0
            any_shifted |= shifted
            for outcome, label, style in _marks(name, recorder.label(name) + ", shifted" * shifted, colour):
                when, values = time.columns(part.heights[outcome])
                chart.dots(label, (when, values + shift), *style)
        chart.line("estimate", (t, height), BLUE, 2)
        return chart, any_shifted

    def _shift(self, part: Part, t: Vector, height: Vector) -> float:
        when, values = self._time.columns(part.heights[USED if part.outcomes[USED] else REJECTED])
        if not len(when) or not len(t):
            return 0.0
        early = when <= when[0] + 2.0
        return float(np.median(np.interp(when[early], t, height) - values[early]))

    def _on_map(self, geodetic: Matrix) -> Matrix:
        origin = np.array(self._origin)
        return earth.offset(np.where(np.isnan(geodetic), origin, geodetic), origin)


def _marks(name: str, label: str, colour: str) -> list[tuple[str, str, tuple[str, float, str]]]:
    """The outcome, legend and style of a sensor's used readings, and of its rejected ones."""
    return [(USED, label, (colour, 4, "circle")), (REJECTED, f"{name}, rejected", (colour, 7, "x-thin-open"))]


def _varies(values: Vector) -> bool:
    return len(values) > 1 and bool(np.ptp(values) > 1e-9)


def _broken(t: Vector, degrees: Vector) -> tuple[Vector, Vector]:
    """With a break in the line wherever the angle wraps."""
    wraps = np.flatnonzero(np.abs(np.diff(degrees)) > 180) + 1
    return np.insert(t, wraps, t[wraps]), np.insert(degrees, wraps, np.nan)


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
