"""The runs of a comparison as ranked tables."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from statistics import fmean, geometric_mean
from typing import Any

from robust_estimation.evaluation.comparison.runs import Comparison, Run
from robust_estimation.evaluation.tables import Table


def _typical(errors: list[float]) -> float:
    """The geometric mean, in which a log with large errors counts no more than one with small."""
    return geometric_mean([max(error, 1e-9) for error in errors]) if errors else 0.0


# Each figure of a run, and how it is joined over logs.
_FIGURES: dict[str, tuple[Callable[[Run], Any], Callable[[list[float]], float]]] = {
    "error_m": (lambda run: run.score and run.score.rmse, _typical),
    "drift_m": (lambda run: run.blind and run.blind.drift_median, _typical),
    "worst_m": (lambda run: run.score.max if run.score else run.blind and run.blind.drift_max, max),
    "height_m": (lambda run: run.score and run.score.rmse_height, _typical),
    "relative_m": (lambda run: run.score and run.score.relative_rmse, _typical),
    "coverage": (lambda run: run.score and run.score.coverage, fmean),
    "nees": (lambda run: run.score and run.score.nees, fmean),
    "missing": (lambda run: run.score and run.score.missing, fmean),
    "fix_nis": (lambda run: run.blind and run.blind.nis.get("gnss"), fmean),
    "drift_nis": (lambda run: run.blind and run.blind.drift_nis, fmean),
    "cpu_s": (lambda run: run.cpu_time, sum),
}


def ranking(comparison: Comparison, runs: Sequence[Run]) -> Table:
    """Best first, by the geometric mean over logs. One that managed fewer logs ranks below the rest."""
    done = {
        candidate.name: [run for run in runs if run.candidate == candidate.name and not run.failure]
        for candidate in comparison.candidates
    }
    order = sorted(
        done, key=lambda name: (-len(done[name]), _typical([run.error or 0.0 for run in done[name]]))
    )
    rows = []
    for rank, name in enumerate(order, start=1):
        figures = []
        for read, join in _FIGURES.values():
            values = [value for run in done[name] if (value := read(run)) is not None]
            figures.append(join(values) if values else None)
        rows.append([rank if done[name] else None, name, len(done[name]), *figures])
    return Table(["rank", "name", "logs", *_FIGURES], rows).without_empty_columns()


def every_run(runs: Sequence[Run]) -> Table:
    rows = [
        [str(run.log), run.candidate, *(read(run) for read, _ in _FIGURES.values()), run.failure]
        for run in runs
    ]
    return Table(["log", "name", *_FIGURES, "failure"], rows).without_empty_columns()


def failures(runs: Sequence[Run]) -> list[str]:
    """One line for each log and reason."""
    names: dict[tuple[str, str], list[str]] = {}
    for run in runs:
        if run.failure:
            names.setdefault((str(run.log), run.failure), []).append(run.candidate)
    lines = []
    for (log, reason), failed in names.items():
        some = any(str(run.log) == log and run.failure != reason for run in runs)
        lines.append(f"{log} was left out{' for ' + ', '.join(failed) if some else ''}: {reason}")
    return lines
