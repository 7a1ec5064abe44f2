"""Write measurements as a log that `open_log` reads back."""

from __future__ import annotations

import heapq
import math
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from operator import itemgetter
from pathlib import Path
from typing import TextIO

from robust_estimation.errors import InputError
from robust_estimation.filters.arrays import Vector
from robust_estimation.logs.csv_log import FILES
from robust_estimation.logs.encode import Fields, encode
from robust_estimation.logs.log import Record
from robust_estimation.logs.results import results_folder
from robust_estimation.navigation.measurements import (
    Fix,
    GnssVelocity,
    Imu,
    Pressure,
    Range,
    Twist,
)
from robust_estimation.navigation.sensors import SENSOR_OF, TOPICS

KINDS = ("csv", "mcap", "sqlite3")
TRUTH_TOPIC = "/truth"

# What an older log in the same folder would mix into a new one.
LOG_FILES = (
    *(f"{name}.csv{end}" for name in (*FILES, "truth") for end in ("", ".gz")),
    "log.mcap",
    "log.db3",
    "metadata.yaml",
)

_Row = tuple[str, str, Sequence[float]]  # file, header, values
_GNSS = "t,lat,lon,alt,sd_e,sd_n,sd_u,ve,vn,vu"
_NO_VECTOR = (math.nan,) * 3


def write_log(
    path: str | Path, records: Iterable[Record], truth: Mapping[str, Vector] | None = None, kind: str = "csv"
) -> None:
    """Write the folder `path`. The truth becomes truth.csv, and in a bag also the topic /truth.

    A log that the folder already holds moves to `path/earlier`. CSV keeps only what its columns can say:
    no time of arrival, mounting, orientation, pose or source.
    """
    if kind not in KINDS:
        raise InputError(f"there is no kind of log {kind!r:.40}: give one of {', '.join(KINDS)}")
    with results_folder(path, LOG_FILES) as folder:
        if kind == "csv":
            _write_rows(folder, _rows(records))
        else:
            _write_bag(folder, records, truth, kind)
        if truth is not None:
            names = sorted(truth, key=lambda name: name != "t")
            rows = zip(*(truth[name] for name in names), strict=True)
            _write_rows(folder, (("truth", ",".join(names), row) for row in rows))


def _write_rows(folder: Path, rows: Iterable[_Row]) -> None:
    files: dict[str, TextIO] = {}
    with ExitStack() as stack:
        for name, header, values in rows:
            if name not in files:
                files[name] = stack.enter_context((folder / f"{name}.csv").open("w", newline="\n"))
                files[name].write(header + "\n")
            files[name].write(",".join([repr(float(value)) for value in values]) + "\n")


def _rows(records: Iterable[Record]) -> Iterator[_Row]:
    """A fix and a velocity share a row if they share a stamp. Otherwise the other half is NaN."""
    waiting: dict[float, list[float]] = {}
    for _, m in records:
        if isinstance(m, Imu):
            yield "imu", "t,ax,ay,az,gx,gy,gz", (m.t, *m.force, *m.rate)
        elif isinstance(m, Pressure):
            yield "baro", "t,pressure", (m.t, m.pressure)
        elif isinstance(m, Range):
            yield "range", "t,range", (m.t, m.range if m.shortest <= m.range <= m.longest else math.nan)
        elif isinstance(m, Twist) and m.world:
            yield "odom", "t,ve,vn,vu", (m.t, *m.velocity)
        elif isinstance(m, Twist):
            yield "odom", "t,speed,yaw_rate", (m.t, m.velocity[0], m.yaw_rate)
        elif isinstance(m, Fix | GnssVelocity):
            row = waiting.setdefault(m.t, [m.t, *_NO_VECTOR * 3])
            if isinstance(m, GnssVelocity):
                row[7:] = m.velocity
            elif not m.valid or math.isnan(m.lat):
                row[1:4] = math.nan, math.nan, 0.0  # with three NaN it would be a velocity alone
            else:
                deviations = [math.copysign(abs(v) ** 0.5, v) for v in m.cov[::4]] if m.cov else _NO_VECTOR
                row[1:7] = m.lat, m.lon, m.alt, *deviations
            if len(waiting) > 100:
                yield "gnss", _GNSS, waiting.pop(next(iter(waiting)))
    for row in waiting.values():
        yield "gnss", _GNSS, row


def _write_bag(
    folder: Path, records: Iterable[Record], truth: Mapping[str, Vector] | None, kind: str
) -> None:
    from robust_estimation.logs.bags.writer import write_bag

    streams = [_messages(records)]
    if truth is not None:
        places = zip(*(truth[name] for name in ("t", "lat", "lon", "alt")), strict=True)
        streams.append((float(place[0]), TRUTH_TOPIC, *encode(Fix(*place))) for place in places)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:  # rosbags insists on making the folder itself
        write_bag(Path(scratch, "log"), heapq.merge(*streams, key=itemgetter(0)), kind)
        for file in Path(scratch, "log").iterdir():
            file.rename(folder / file.name)


def _messages(records: Iterable[Record]) -> Iterator[tuple[float, str, str, Fields]]:
    for arrival, measurement in records:
        sensor = SENSOR_OF.get(type(measurement))
        yield arrival, f"/{TOPICS[sensor]}" if sensor else "/tf_static", *encode(measurement)
