"""Draws docs/pictures from the simulator, and from the report that the tutorial makes."""

from __future__ import annotations

import argparse
import shutil
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from robust_estimation import Estimator, Fix, load_settings, play
from robust_estimation.evaluation import earth
from robust_estimation.evaluation.simulation import simulate

PICTURES = Path(__file__).resolve().parents[1] / "docs/pictures"
LIE_START_S, LIE_LENGTH_S, LIE_SIZE_M = 50, 15, 60
SHOWN_S = (40, 85)
FILTERS = {"ekf": ("plain EKF", "#d55e00"), "robust_ekf": ("robust_ekf, the default", "#0072b2")}


def draw_lie(path: Path) -> None:
    """Both filters on one drive, in which the fixes jump aside and come back."""
    fault = f"jump:start={LIE_START_S},duration={LIE_LENGTH_S},size={LIE_SIZE_M}"
    run = simulate("car", SHOWN_S[1], faults=[fault])
    records = list(run.records())
    start = run.truth["t"][0]
    origin = (run.truth["lat"][0], run.truth["lon"][0], 0.0)

    def shown(rows: list[tuple[float, float, float]]) -> tuple[np.ndarray, np.ndarray]:
        """The stamps, and the metres east and north, of those rows of `t lat lon` that are drawn."""
        t, lat, lon = np.array([row for row in rows if SHOWN_S[0] <= row[0] - start <= SHOWN_S[1]]).T
        return t, earth.offset(np.column_stack([lat, lon, np.zeros_like(t)]), origin)[:, :2]

    figure = Figure(figsize=(10, 3.8), dpi=90, constrained_layout=True)
    track, error = figure.subplots(1, 2)
    true_t, truth = shown(list(zip(run.truth["t"], run.truth["lat"], run.truth["lon"], strict=True)))
    _, fixes = shown([(each.t, each.lat, each.lon) for _, each in records if isinstance(each, Fix)])
    track.plot(*truth.T, color="0.82", linewidth=7, label="truth")
    track.plot(*fixes.T, ".", color="0.1", markersize=2.5, label="fixes", zorder=3)
    error.axvspan(LIE_START_S, LIE_START_S + LIE_LENGTH_S, color="0.92", label=f"fixes {LIE_SIZE_M} m off")
    for name, (label, colour) in FILTERS.items():
        estimates = play(records, Estimator(load_settings("car", [f"filter:={name}"])))
        t, position = shown([(each.t, each.lat, each.lon) for each in estimates])
        true = np.column_stack([np.interp(t, true_t, axis) for axis in truth.T])
        track.plot(*position.T, color=colour)
        error.plot(t - start, np.hypot(*(position - true).T), color=colour, label=label)
    track.set(xlabel="east (m)", ylabel="north (m)")
    track.axis("equal")
    error.set(xlabel="time (s)", ylabel="horizontal error (m)", xlim=SHOWN_S, ylim=(0, None))
    track.legend()
    error.legend(loc="upper right", fontsize="small")
    figure.savefig(path)


def photograph(report: Path, path: Path) -> None:
    """The top of a report, as a browser shows it."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1000, "height": 760})
        page.goto(report.resolve().as_uri(), timeout=0)
        page.screenshot(path=path)
        browser.close()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--report", type=Path, help="make report.png from this file, in place of lie.png")
    if report := parser.parse_args().report:
        photograph(report, PICTURES / "report.png")
    else:
        draw_lie(PICTURES / "lie.png")
