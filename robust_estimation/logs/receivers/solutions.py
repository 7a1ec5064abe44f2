"""A receiver's solutions as a log, or as a track. Their clock is UTC."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from robust_estimation.logs.log import Topic
from robust_estimation.logs.series import Series
from robust_estimation.logs.sources import Source, SourceLog
from robust_estimation.navigation.measurements import Covariance, Fix, GnssVelocity, Triple
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.sensors.heading import Heading

_NAN = math.nan
_POSITION, _VELOCITY = ("t", "lat", "lon", "alt"), ("ve", "vn", "vu")
_COV, _VELOCITY_COV = ([f"{name}{k}" for k in range(9)] for name in ("cov", "velocity_cov"))


class Solution(NamedTuple):
    """What a receiver says of one epoch, in our axes."""

    t: float
    lat: float
    lon: float
    alt: float
    valid: bool
    cov: Covariance | None = None
    velocity: Triple | None = None
    velocity_cov: Covariance | None = None
    yaw: float = _NAN


Tell = Callable[[str], None]
Parser = Callable[[Path, Tell, Tell], Iterator[Solution]]  # given where warnings and choices go


class SolutionLog(SourceLog):
    def __init__(self, path: Path, settings: Values, parse: Parser) -> None:
        super().__init__(path, settings)
        self._series = Series.of_floats((*_POSITION, "valid", "yaw", *_VELOCITY, *_COV, *_VELOCITY_COV))
        for each in parse(path, self.warn, self.choices.append):
            self._series.append_floats(
                (
                    *(each.t, each.lat, each.lon, each.alt, each.valid, each.yaw),
                    *(each.velocity or [_NAN] * 3),
                    *(each.cov or [_NAN] * 9),
                    *(each.velocity_cov or [_NAN] * 9),
                )
            )
        self.topics = [Topic(path.name, "solutions", self._series.count)]
        reads = {"gnss": self._fixes, "gnss_velocity": self._velocities, "heading": self._headings}
        for kind, read in reads.items():
            self.offer(kind, Source(kind, path.name, read, self._series.count))
        self.require_a_source("record while the receiver has a fix")

    def own_track(self) -> tuple[Sequence[str], Iterator[Sequence[float]]]:
        """With the parts of the velocity that every fix has."""
        whole = [
            name
            for name in _VELOCITY
            if not any(valid and math.isnan(value) for valid, value in self._series.rows("valid", name))
        ]
        columns = (*_POSITION, *whole)
        return columns, (row[1:] for row in self._series.rows("valid", *columns) if row[0])

    def _fixes(self) -> Iterator[Fix]:
        for t, lat, lon, alt, valid, *cov in self._series.rows(*_POSITION, "valid", *_COV):
            yield Fix(t=t, lat=lat, lon=lon, alt=alt, cov=_stated(cov), valid=bool(valid))

    def _velocities(self) -> Iterator[GnssVelocity]:
        for t, valid, east, north, up, *cov in self._series.rows("t", "valid", *_VELOCITY, *_VELOCITY_COV):
            if valid and not math.isnan(east):
                yield GnssVelocity(t=t, velocity=(east, north, up), cov=_stated(cov))

    def _headings(self) -> Iterator[Heading]:
        return (Heading(t=t, yaw=yaw) for t, yaw in self._series.rows("t", "yaw") if not math.isnan(yaw))


def _stated(cov: Sequence[float]) -> Covariance | None:
    return tuple(cov) if cov[0] > 0 else None
