"""The cost that the tuner lowers: the drift in outages, and the surprise at what has not been seen yet.

A reading is scored against the forecast made before it was fused, whether the filter used it or not.
So a wider covariance pays for its width, and a rejected fix is still counted, as is the drift it causes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robust_estimation.errors import InputError
from robust_estimation.evaluation.metrics import Score, score_pairs
from robust_estimation.evaluation.pairing import Pairs, Track, pair
from robust_estimation.evaluation.probe import (
    AFTER_OUTAGE,
    UNSCORED,
    BlindScore,
    Forecasts,
    Outages,
    forecast,
    hidden_sensors,
    summarise,
    surprise,
    with_outages,
)
from robust_estimation.evaluation.tracks import track_of_estimates
from robust_estimation.evaluation.tuning.steady import Lies, find_lies, play_gently, settled, steady, without
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.logs.log import Log, Record
from robust_estimation.logs.playback import play
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.measurements import Transform
from robust_estimation.navigation.sensors import sensor_of
from robust_estimation.navigation.settings import Settings

TUNED_SHARE = 0.7  # of each log's fixes; the rest is held out
OUTAGE = 8.0  # s; long enough for the drift to stand out from a fix's own scatter
_PASSES = [Outages(OUTAGE, 3 * OUTAGE, first) for first in (14.0, 26.0)]  # staggered, for twice the outages
_BLOCK = 1.5 * OUTAGE  # s from one outage to the next, in either pass
_FEWEST_BLOCKS = 5
_SAME_DRIFT, _SAME_ERROR = 0.01, 0.001  # m; a smaller one is no better
_SHORTEST = 30.0  # s of fixes
_ALIGNING = 10.0  # s at the start that no truth judges
_FEWEST = 10  # readings of a sensor that make a term
_FIX_WEIGHT, _HEIGHT_WEIGHT, _OTHER_WEIGHT = 1.0, 0.25, 0.5  # of the surprise at each sensor
_BOUND_WEIGHT = 0.3  # of the surprise after an outage, which keeps the stated drift honest
_DRIFT_WEIGHT = 1.0  # of the logarithm of the RMS drift
_MANY_OUTAGES = 30  # fewer weigh less: their drift is mostly luck, which a search would chase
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
    """A stretch of a recording, and how many readings of each sensor the starting values foretold in it.

    One that ends is searched on, with the steady filter. One that does not judges the filter as it is set.
    """

    start: float
    end: float
    counts: dict[str, int]
    blocks: Vector  # the times that part it into blocks, for the jackknife
    truth_start: float  # a truth counts sooner, since the fixes' slow error needs time to average out
    lies: Lies  # in the whole recording

    @property
    def judges(self) -> bool:
        return self.end == math.inf


class Spans(NamedTuple):
    tuned: Span
    held_out: Span
    whole: Span


@dataclass(frozen=True)
class Assessment:
    cost: float
    blind: BlindScore
    score: Score | None
    drift: float | None = None  # m; the geometric mean of all outages in the replay, as a span has too few
    jackknife: tuple[float, ...] = ()  # the cost with each block left out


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


def divide(recording: Recording, settings: Settings) -> Spans:
    lies, hidden = find_lies(recording.records, settings), hidden_sensors(settings)
    tables = _forecast(without(lies, recording.records), settings, judging=False)
    times = sorted(t for name in hidden if name in tables for t in tables[name][:, 0].tolist()) or [0.0]
    first, middle = settled(times[0], times[-1]), recording.records[recording.tuned - 1][1].t
    spans = []
    for start, end in ((first, middle), (middle, math.inf), (first, math.inf)):
        counts = {name: len(rows) for name, rows in _within(tables, start, end).items()}
        counts = {
            name: count for name, count in counts.items() if count >= (2 if name == AFTER_OUTAGE else _FEWEST)
        }
        if not counts.keys() & hidden or times[-1] - times[0] < _SHORTEST:
            raise InputError(
                f"{recording.name} has too few usable fixes to tune on: give a minute's log or more"
            )
        last = min(end, times[-1])
        blocks = np.linspace(start, last, max(round((last - start) / _BLOCK), _FEWEST_BLOCKS) + 1)[1:-1]
        spans.append(
            Span(start, end, counts, blocks, times[0] + _ALIGNING if start == first else start, lies)
        )
    return Spans(*spans)


def assess(recording: Recording, span: Span, settings: Settings) -> Assessment:
    records = recording.records if span.judges else without(span.lies, recording.records[: recording.tuned])
    tables = _forecast(records, settings, judging=span.judges)
    drift, tables = _usual_drift(tables), _within(tables, span.start, span.end)
    costs, weights = np.zeros(len(span.blocks) + 2), _weights(settings)
    for name, count in span.counts.items():
        rows = tables.get(name, np.empty((0, 4)))
        # Nothing is gained by leaving readings out. A few may cross the span's ends when a delay changes.
        absent = max(math.floor(0.95 * count) - len(rows), 0) / count if len(rows) else 1.0
        surprises = (1 - absent) * _means(span, rows[:, 0], rows[:, 1]) + absent * UNSCORED
        if name == AFTER_OUTAGE:
            rows = rows[np.isfinite(rows[:, 3])]
            drifts = (
                _log_rms(span, rows[:, 0], rows[:, 3], _SAME_DRIFT) if len(rows) >= count / 2 else UNSCORED
            )
            costs += min(count / _MANY_OUTAGES, 1.0) ** 2 * (
                _BOUND_WEIGHT * surprises + _DRIFT_WEIGHT * drifts
            )
        else:
            costs += weights.get(name, _OTHER_WEIGHT) * surprises
    score = None
    if recording.truth is not None:
        estimator = Estimator((settings if span.judges else steady(settings)).replace({"output.rate": 10.0}))
        estimate = track_of_estimates((play if span.judges else play_gently)(records, estimator))
        pairs = pair(estimate, recording.truth, span.truth_start - estimate["t"][0], recording.align)
        costs, score = _against_truth(span, pairs) + _BLIND_WEIGHT * costs, score_pairs(pairs)
    return Assessment(costs.item(0), summarise(tables, OUTAGE), score, drift, tuple(costs[1:].tolist()))


def _usual_drift(tables: dict[str, Matrix]) -> float | None:
    drifts = tables.get(AFTER_OUTAGE, np.empty((0, 4)))[:, 3]
    drifts = drifts[np.isfinite(drifts)]
    return math.exp(np.log(np.maximum(drifts, _SAME_DRIFT)).mean()) if len(drifts) else None


def _weights(settings: Settings) -> dict[str, float]:
    hidden = hidden_sensors(settings)
    heights = {f"{name}_height": _HEIGHT_WEIGHT for name in hidden}
    return {**dict.fromkeys(hidden, _FIX_WEIGHT), **heights}


def _means(span: Span, times: Vector, values: Vector) -> Vector:
    """The mean of all, and then with each block left out."""
    blocks, size = np.searchsorted(span.blocks, times), len(span.blocks) + 1
    others = len(values) - np.bincount(blocks, minlength=size)
    mean = values.sum() / max(len(values), 1)
    return mean - np.r_[0.0, np.bincount(blocks, values - mean, size) / np.maximum(others, 1)]


def _log_rms(span: Span, times: Vector, values: Vector, floor: float) -> Vector:
    return np.log(np.sqrt(np.abs(_means(span, times, values**2))) + floor)


def _against_truth(span: Span, pairs: Pairs) -> Vector:
    """The logarithm of the RMS error, and the surprise at the truth, which keeps the covariance honest."""
    span = replace(span, blocks=np.linspace(pairs.t[0], pairs.t[-1], len(span.blocks) + 2)[1:-1])
    errors, sds = pairs.error[:, :2], np.column_stack([pairs.estimate["sd_e"], pairs.estimate["sd_n"]])
    surprises = np.array(list(map(surprise, errors.tolist(), sds.tolist())))
    level = _log_rms(span, pairs.t, np.hypot(*errors.T), _SAME_ERROR)
    height = _log_rms(span, pairs.t, pairs.error[:, 2], _SAME_ERROR) if pairs.has_height else 0.0
    return 2 * level + 0.25 * height + 0.5 * _means(span, pairs.t, surprises)


def _steady_forecast(records: Sequence[Record], settings: Settings, outages: Outages) -> dict[str, Matrix]:
    hidden = hidden_sensors(settings)
    forecasts = Forecasts(outages.length, hidden)
    play_gently(with_outages(records, hidden, outages), Estimator(steady(settings), forecasts))
    return forecasts.tables()


def _forecast(records: Sequence[Record], settings: Settings, judging: bool) -> dict[str, Matrix]:
    passes = [(forecast if judging else _steady_forecast)(records, settings, outages) for outages in _PASSES]
    names = dict.fromkeys(name for tables in passes for name in tables)
    return {name: np.vstack([tables[name] for tables in passes if name in tables]) for name in names}


def _within(tables: dict[str, Matrix], start: float, end: float) -> dict[str, Matrix]:
    return {name: rows[(rows[:, 0] > start) & (rows[:, 0] <= end)] for name, rows in tables.items()}
