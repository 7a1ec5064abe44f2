"""How an experiment is declared, and how its runs are judged.

A reference figure comes from a separate implementation of the same equations and set-up. Its
tolerance is fixed before any run, since a filter that diverges also scatters.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robust_estimation.filters.arrays import Matrix

Scores = Mapping[str, Any]  # of one run, by metric: a number, or one for each stage
Runs = Mapping[str, Matrix]  # the same, with a row for each run
Statistic = Callable[[Matrix], Any]

HEADLINE_LIMIT = 3.0  # standard errors
LIMIT = 4.0  # for the other figures: there are hundreds, so at 3 a correct program would often fail
FACTOR = 1.25  # either way, for a reference with no standard error: about as wide as the stated gates
HEAVY_FACTOR = 2.0  # the same, where the error of a run has heavy tails
_RESAMPLES = 400


def mean(runs: Matrix) -> float:
    return float(runs.mean())


def median(runs: Matrix) -> float:
    return float(np.median(runs))


def root_mean_square(runs: Matrix) -> float:
    """Over the runs, and then the mean over the stages."""
    return float(np.sqrt(np.mean(runs**2, axis=0)).mean())


def estimates(states: Iterable[Any]) -> Matrix:
    return np.array([state.mean for state in states])


def rmse(errors: Matrix) -> float:
    """The root of the mean over steps of the squared length of the error."""
    return math.sqrt(np.square(errors).sum() / len(errors))


def constant_velocity(dt: float, axes: int) -> tuple[Matrix, Matrix, Matrix]:
    """F, Q for white acceleration of unit density, and H, for a state of positions and then speeds."""
    transition: Any = np.kron([[1.0, dt], [0.0, 1.0]], np.eye(axes))
    noise: Any = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(axes))
    return transition, noise, np.eye(axes, 2 * axes)


def propagate(move: Callable[[Matrix], Matrix], start: Any, noises: Matrix) -> Matrix:
    """The true states after each step, one a row."""
    states, state = np.empty_like(noises), np.asarray(start, dtype=np.float64)
    for step, noise in enumerate(noises):
        states[step] = state = move(state) + noise
    return states


@dataclass(frozen=True)
class Target:
    """What one metric should come to.

    `reference` is written as "12.74 0.09": the figure, whose digits say how it was rounded, and its standard
    error. If that is not known, ours must be within a `factor` of the figure. A `gate` replaces either test.
    `unjudged` says why there is no test.
    """

    metric: str
    reference: str
    paper: str = ""
    statistic: Statistic = mean
    headline: bool = False
    gate: tuple[float, float] | None = None
    unjudged: str = ""
    factor: float = FACTOR

    @property
    def figure(self) -> float:
        return float(self.reference.split()[0])

    def allowed(self, runs: int, reference_runs: int) -> tuple[float, float] | None:
        """The bounds on a figure from so many runs."""
        if self.gate or self.unjudged:
            return self.gate
        figure, *stated = self.reference.split()
        if not stated:
            return self.figure / self.factor, self.figure * self.factor
        difference = float(stated[0]) * math.sqrt(1 + reference_runs / runs)  # its standard error
        rounding = 0.5 * 10.0 ** -len(figure.partition(".")[2])
        margin = (HEADLINE_LIMIT if self.headline else LIMIT) * difference + rounding
        return self.figure - margin, self.figure + margin


@dataclass(frozen=True)
class Case:
    """One filter in one setting. `trial(seed)` makes a run, on the same data for every filter."""

    method: str
    setting: str | float
    trial: Callable[[int], Scores]
    runs: int
    targets: Sequence[Target]

    @property
    def name(self) -> str:
        return f"{self.method}, {self.setting}" if self.setting != "" else self.method


@dataclass(frozen=True)
class Ratio:
    """A claim that the median of a metric in one case, over that in another, lies in the target's gate."""

    over: str
    under: str
    target: Target


@dataclass(frozen=True)
class Experiment:
    """`axis` names the settings if they are numbers, and `picture` draws one run on Matplotlib axes."""

    name: str
    title: str
    claim: str
    paper_runs: int
    reference_runs: int
    cases: Sequence[Case]
    ratios: Sequence[Ratio] = ()
    axis: str = ""
    picture: Callable[[Any], None] | None = None


@dataclass(frozen=True)
class Finding:
    """Our figure beside its target. `allowed` is None if the figure is not judged."""

    case: str
    target: Target
    runs: int
    value: float
    error: float
    allowed: tuple[float, float] | None

    @property
    def failed(self) -> bool:
        return self.allowed is not None and not self.allowed[0] <= self.value <= self.allowed[1]


def stack(scores: Sequence[Scores]) -> Runs:
    return {metric: np.array([run[metric] for run in scores], dtype=np.float64) for metric in scores[0]}


def judge(experiment: Experiment, results: Mapping[str, Runs]) -> list[Finding]:
    """The findings for the cases that are in `results`, which is keyed by their names."""
    findings = [
        _finding(case.name, target, results[case.name][target.metric], experiment.reference_runs)
        for case in experiment.cases
        if case.name in results
        for target in case.targets
    ]
    for ratio in experiment.ratios:
        if ratio.over in results and ratio.under in results:
            over, under = (results[name][ratio.target.metric] for name in (ratio.over, ratio.under))
            value = median(over) / median(under)
            error = value * math.hypot(
                *(_standard_error(runs, median) / median(runs) for runs in (over, under))
            )
            name, runs = f"{ratio.over} / {ratio.under}", min(len(over), len(under))
            findings.append(Finding(name, ratio.target, runs, value, error, ratio.target.gate))
    return findings


def _finding(name: str, target: Target, runs: Matrix, reference_runs: int) -> Finding:
    value, error = target.statistic(runs), _standard_error(runs, target.statistic)
    return Finding(name, target, len(runs), value, error, target.allowed(len(runs), reference_runs))


def _standard_error(runs: Matrix, statistic: Statistic) -> float:
    """By the bootstrap, which serves for every statistic. It is shown, and decides nothing."""
    picks = np.random.default_rng(0).integers(len(runs), size=(_RESAMPLES, len(runs)))
    return float(np.std([statistic(runs[pick]) for pick in picks]) * math.sqrt(len(runs) / (len(runs) - 1)))
