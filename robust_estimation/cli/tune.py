"""`robust-estimation tune`: search for better parameters on recorded logs, with or without a truth."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from robust_estimation.cli import evaluation_options, options
from robust_estimation.cli.terminal import printable, warn
from robust_estimation.errors import InputError

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from optuna.trial import FrozenTrial

    from robust_estimation.evaluation.tuning.outcome import Outcome
    from robust_estimation.evaluation.tuning.search import Task


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_log(parser, several=True)
    options.add_settings(parser)
    options.add_truth(parser)
    evaluation_options.add_align(parser)
    add, count = parser.add_argument, evaluation_options.count
    add("--trials", metavar="N", type=count, default=80, help="in all, with earlier runs' and other workers'")
    for flag, purpose in (("--only", "tune only these"), ("--keep", "leave these alone")):
        add(
            flag,
            metavar="NAME[,NAME]",
            type=_names,
            action="extend",
            default=[],
            help=f"{purpose}; * matches anything",
        )
    add("--max-duration", metavar="SECONDS", type=count, default=1200, help="of each log; default: 1200")
    add("--storage", metavar="URL", help="a database that workers share, as in postgresql://user@host/name")
    evaluation_options.add_jobs(parser)
    options.add_out(parser)


def run(args: argparse.Namespace) -> int:
    from concurrent.futures.process import BrokenProcessPool

    from robust_estimation.cli.waiting import prepare
    from robust_estimation.evaluation.tuning import results, storage
    from robust_estimation.evaluation.tuning.search import take_task
    from robust_estimation.evaluation.workers import workers
    from robust_estimation.logs.results import results_folder

    if args.storage is not None:
        storage.check_url(args.storage)
    warnings: list[str] = []
    task = _task(args, warnings)
    study = storage.study_name(task.recordings, task.settings, [*task.fitted, *task.space])
    prepare(wait_for="compiler")
    # The workers start first, so that they do not inherit the folder's lock.
    with workers(args.jobs, take_task, task) as pool, results_folder(args.out) as folder:
        try:
            outcome = _tune(args, task, study, pool)
        except BrokenProcessPool:
            raise InputError(
                "a worker process died: if memory is short, run this again with fewer --jobs"
            ) from None
        except KeyboardInterrupt:
            print("The finished trials are kept. Run the same command to go on.", file=sys.stderr)
            raise
        results.write_results(folder, task, outcome, study, warnings)

    made = [
        each
        for each in (*outcome.calibration.changes, *outcome.search.changes)
        if each.name in outcome.values
    ]
    table = results.changes(task, made).lines() if made else []
    for line in (results.headline(outcome), *results.findings(task, outcome), *table):
        print(printable(line))
    print(printable(f"The parameters are in {args.out / 'params.yaml'}, and the report is beside them."))
    return 0


def _task(args: argparse.Namespace, warnings: list[str]) -> Task:
    from robust_estimation.evaluation.tuning.objective import load
    from robust_estimation.evaluation.tuning.search import Task
    from robust_estimation.evaluation.tuning.space import axes, calibrated
    from robust_estimation.logs.reading import open_log
    from robust_estimation.logs.tracks import read_track
    from robust_estimation.navigation.measurements import Transform
    from robust_estimation.navigation.sensors import sensor_of

    settings, given = options.settings_from(args), options.names_given(args.config, args.overrides)
    recordings = []
    for path in dict.fromkeys(args.logs):
        log = open_log(path, settings, [args.truth] if args.truth else [])
        settings = log.complete(settings, given)
        truth = read_track(args.truth, log) if args.truth else None
        recordings.append(load(log, settings, truth, args.align, args.max_duration))
        for message in log.choices:
            print(printable(f"{path}: {message}"))
        for message in log.warnings:
            warnings.append(f"{path}: {message}")
            warn(warnings[-1])
    measurements = [measurement for each in recordings for _, measurement in each.records]
    readings = [each for each in measurements if not isinstance(each, Transform)]
    absent = settings.kinds.keys() - set(map(sensor_of, readings))
    placed = len(readings) < len(measurements)
    space = axes(settings, args.only, args.keep, absent, blind=not args.truth, placed=placed)
    fitted = calibrated(space, settings)
    return Task(recordings, settings, [axis for axis in space if axis not in fitted], fitted)


def _tune(args: argparse.Namespace, task: Task, name: str, pool: Executor) -> Outcome:
    from robust_estimation.evaluation.tuning.outcome import Outcome, Verdict, judge_calibration, judge_search
    from robust_estimation.evaluation.tuning.search import divide_log, search
    from robust_estimation.evaluation.tuning.storage import LOCAL_FILE, open_study, shown

    spans = list(pool.map(divide_log, range(len(task.recordings))))
    if not task.space:
        return Outcome(judge_calibration(task, spans, pool), Verdict())
    with open_study(args.storage, args.out, name, task.space) as study, _progress(args.trials) as show:
        where = shown(args.storage) if args.storage else args.out / LOCAL_FILE
        print(printable(f"The study is {name} in {where}"), file=sys.stderr)
        if task.fitted:
            print("Fitting lever arms, mountings and delays comes first.", file=sys.stderr)
        calibration, tuned = judge_calibration(task, spans, pool), [each.tuned for each in spans]
        trials = search(study, task.space, calibration.values, tuned, pool, args.jobs, args.trials, show)
    return judge_search(task, calibration, trials, spans, pool)


@contextmanager
def _progress(total: int) -> Iterator[Callable[[list[FrozenTrial]], None]]:
    """A bar on a terminal. Elsewhere, as in a worker's log file, a line for each tenth."""
    from tqdm import tqdm

    bar, last_tenth = None, -1

    def show(done: list[FrozenTrial]) -> None:
        nonlocal bar, last_tenth
        best = f"best cost {min(trial.values[0] for trial in done):.3f}" if done else "starting"
        if sys.stderr.isatty():
            if bar is None:
                bar = tqdm(desc="tune", total=total, initial=min(len(done), total), unit="trial", leave=False)
            bar.set_postfix_str(best, refresh=False)
            bar.update(min(len(done), total) - bar.n)
        elif 10 * len(done) // total > last_tenth:
            last_tenth = 10 * len(done) // total
            print(f"{len(done)} of {total} trials, {best}", file=sys.stderr)

    try:
        yield show
    finally:
        if bar is not None:
            bar.close()


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]
