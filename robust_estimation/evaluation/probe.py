"""Judge an estimator with no truth: hide fixes, and see how well it foretells the readings that follow."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.logs.log import Record
from robust_estimation.logs.playback import play
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.measurements import GnssVelocity, Transform
from robust_estimation.navigation.output.status import Event, Fusion
from robust_estimation.navigation.sensors import KINDS, sensor_of
from robust_estimation.navigation.settings import Settings
from robust_estimation.navigation.state.model import Quantity

__all__ = ["BlindScore", "probe"]

AFTER_OUTAGE = "after_outage"
NIS_CAP = 10.0  # in a mean, so that one outlier cannot decide it
FREEDOM = 4.0  # of the Student's t by which forecasts are scored
_SCALE = (
    0.8310  # makes the expected cost of Gaussian errors least when their stated deviation is the true one
)
UNSCORED = 10.0  # the cost of a reading for which nothing was foretold


@dataclass(frozen=True)
class Outages:
    """Fixes are hidden for `length` seconds in every `period`, from `first` on."""

    length: float = 10.0
    period: float = 30.0
    first: float = 30.0


class Forecasts:
    """A listener that keeps how well each reading was foretold, whether the filter then used it or not."""

    def __init__(self, outage: float, hidden: Collection[str]) -> None:
        self._outage, self._hidden = outage, hidden
        self._last_fix = math.inf
        self._rows: dict[str, array] = defaultdict(lambda: array("d"))

    def __call__(self, record: Fusion | Event) -> None:
        if not isinstance(record, Fusion):
            return
        if not record.residual:
            self._rows[record.sensor].extend((record.t, UNSCORED, math.nan, math.nan))
            return
        row = (record.t, surprise(record.residual, record.sd), record.nis, math.hypot(*record.residual))
        name = record.sensor
        if name in self._hidden:
            if 0.95 * self._outage < record.t - self._last_fix < 1.5 * self._outage:
                name = AFTER_OUTAGE
            self._last_fix = record.t
        self._rows[name].extend(row)

    def tables(self) -> dict[str, Matrix]:
        """For each sensor, rows of time, surprise, NIS and the length of the residual."""
        return {name: np.array(rows).reshape(-1, 4) for name, rows in self._rows.items()}


def surprise(residual: Iterable[float], sd: Iterable[float]) -> float:
    """The negative log density of a forecast for each axis, under Student's t and without its constant.

    A wider forecast pays through log(sd), and an outlier counts only by its logarithm.
    """
    costs = [
        math.log(s) + (FREEDOM + 1) * math.log(math.hypot(1, r / (_SCALE * s * math.sqrt(FREEDOM))))
        if 0 < s < math.inf and math.isfinite(r)
        else UNSCORED
        for r, s in zip(residual, sd, strict=True)
    ]
    return sum(costs) / len(costs)


def hidden_sensors(settings: Settings) -> list[str]:
    """Every receiver and, for a vehicle that does without fixes, whatever else gives a position."""
    return [
        name
        for name, kind in settings.kinds.items()
        if kind == "gnss"
        or (
            not settings["wait_for_fix"] and KINDS[kind].COLUMNS and KINDS[kind].QUANTITY is Quantity.POSITION
        )
    ]


def with_outages(records: Iterable[Record], names: Collection[str], outages: Outages) -> Iterator[Record]:
    begin = math.nan
    for arrival, measurement in records:
        if not isinstance(measurement, Transform):
            begin = math.floor(arrival) + outages.first if math.isnan(begin) else begin
            in_outage = arrival >= begin and (arrival - begin) % outages.period < outages.length
            if in_outage and (isinstance(measurement, GnssVelocity) or sensor_of(measurement) in names):
                continue
        yield arrival, measurement


def forecast(records: Iterable[Record], settings: Settings, outages: Outages) -> dict[str, Matrix]:
    """Run the estimator with fixes hidden, and return the tables of `Forecasts`."""
    hidden = hidden_sensors(settings)
    forecasts, records = Forecasts(outages.length, hidden), with_outages(records, hidden, outages)
    for _ in play(records, Estimator(settings.replace({"output.rate": 0.1}), forecasts)):
        pass
    return forecasts.tables()


@dataclass(frozen=True)
class BlindScore:
    """Drift is how many metres the forecast misses the first fix after an outage by; None with no outage."""

    outage: float  # s
    outages: int
    drift_median: float | None
    drift_max: float | None
    drift_nis: float | None  # 1 where the drift is as large as the estimator said it would be
    nis: dict[str, float]  # each sensor's mean for one degree of freedom

    def describe(self) -> str:
        """The main figures on one line."""
        if self.drift_median is None:
            return "the log has too few fixes to measure the drift across outages"
        tries = "one try" if self.outages == 1 else f"{self.outages} tries"
        return (
            f"with fixes hidden for {self.outage:g} s, it drifted {self.drift_median:.2f} m "
            f"in the median and {self.drift_max:.2f} m at worst, in {tries}"
        )


def summarise(tables: dict[str, Matrix], outage: float) -> BlindScore:
    scored = {name: rows[np.isfinite(rows[:, 2])] for name, rows in tables.items()}
    nis = {name: float(np.minimum(rows[:, 2], NIS_CAP).mean()) for name, rows in scored.items() if len(rows)}
    if AFTER_OUTAGE not in nis:
        return BlindScore(outage, 0, None, None, None, nis)
    drift = scored[AFTER_OUTAGE][:, 3]
    return BlindScore(
        outage, len(drift), float(np.median(drift)), float(drift.max()), nis.pop(AFTER_OUTAGE), nis
    )


def probe(records: Iterable[Record], settings: Settings) -> BlindScore:
    """Replay `records` with the fixes hidden for 10 s of every 30, and measure drift and consistency."""
    outages = Outages()
    return summarise(forecast(records, settings, outages), outages.length)
