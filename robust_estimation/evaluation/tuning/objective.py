"""The cost that the tuner lowers: the drift in outages, and the surprise at what has not been seen yet.

A reading is scored against the forecast made before it was fused, whether the filter used it or not.
So a wider covariance pays for its width, and a rejected fix is still counted, as is the drift it causes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from robust_estimation.errors import InputError
from robust_estimation.evaluation.metrics import Score, score_pairs
from robust_estimation.evaluation.pairing import Track, pair
from robust_estimation.evaluation.probe import (
    AFTER_OUTAGE,
    UNSCORED,
    BlindScore,
    Outages,
    forecast,
    hidden_sensors,
    summarise,
    surprise,
)
from robust_estimation.evaluation.tracks import track_of_estimates
from robust_estimation.filters.arrays import Matrix
from robust_estimation.logs.log import Log, Record
from robust_estimation.logs.playback import play
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.measurements import Transform
from robust_estimation.navigation.sensors import sensor_of
from robust_estimation.navigation.settings import Settings

TUNED_SHARE = 0.7  # of each log's fixes; the rest is held out
OUTAGE = 8.0  # s; long enough for the drift to stand out from a fix's own scatter
_PASSES = [Outages(OUTAGE, 3 * OUTAGE, first) for first in (14.0, 26.0)]  # staggered, for twice the outages
_SAME_DRIFT = 0.01  # m; a smaller drift is no better
_SETTLE = 10.0  # s at the start that are not scored
_FEWEST = 10  # readings of a sensor that make a term
_FIX_WEIGHT, _HEIGHT_WEIGHT, _OTHER_WEIGHT = 1.0, 0.25, 0.5  # of the surprise at each sensor
_BOUND_WEIGHT = 0.3  # of the surprise after an outage, which keeps the stated drift honest
_DRIFT_WEIGHT = 1.0  # of the logarithm of the RMS drift
_BLIND_WEIGHT = 0.25  # of the cost with no truth, beside a truth


@dataclass(frozen=True)
class Recording:
    """A log in memory. The search sees only the first `tuned` records."""

    name: str
    records: Sequence[Record]
    tuned: int
    truth: Track | None
    align: str = "auto"


@dataclass(frozen=True)
class Span:
    """A stretch of a recording, and how many readings of each sensor the starting values foretold in it."""

    start: float
    end: float
    counts: dict[str, int]
    held_out: bool


@dataclass(frozen=True)
class Assessment:
    cost: float
    blind: BlindScore
    score: Score | None


def load(log: Log, settings: Settings, truth: Track | None, align: str, longest: float) -> Recording:
    """The first `longest` seconds of a log."""
    records: list[Record] = []
    end = math.inf
    for arrival, measurement in log.records():
        if arrival > end:
            log.warn(f"only the first {longest:g} s are used: raise --max-duration to tune on more")
            break
        if end == math.inf and not isinstance(measurement, Transform):
            end = arrival + longest
        records.append((arrival, measurement))
    hidden = hidden_sensors(settings)
    fixes = [k for k, (_, m) in enumerate(records) if not isinstance(m, Transform) and sensor_of(m) in hidden]
    if not fixes:
        raise InputError(
            f"{log.path} has no fixes, by which the tuner judges: give a log that has,"
            " or judge by poses with -p wait_for_fix:=false"
        )
    return Recording(str(log.path), records, fixes[int(TUNED_SHARE * len(fixes))], truth, align)


def divide(recording: Recording, settings: Settings) -> tuple[Span, Span]:
    """The span to tune on, and the span to judge on."""
    early, whole = (_forecast(recording, settings, held_out) for held_out in (False, True))
    hidden = hidden_sensors(settings)
    times = sorted(t for name in hidden if name in early for t in early[name][:, 0]) or [math.inf]
    spans = []
    for tables, start, end in ((early, times[0] + _SETTLE, times[-1]), (whole, times[-1], math.inf)):
        counts = {name: len(rows) for name, rows in _within(tables, start, end).items()}
        counts = {
            name: count for name, count in counts.items() if count >= (2 if name == AFTER_OUTAGE else _FEWEST)
        }
        if not counts.keys() & hidden:
            raise InputError(
                f"{recording.name} has too few usable fixes to tune on: give a minute's log or more"
            )
        spans.append(Span(float(start), float(end), counts, tables is whole))
    return spans[0], spans[1]


def assess(recording: Recording, span: Span, settings: Settings) -> Assessment:
    tables = _within(_forecast(recording, settings, span.held_out), span.start, span.end)
    cost, weights = 0.0, _weights(settings)
    for name, count in span.counts.items():
        costs = tables[name][:, 1] if name in tables else np.empty(0)
        # Nothing is gained by leaving readings out. A few may cross the span's ends when a delay changes.
        absent = max(math.floor(0.95 * count) - len(costs), 0)
        cost += weights.get(name, _OTHER_WEIGHT) * (costs.sum() + absent * UNSCORED) / (len(costs) + absent)
    blind = summarise(tables, OUTAGE)
    if AFTER_OUTAGE in span.counts:
        cost += _DRIFT_WEIGHT * _drift_cost(
            tables.get(AFTER_OUTAGE, np.empty((0, 4))), span.counts[AFTER_OUTAGE]
        )
    if recording.truth is None:
        return Assessment(float(cost), blind, None)
    truth_cost, score = _against_truth(recording, recording.truth, span, settings)
    return Assessment(truth_cost + _BLIND_WEIGHT * float(cost), blind, score)


def _weights(settings: Settings) -> dict[str, float]:
    hidden = hidden_sensors(settings)
    heights = {f"{name}_height": _HEIGHT_WEIGHT for name in hidden}
    return {**dict.fromkeys(hidden, _FIX_WEIGHT), **heights, AFTER_OUTAGE: _BOUND_WEIGHT}


def _drift_cost(rows: Matrix, expected: int) -> float:
    drifts = rows[np.isfinite(rows[:, 3]), 3]
    if len(drifts) < expected / 2:
        return UNSCORED
    return math.log(math.sqrt(np.mean(drifts**2)) + _SAME_DRIFT)


def _against_truth(recording: Recording, truth: Track, span: Span, settings: Settings) -> tuple[float, Score]:
    """The logarithm of the RMS error, and the surprise at the truth, which keeps the covariance honest."""
    estimator = Estimator(settings.replace({"output.rate": 10.0}))
    estimate = track_of_estimates(play(_records(recording, span.held_out), estimator))
    pairs = pair(estimate, truth, span.start - estimate["t"][0], recording.align)
    score = score_pairs(pairs)
    errors, sds = (
        pairs.error.tolist(),
        np.column_stack([pairs.estimate[f"sd_{axis}"] for axis in "enu"]).tolist(),
    )
    honesty = np.mean([surprise(error[:2], sd[:2]) for error, sd in zip(errors, sds, strict=True)])
    height = math.log(max(score.rmse_height, 1e-3)) if score.rmse_height is not None else 0.0
    return 2 * math.log(max(score.rmse, 1e-3)) + 0.25 * height + 0.5 * float(honesty), score


def _records(recording: Recording, held_out: bool) -> islice[Record]:
    return islice(recording.records, None if held_out else recording.tuned)


def _forecast(recording: Recording, settings: Settings, held_out: bool) -> dict[str, Matrix]:
    passes = [forecast(_records(recording, held_out), settings, outages) for outages in _PASSES]
    names = dict.fromkeys(name for tables in passes for name in tables)
    return {name: np.vstack([tables[name] for tables in passes if name in tables]) for name in names}


def _within(tables: dict[str, Matrix], start: float, end: float) -> dict[str, Matrix]:
    return {name: rows[(rows[:, 0] > start) & (rows[:, 0] <= end)] for name, rows in tables.items()}
