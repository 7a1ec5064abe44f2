"""The runs of a comparison as ranked tables."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from statistics import fmean, geometric_mean
from typing import Any, NamedTuple

from robust_estimation.evaluation.comparison.runs import Comparison, Run
from robust_estimation.evaluation.report.finding import listed
from robust_estimation.evaluation.tables import Table

# Errors that differ by less are a tie: another stretch of the same log moves them by more than that.
TIE_SHARE, TIE_METRES = 0.05, 0.01


def _typical(errors: list[float]) -> float:
    """The geometric mean, in which a log with large errors counts no more than one with small."""
    return geometric_mean([max(error, 1e-9) for error in errors]) if errors else 0.0


# Each figure of a run, and how it is joined over logs.
_FIGURES: dict[str, tuple[Callable[[Run], Any], Callable[[list[float]], float]]] = {
    "error_m": (lambda run: run.score and run.score.rmse, _typical),
    "drift_m": (lambda run: run.blind and run.blind.drift_median, _typical),
    "worst_m": (lambda run: run.score.max if run.score else run.blind and run.blind.drift_max, max),
    "height_m": (lambda run: run.height_error, _typical),
    "lie_cost": (lambda run: run.lie_cost, _typical),
    "twin_m": (lambda run: run.twin and run.twin.rmse, _typical),
    "relative_m": (lambda run: run.score and run.score.relative_rmse, _typical),
    "coverage": (lambda run: run.score and run.score.coverage, fmean),
    "nees": (lambda run: run.score and run.score.nees, fmean),
    "missing": (lambda run: run.score and run.score.missing, fmean),
    "fix_nis": (lambda run: run.blind and run.blind.nis.get("gnss"), fmean),
    "drift_nis": (lambda run: run.blind and run.blind.drift_nis, fmean),
    "cpu_s": (lambda run: run.cpu_time, sum),
}


class Standing(NamedTuple):
    """One candidate's errors in metres, over the logs that it managed."""

    name: str
    logs: int
    horizontal: float
    height: float | None  # None where height does not count
    total: float

    def describe(self) -> str:
        if self.height is None:
            return f"{self.horizontal:.2f} m"
        return f"{self.horizontal:.2f} m horizontally and {self.height:.2f} m in height"


def standings(comparison: Comparison, runs: Sequence[Run]) -> list[list[Standing]]:
    """Groups of candidates that tie, the best first. One that managed fewer logs ranks below the rest.

    The error in three dimensions decides. Where that ties, the horizontal error does, so that an offset
    in height that all share cannot hide it.
    """
    done = [run for run in runs if not run.failure]
    flat = {run.log for run in done if run.height_error is None or not comparison.heed_height}
    found = []
    for name in dict.fromkeys(run.candidate for run in done):
        own = [run for run in done if run.candidate == name]
        heights = {run.log: run.height_error or 0.0 for run in own if run.log not in flat}
        horizontal = _typical([run.error or 0.0 for run in own])
        total = _typical([math.hypot(run.error or 0.0, heights.get(run.log, 0.0)) for run in own])
        height = _typical(list(heights.values())) if heights else None
        found.append(Standing(name, len(own), horizontal, height, total))
    return [
        tied
        for logs in sorted({each.logs for each in found}, reverse=True)
        for close in _ties([each for each in found if each.logs == logs], lambda each: each.total)
        for tied in _ties(close, lambda each: each.horizontal)
    ]


def _ties(found: list[Standing], error: Callable[[Standing], float]) -> Iterator[list[Standing]]:
    """Each is measured against the best of its group, so that a chain of near ties is no tie."""
    rest = sorted(found, key=error)
    while rest:
        limit = error(rest[0]) + max(TIE_SHARE * error(rest[0]), TIE_METRES)
        count = max(sum(error(each) <= limit for each in rest), 1)
        yield rest[:count]
        rest = rest[count:]


def ranking(comparison: Comparison, runs: Sequence[Run]) -> Table:
    """Best first, with figures joined over logs. Candidates that tie share a rank."""
    ranks: dict[str, int | None] = {}
    for group in standings(comparison, runs):
        ranks |= dict.fromkeys((each.name for each in group), len(ranks) + 1)
    ranks |= {each.name: None for each in comparison.candidates if each.name not in ranks}
    rows = []
    for name, rank in ranks.items():
        done = [run for run in runs if run.candidate == name and not run.failure]
        figures = []
        for read, join in _FIGURES.values():
            values = [value for run in done if (value := read(run)) is not None]
            figures.append(join(values) if values else None)
        rows.append([rank, name, len(done), *figures])
    return Table(["rank", "name", "logs", *_FIGURES], rows).without_empty_columns()


def headline(comparison: Comparison, runs: Sequence[Run]) -> str:
    """Who is best, in one sentence."""
    best, *others = standings(comparison, runs)
    if len(best) > 1:
        text = f"{_names(best)} tie, at about {best[0].describe()}"
    else:
        text = f"{best[0].name} is {'best, ' if others else ''}at {best[0].describe()}"
    if others:
        verb = "are next, at about" if len(others[0]) > 1 else "is next, at"
        text += f"; {_names(others[0])} {verb} {others[0][0].describe()}"
    return text + "."


def _names(group: Sequence[Standing]) -> str:
    return listed([each.name for each in group])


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
