"""One still picture of a run, for the demo."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from robust_estimation.evaluation import earth
from robust_estimation.evaluation.metrics import CHI2_95, score_pairs
from robust_estimation.evaluation.pairing import Track, pair
from robust_estimation.navigation.measurements import Fix


def save_track_picture(
    path: str | Path, estimate: Track, truth: Track, fixes: Sequence[Fix] = (), title: str = ""
) -> None:
    """The track over its truth and the raw fixes, beside the error and its stated bound."""
    pairs = pair(estimate, truth)
    figure = Figure(figsize=(11, 4.6), dpi=100, constrained_layout=True)
    track, error = figure.subplots(1, 2)
    figure.suptitle(": ".join(filter(None, [title, score_pairs(pairs).describe()])))
    track.plot(*pairs.true_position[:, :2].T, color="0.75", linewidth=5, label="truth")
    geodetic = np.array([(fix.lat, fix.lon, 0.0) for fix in fixes if fix.valid and (fix.lat or fix.lon)])
    if len(geodetic) and "lat" in pairs.truth:
        raw = earth.offset(geodetic, (pairs.truth["lat"][0], pairs.truth["lon"][0], 0.0))
        track.plot(*raw[:, :2].T, ".", color="#d55e00", markersize=3, label="fixes")
    track.plot(*pairs.position[:, :2].T, color="#0072b2", linewidth=1.3, label="estimate")
    track.set(xlabel="east (m)", ylabel="north (m)")
    track.axis("equal")
    track.legend()

    t = pairs.t - pairs.t[0]
    if "sd_e" in pairs.estimate:
        bound = np.sqrt(CHI2_95) * np.maximum(pairs.estimate["sd_e"], pairs.estimate["sd_n"])
        error.fill_between(t, bound, color="#0072b2", alpha=0.15, linewidth=0, label="stated 95 % bound")
    error.plot(t, np.hypot(*pairs.error[:, :2].T), color="#0072b2", label="error")
    error.set(xlabel="time (s)", ylabel="horizontal error (m)", ylim=(0, None))
    error.legend()
    figure.savefig(path)
