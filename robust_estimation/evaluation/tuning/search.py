"""The search: this process asks the study for trials and tells it their values, and a pool runs them."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass
from statistics import fmean, median

from optuna import Study, Trial
from optuna.trial import FrozenTrial, TrialState

from robust_estimation.evaluation.tuning.calibration import Replay, replay
from robust_estimation.evaluation.tuning.objective import Assessment, Recording, Span, Spans, assess, divide
from robust_estimation.evaluation.tuning.space import Axis, applied, pull
from robust_estimation.evaluation.tuning.steady import without
from robust_estimation.navigation.settings import Settings

FAILED = 100.0  # the value of a trial in which the estimator broke down
_POLL = 0.5  # s
_PATIENCE = 10.0  # s, and as many times a usual trial, after which a running trial counts as abandoned


@dataclass(frozen=True)
class Task:
    recordings: Sequence[Recording]
    settings: Settings
    space: Sequence[Axis]  # what is searched
    fitted: Sequence[Axis] = ()  # what is calibrated before that


_task: Task  # in a worker process, which is sent the logs only once


def take_task(task: Task) -> None:
    global _task
    _task = task


def divide_log(log: int) -> Spans:
    return divide(_task.recordings[log], _task.settings)


def replay_logs(spans: Sequence[Span], values: Mapping[str, float]) -> list[Replay]:
    settings, logs = applied(_task.settings, values), zip(_task.recordings, spans, strict=True)
    return [replay(without(span.lies, log.records), settings) for log, span in logs]


def assess_logs(spans: Sequence[Span], values: Mapping[str, float]) -> list[Assessment]:
    settings = applied(_task.settings, values)
    return [assess(log, span, settings) for log, span in zip(_task.recordings, spans, strict=True)]


def _trial_value(spans: Sequence[Span], values: Mapping[str, float]) -> float:
    try:
        cost = fmean(each.cost for each in assess_logs(spans, values)) + pull(_task.space, values)
    except (ArithmeticError, ValueError):
        return FAILED
    return cost if cost < FAILED else FAILED


def search(
    study: Study,
    space: Sequence[Axis],
    calibration: dict[str, float],
    spans: Sequence[Span],
    pool: Executor,
    jobs: int,
    trials: int,
    show: Callable[[list[FrozenTrial]], None],
) -> list[FrozenTrial]:
    """Work until the study has `trials` finished trials, whoever ran them, and return them."""
    ours: dict[Future[float], Trial] = {}
    first_seen: dict[int, float] = {}
    try:
        while True:
            everyone = study.get_trials(deepcopy=False)
            done = [trial for trial in everyone if trial.state == TrialState.COMPLETE]
            running = {trial.number for trial in everyone if trial.state == TrialState.RUNNING}
            show(done)
            if len(done) >= trials and not ours:
                return done
            usual = median([trial.duration.total_seconds() for trial in done if trial.duration] or [10.0])
            for number in running - {trial.number for trial in ours.values()}:
                if time.monotonic() - first_seen.setdefault(number, time.monotonic()) > _PATIENCE * (
                    1 + usual
                ):
                    study.tell(number, state=TrialState.FAIL, skip_if_finished=True)
            for _ in range(min(jobs - len(ours), trials - len(done) - len(running))):
                trial = study.ask({axis.name: axis.distribution for axis in space})
                ours[pool.submit(_trial_value, spans, calibration | trial.params)] = trial
            if not ours:
                time.sleep(_POLL)
            for future in wait(ours, _POLL, FIRST_COMPLETED).done:
                study.tell(ours[future], future.result(), skip_if_finished=True)
                del ours[future]
    except (KeyboardInterrupt, SystemExit, BrokenExecutor):
        for trial in ours.values():  # so that nobody waits for them
            study.tell(trial, state=TrialState.FAIL, skip_if_finished=True)
        raise
