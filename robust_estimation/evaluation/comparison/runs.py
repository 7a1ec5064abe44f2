"""Every candidate on every log, spread over the cores."""

from __future__ import annotations

import math
import time
from collections.abc import Collection, Iterable, Iterator, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from robust_estimation.errors import InputError
from robust_estimation.evaluation.faults import add_faults, parse_fault
from robust_estimation.evaluation.faults.table import has_twin, honest_twin
from robust_estimation.evaluation.metrics import Score, score_pairs
from robust_estimation.evaluation.pairing import Track, pair
from robust_estimation.evaluation.probe import (
    AFTER_OUTAGE,
    BlindScore,
    Outages,
    forecast,
    hidden_sensors,
    summarise,
)
from robust_estimation.evaluation.report.series import thinned
from robust_estimation.evaluation.tracks import track_of_estimates, track_of_fixes
from robust_estimation.evaluation.workers import workers
from robust_estimation.filters.arrays import Matrix
from robust_estimation.logs.log import Log, Record
from robust_estimation.logs.playback import play
from robust_estimation.logs.reading import open_log
from robust_estimation.logs.tracks import read_track
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.settings import Settings

TRUTH, FIXES, OUTAGES = "truth", "fixes", "outages"
_POINTS = 100_000  # of each kind of curve, over the whole report


@dataclass(frozen=True)
class Candidate:
    """Our estimator with these settings; or, with `recorded`, the topic or file of another one's output."""

    name: str
    settings: Settings
    recorded: str | None = None
    given: Collection[str] = ()  # the parameters that the user set, which no log may change


@dataclass(frozen=True)
class Comparison:
    logs: Sequence[Path]
    candidates: Sequence[Candidate]
    truth: str | None = None
    faults: Sequence[str] = ()
    settle: float = 0.0
    align: str = "auto"
    heed_height: bool = True

    @property
    def recorded(self) -> list[str]:
        return [candidate.recorded for candidate in self.candidates if candidate.recorded]

    @property
    def basis(self) -> str:
        """What the ranking rests on. A recorded estimator cannot have fixes hidden from it."""
        return TRUTH if self.truth else FIXES if self.faults or self.recorded else OUTAGES


@dataclass(frozen=True)
class Run:
    """One candidate on one log. It has a score, a blind score, or the reason why it failed."""

    log: Path
    candidate: str
    score: Score | None = None
    blind: BlindScore | None = None
    failure: str | None = None
    cpu_time: float | None = None
    warnings: Sequence[str] = ()
    errors: Matrix | None = None  # rows of time and horizontal error
    track: Matrix | None = None  # rows of time, east and north, then the truth's east and north
    twin: Score | None = None  # of the same run with the false readings withheld
    height_drift: float | None = None  # m, the median across outages

    @property
    def error(self) -> float | None:
        """The horizontal error or drift, in metres."""
        return self.score.rmse if self.score else self.blind.drift_median if self.blind else None

    @property
    def height_error(self) -> float | None:
        return self.score.rmse_height if self.score else self.height_drift

    @property
    def lie_cost(self) -> float | None:
        """The error over the honest twin's. Beating the twin is luck, and earns nothing."""
        if self.score is None or self.twin is None:
            return None
        return max(self.score.rmse / max(self.twin.rmse, 1e-9), 1.0)


def run_all(comparison: Comparison, jobs: int) -> Iterator[Run]:
    """The runs as they finish. One that fails, even by killing its process, takes no other with it."""
    tasks = [(log, candidate) for log in comparison.logs for candidate in comparison.candidates]
    broken = []
    with workers(min(jobs, len(tasks))) as pool:
        futures = {pool.submit(run_one, comparison, *task): task for task in tasks}
        for future in as_completed(futures):
            try:
                yield future.result()
            except BrokenProcessPool:
                broken.append(futures[future])
    for log, candidate in broken:
        try:
            with workers(1) as pool:
                yield pool.submit(run_one, comparison, log, candidate).result()
        except BrokenProcessPool:
            yield Run(log, candidate.name, failure="its process died: check that there is memory enough")


