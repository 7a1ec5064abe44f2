"""Keep a change only where the logs clearly support it, and the filter as it is set gains by it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from statistics import fmean, geometric_mean

import numpy as np
from optuna.trial import FrozenTrial

from robust_estimation.evaluation.probe import hidden_sensors
from robust_estimation.evaluation.tuning.calibration import calibrate
from robust_estimation.evaluation.tuning.objective import Assessment, Spans
from robust_estimation.evaluation.tuning.sampler import read_history
from robust_estimation.evaluation.tuning.search import Task, assess_logs, replay_logs
from robust_estimation.evaluation.tuning.space import Axis

MARGIN = 0.02  # a smaller change in cost, or share of an error, is not worth heeding
CHANCE = 2.0  # standard errors of a gain, within which it is taken for chance
CAUTION = 0.1  # the cost that is paid, with no truth, for a wider bound

Assess = Callable[[dict[str, float]], Sequence[Assessment]]


@dataclass(frozen=True)
class Change:
    name: str
    start: float
    found: float
    gain: float | None = None  # by which the cost rises when this change alone is undone, if it was searched


@dataclass(frozen=True)
class Verdict:
    """`before` and `after` hold one assessment of each log."""

    changes: Sequence[Change] = ()
    before: Sequence[Assessment] = ()
    after: Sequence[Assessment] = ()
    refusal: str | None = None  # why the changes are not made

    @property
    def gain(self) -> float:
        return _cost(self.before) - _cost(self.after) if self.before else 0.0

    @property
    def values(self) -> dict[str, float]:
        """What to change in the settings."""
        return {} if self.refusal else {change.name: change.found for change in self.changes}


@dataclass(frozen=True)
class Outcome:
    calibration: Verdict  # on the whole of each log
    search: Verdict  # on the held-out part, with the calibration made both before and after
    trials: Sequence[FrozenTrial] = ()
    idle: Sequence[str] = ()  # parameters that do nothing on these logs
    undone: Sequence[str] = ()  # changes of the best trial that may have gained by chance

    @property
    def values(self) -> dict[str, float]:
        return self.calibration.values | self.search.values

    @property
    def refusal(self) -> str | None:
        """Why the starting values are kept, if they are."""
        return None if self.values else self.search.refusal or self.calibration.refusal


def judge_calibration(task: Task, spans: Sequence[Spans], pool: Executor) -> Verdict:
    """Its standard errors are its proof, so it stands unless it makes the filter worse."""
    whole = [each.whole for each in spans]
    found = calibrate(task.fitted, partial(pool.map, partial(replay_logs, whole))) if task.fitted else {}
    if not found:
        return Verdict(refusal="the motion shows no lever arm, mounting or delay to be wrong")
    changes = [Change(axis.name, axis.start, found[axis.name]) for axis in task.fitted if axis.name in found]
    before, after = pool.map(partial(assess_logs, whole), [{}, found])
    worse = _cost(after) > _cost(before) + MARGIN or _rose(error(before), error(after), MARGIN)
    return Verdict(changes, before, after, "the calibration made the filter worse" if worse else None)


def judge_search(
    task: Task, calibration: Verdict, trials: Sequence[FrozenTrial], spans: Sequence[Spans], pool: Executor
) -> Outcome:
    best, base = min(trials, key=lambda trial: trial.values[0]).params, calibration.values
    idle = read_history(task.space, trials).idle
    moved = [axis for axis in task.space if best[axis.name] != axis.start and axis.name not in idle]
    moved.sort(key=lambda axis: abs(axis.position(best[axis.name])))
    tuned, held_out = [each.tuned for each in spans], [each.held_out for each in spans]

    def assess(values: dict[str, float]) -> list[Assessment]:
        return pool.submit(assess_logs, tuned, base | values).result()

    best = {axis.name: best[axis.name] for axis in moved}
    if task.recordings[0].truth is None:
        bounds = [f"{name}.{noise}" for name in hidden_sensors(task.settings) for noise in ("sd", "sd_scale")]
        free = [axis for axis in moved if axis.name in bounds and axis.low < axis.start]  # to fall
        best = widened(best, free, assess)
    gains = supported(best, assess)
    changes = [
        Change(axis.name, axis.start, best[axis.name], gains[axis.name])
        for axis in moved
        if axis.name in gains
    ]
    changes.sort(key=lambda change: -gains[change.name])
    candidates = [base, base | {name: best[name] for name in gains}] if gains else [base]
    assessments = list(pool.map(partial(assess_logs, held_out), candidates))
    before, after = assessments[0], assessments[-1]
    verdict = Verdict(
        changes, before, after, refusal(before, after) if gains else "no trial clearly beat them"
    )
    undone = [axis.name for axis in moved if axis.name not in gains]
    return Outcome(calibration, verdict, trials, sorted(idle), undone)


def widened(values: dict[str, float], noises: Sequence[Axis], assess: Assess) -> dict[str, float]:
    """Double each noise for as long as the log allows, since the slow error of a fix hardly shows in it."""
    for axis in noises:
        limit = _cost(assess(values)) + CAUTION
        while (wider := 2 * values[axis.name]) < (
            axis.start if values[axis.name] < axis.start else axis.high
        ):
            if _cost(assess(values | {axis.name: wider})) > limit:
                break
            values = values | {axis.name: wider}
    return values


def supported(values: dict[str, float], assess: Assess) -> dict[str, float]:
    """Undo in turn each change whose gain may be chance. Gives the gains of those that are left."""
    gains, kept = {}, assess(values) if values else []
    for name in list(values):
        others = {other: value for other, value in values.items() if other != name}
        without = assess(others)
        gain = _cost(without) - _cost(kept)
        if gain > max(MARGIN, CHANCE * _standard_error(without, kept)):
            gains[name] = gain
        else:
            values, kept = others, without
    return gains


def refusal(before: Sequence[Assessment], after: Sequence[Assessment]) -> str | None:
    """What the filter as it is set has against the best trial."""
    if not _cost(before) - _cost(after) > MARGIN:
        return "the best trial did not beat them on the held-out data"
    if _rose(error(before), error(after), 0.0):
        return "the best trial was further from the truth on the held-out data"
    if error(before) is None and _rose(drift(before), drift(after), MARGIN):
        return "the best trial drifted further in the outages"
    return None


def error(assessments: Sequence[Assessment]) -> float | None:
    """The RMS error against the truth, as a geometric mean over the logs."""
    errors = [max(each.score.rmse, 1e-9) for each in assessments if each.score]
    return geometric_mean(errors) if errors else None


def drift(assessments: Sequence[Assessment]) -> float | None:
    """The usual drift across the hidden fixes, likewise."""
    drifts = [each.drift for each in assessments if each.drift]
    return geometric_mean(drifts) if drifts else None


def _cost(assessments: Sequence[Assessment]) -> float:
    return fmean(each.cost for each in assessments)


def _rose(before: float | None, after: float | None, share: float) -> bool:
    return before is not None and after is not None and after > before * (1 + share)


def _standard_error(before: Sequence[Assessment], after: Sequence[Assessment]) -> float:
    """Of the gain in cost, by the jackknife over each log's blocks."""
    gains = [np.subtract(one.jackknife, other.jackknife) for one, other in zip(before, after, strict=True)]
    return math.sqrt(sum((len(each) - 1) * each.var() for each in gains)) / len(gains)
