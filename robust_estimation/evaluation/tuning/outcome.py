"""Judge the best trial against the starting values, on data that the search never saw."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean, geometric_mean

from optuna.trial import FrozenTrial

from robust_estimation.evaluation.tuning.objective import Assessment, Span
from robust_estimation.evaluation.tuning.sampler import read_history
from robust_estimation.evaluation.tuning.search import Task, assess_logs

MARGIN = 0.02  # a smaller gain in cost is taken for chance


@dataclass(frozen=True)
class Change:
    name: str
    start: float
    found: float
    gain: float  # by which the held-out cost rises when this change alone is undone


@dataclass(frozen=True)
class Outcome:
    """`before` and `after` hold one assessment of each log's held-out part."""

    logs: Sequence[str]
    changes: Sequence[Change]
    idle: Sequence[str]  # parameters that do nothing on these logs
    before: Sequence[Assessment]
    after: Sequence[Assessment]
    trials: Sequence[FrozenTrial]
    undone: Sequence[str] = ()  # changes of the best trial that the held-out data did not bear out

    @property
    def gain(self) -> float:
        return _cost(self.before) - _cost(self.after)

    @property
    def refusal(self) -> str | None:
        """Why the starting values are kept, if they are."""
        if not self.changes:
            return "no trial beat them"
        if not self.gain > MARGIN:
            return "the best trial did not beat them on the held-out data"
        before, after = error(self.before), error(self.after)
        if before is not None and after is not None and after > before:
            return "the best trial was further from the truth on the held-out data"
        before, after = (None, None) if before else (drift(self.before), drift(self.after))
        if before is not None and after is not None and after > before * (1 + MARGIN):
            return "the best trial drifted further on the held-out data"
        return None

    @property
    def values(self) -> dict[str, float]:
        """What to change in the settings."""
        return {} if self.refusal else {change.name: change.found for change in self.changes}


def judge(task: Task, trials: Sequence[FrozenTrial], held_out: Sequence[Span], pool: Executor) -> Outcome:
    best = min(trials, key=lambda trial: trial.values[0]).params
    idle = read_history(task.space, trials).idle
    found = {
        axis.name: best[axis.name]
        for axis in task.space
        if best[axis.name] != axis.start and axis.name not in idle
    }
    starts = {axis.name: axis.start for axis in task.space}
    all_but_one = [{other: value for other, value in found.items() if other != name} for name in found]
    before, after, *without = pool.map(partial(assess_logs, held_out), [{}, found, *all_but_one])
    changes = [
        Change(name, starts[name], found[name], _cost(assessments) - _cost(after))
        for name, assessments in zip(found, without, strict=True)
    ]
    changes.sort(key=lambda change: -change.gain)
    outcome = Outcome([log.name for log in task.recordings], changes, sorted(idle), before, after, trials)
    return without_harm(outcome, lambda values: pool.submit(assess_logs, held_out, values))


def without_harm(outcome: Outcome, assess: Callable[[dict[str, float]], Future]) -> Outcome:
    """Undo the changes that gain nothing on the held-out data, but only in a trial that passes as a whole."""
    unproven = [change.name for change in outcome.changes if change.gain < MARGIN]
    kept = [change for change in outcome.changes if change.name not in unproven]
    if outcome.refusal or not unproven or not kept:
        return outcome
    after = assess({change.name: change.found for change in kept}).result()
    trimmed = replace(outcome, changes=kept, after=after, undone=unproven)
    return trimmed if not trimmed.refusal and trimmed.gain > outcome.gain - MARGIN else outcome


def error(assessments: Sequence[Assessment]) -> float | None:
    """The RMS error against the truth, as a geometric mean over the logs."""
    errors = [max(each.score.rmse, 1e-9) for each in assessments if each.score]
    return geometric_mean(errors) if errors else None


def drift(assessments: Sequence[Assessment]) -> float | None:
    """The median drift across the hidden fixes, likewise."""
    drifts = [
        max(each.blind.drift_median, 1e-9) for each in assessments if each.blind.drift_median is not None
    ]
    return geometric_mean(drifts) if drifts else None


def _cost(assessments: Sequence[Assessment]) -> float:
    return fmean(each.cost for each in assessments)