def run_one(comparison: Comparison, path: Path, candidate: Candidate) -> Run:
    try:
        withheld = [name for name in (comparison.truth, *comparison.recorded) if name]
        log = open_log(path, candidate.settings, withheld)
        settings = log.complete(candidate.settings, candidate.given)
        return _run(comparison, log, path, replace(candidate, settings=settings))
    except InputError as error:
        return Run(path, candidate.name, failure=str(error))
    except Exception as error:
        return Run(path, candidate.name, failure=f"{type(error).__name__}: {error}")


def _run(comparison: Comparison, log: Log, path: Path, candidate: Candidate) -> Run:
    if comparison.basis == OUTAGES:
        return _run_blind(log, path, candidate)

    truth = read_track(comparison.truth, log) if comparison.truth else track_of_fixes(log.records())
    align = _alignment(comparison, log, truth)
    estimate: Track
    twin = None
    if candidate.recorded:
        estimate, cpu_time = read_track(candidate.recorded, log), None
    else:
        estimator = Estimator(candidate.settings)
        _warm_up()
        texts = sorted(comparison.faults, key=has_twin)  # lies come last, so the twin meets the same others
        records = _Counted(add_faults(log.records(), [parse_fault(text, warn=log.warn) for text in texts]))
        began = time.process_time()
        estimate = track_of_estimates(play(records, estimator))
        cpu_time = time.process_time() - began
        if any(map(has_twin, texts)):
            honest = _Counted(add_faults(log.records(), map(honest_twin, texts)))
            twin_track = track_of_estimates(play(honest, Estimator(candidate.settings)))
            if honest.count < records.count:
                twin = score_pairs(pair(twin_track, truth, comparison.settle, align))
            else:
                log.warn("no lie was told, so none has a cost: give a longer log, or --fault lies:start=10")
    pairs = pair(estimate, truth, comparison.settle, align)
    slots = min(1000, math.ceil(_POINTS / 4 / len(comparison.logs) / len(comparison.candidates)))
    errors = thinned(pairs.t, np.hypot(*pairs.error[:, :2].T), slots=slots)
    track = thinned(pairs.t, *pairs.position[:, :2].T, *pairs.true_position[:, :2].T, peaks=2, slots=slots)
    return Run(
        path, candidate.name, score_pairs(pairs), None, None, cpu_time, log.warnings, errors, track, twin
    )


def _run_blind(log: Log, path: Path, candidate: Candidate) -> Run:
    outages = Outages()
    tables = forecast(log.records(), candidate.settings, outages)
    blind = summarise(tables, outages.length)
    if blind.drift_median is None:
        raise InputError(f"{blind.describe()}: give a log of over 40 s with fixes, or --truth")
    parts = (tables.get(f"{name}_height", np.empty((0, 4))) for name in hidden_sensors(candidate.settings))
    heights = np.vstack(list(parts))
    misses = heights[np.isin(heights[:, 0], tables[AFTER_OUTAGE][:, 0]) & np.isfinite(heights[:, 3]), 3]
    drift = float(np.median(misses)) if len(misses) else None
    return Run(path, candidate.name, blind=blind, warnings=log.warnings, height_drift=drift)


class _Counted:
    """Records that are counted as they pass."""

    def __init__(self, records: Iterable[Record]) -> None:
        self._records, self.count = records, 0

    def __iter__(self) -> Iterator[Record]:
        for record in self._records:
            self.count += 1
            yield record


@cache
def _warm_up() -> None:
    """Once in each process, so that loading the kernels counts toward no candidate's time."""
    Estimator().warm_up()


def _alignment(comparison: Comparison, log: Log, truth: Track) -> str:
    """A fit flatters a track, so if a recorded one needs it, all get it."""
    if comparison.align == "auto":
        for name in comparison.recorded:
            try:
                if pair(read_track(name, log), truth).alignment != "none":
                    return "yaw"
            except InputError:  # its own run reports that
                continue
    return comparison.align
