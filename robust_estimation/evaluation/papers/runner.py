"""Runs the experiments' cases on several cores."""

from __future__ import annotations

import importlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

from robust_estimation.errors import InputError
from robust_estimation.evaluation.papers import PAPERS
from robust_estimation.evaluation.papers.experiment import Experiment, Runs, Scores, stack

_RUNS_IN_A_JOB = 20


def select(choice: str | None) -> dict[str, Experiment]:
    """The experiments by "paper/name": all of them, one paper's, or one."""
    paper, _, name = (choice or "").lower().partition("/")
    if paper and paper not in PAPERS:
        raise InputError(f"there is no paper {paper!r}: choose from {', '.join(PAPERS)}")
    experiments = {
        f"{each}/{experiment.name}": experiment
        for each in ([paper] if paper else PAPERS)
        for experiment in importlib.import_module(f"{__package__}.{each}").EXPERIMENTS
    }
    if not name:
        return experiments
    key = f"{paper}/{name}"
    if key not in experiments:
        raise InputError(f"there is no experiment {key!r}: choose from {', '.join(experiments)}")
    return {key: experiments[key]}


def run(
    experiments: Mapping[str, Experiment], full: bool, workers: int, progress: Callable[[float], None]
) -> Iterator[tuple[str, dict[str, Runs]]]:
    """Yield each experiment's runs, by case, as soon as it is done. They do not depend on `workers`."""
    jobs = []
    for key, experiment in experiments.items():
        for index, case in enumerate(experiment.cases):
            seeds = range(experiment.paper_runs if full else case.runs)
            jobs += [(key, index, seeds[at : at + _RUNS_IN_A_JOB]) for at in seeds[::_RUNS_IN_A_JOB]]
    last_job = {key: number for number, (key, _, _) in enumerate(jobs)}
    scores: dict[str, list[Scores]] = {}
    pool = ProcessPoolExecutor(min(workers, len(jobs)), multiprocessing.get_context("spawn"), _start_worker)
    try:
        for number, done in enumerate(pool.map(_work, jobs)):
            key, index, _ = jobs[number]
            scores.setdefault(experiments[key].cases[index].name, []).extend(done)
            progress((number + 1) / len(jobs))
            if number == last_job[key]:
                yield key, {name: stack(runs) for name, runs in scores.items()}
                scores = {}
    except BrokenProcessPool:
        raise InputError("a worker process died: if memory ran out, give a smaller --jobs") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    """A worker ends quietly on Ctrl-C, and does not outlive its parent."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(job: tuple[str, int, range]) -> list[Scores]:
    key, index, seeds = job
    return list(map(select(key)[key].cases[index].trial, seeds))
