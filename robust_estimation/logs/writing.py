"""Write measurements as a log that `open_log` reads back."""

from __future__ import annotations

import heapq
import math
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from functools import cache
from operator import itemgetter
from pathlib import Path
from typing import TextIO

from robust_estimation.errors import InputError
from robust_estimation.filters.arrays import Vector
from robust_estimation.logs.encode import encode
from robust_estimation.logs.log import Record
from robust_estimation.logs.results import results_folder
from robust_estimation.navigation import sensors
from robust_estimation.navigation.measurements import Fix, Transform
from robust_estimation.navigation.sensors.messages import Fields
from robust_estimation.navigation.sensors.rows import Row, row_of

KINDS = ("csv", "mcap", "sqlite3")
TRUTH_TOPIC = "/truth"

_BAG_FILES = ("log.mcap", "log.db3", "metadata.yaml")
_GNSS = ("t", "lat", "lon", "alt", "sd_e", "sd_n", "sd_u", "ve", "vn", "vu")
_WAITING = 100  # rows of gnss.csv that may wait for their other half


def write_log(
    path: str | Path, records: Iterable[Record], truth: Mapping[str, Vector] | None = None, kind: str = "csv"
) -> None:
    """Write the folder `path`. The truth becomes truth.csv, and in a bag also the topic /truth.

    A log that the folder already holds moves to `path/earlier`. CSV keeps only what its columns can say:
    no time of arrival, mounting, IMU's orientation, set pose or source.
    """
    if kind not in KINDS:
        raise InputError(f"there is no kind of log {kind!r:.40}: give one of {', '.join(KINDS)}")
    # What an older log in the same folder would mix into this one.
    tables = [f"{name}.csv{end}" for name in (*sensors.KINDS, "truth") for end in ("", ".gz")]
    with results_folder(path, (*tables, *_BAG_FILES)) as folder:
        if kind == "csv":
            _write_rows(folder, _rows(records))
        else:
            _write_bag(folder, records, truth, kind)
        if truth is not None:
            names = sorted(truth, key=lambda name: name != "t")
            rows = zip(*(truth[name] for name in names), strict=True)
            _write_rows(folder, (("truth", row_of(names, row)) for row in rows))


def _write_rows(folder: Path, rows: Iterable[tuple[str, Row]]) -> None:
    """Each row comes with its file's name. A file's first row gives it its columns."""
    files: dict[str, tuple[TextIO, list[str]]] = {}
    with ExitStack() as stack:
        for name, row in rows:
            if name not in files:
                files[name] = stack.enter_context((folder / f"{name}.csv").open("w", newline="\n")), list(row)
                files[name][0].write(",".join(row) + "\n")
            file, columns = files[name]
            file.write(",".join([repr(float(row[column])) for column in columns]) + "\n")


def _rows(records: Iterable[Record]) -> Iterator[tuple[str, Row]]:
    """In gnss.csv a fix and a velocity share a row if they share a stamp. Otherwise the other half is NaN."""
    waiting: dict[float, Row] = {}
    for _, reading in records:
        if isinstance(reading, Transform) or not (kind := sensors.KINDS[sensors.kind_of(reading)]).COLUMNS:
            continue
        name, row = sensors.sensor_of(reading), kind.to_row(reading)
        if name not in ("gnss", "gnss_velocity"):
            yield name, row
            continue
        waiting.setdefault(reading.t, Row(dict.fromkeys(_GNSS, math.nan))).update(row)
        if len(waiting) > _WAITING:
            yield "gnss", waiting.pop(next(iter(waiting)))
    for row in waiting.values():
        yield "gnss", row


def _write_bag(
    folder: Path, records: Iterable[Record], truth: Mapping[str, Vector] | None, kind: str
) -> None:
    from robust_estimation.logs.bags.writer import write_bag

    streams = [_messages(records)]
    if truth is not None:
        rows = zip(*(truth[name] for name in ("t", "lat", "lon", "alt")), strict=True)
        streams.append((float(row[0]), TRUTH_TOPIC, *encode(Fix(*row))) for row in rows)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:  # rosbags insists on making the folder itself
        write_bag(Path(scratch, "log"), heapq.merge(*streams, key=itemgetter(0)), kind)
        for file in Path(scratch, "log").iterdir():
            file.rename(folder / file.name)


def _messages(records: Iterable[Record]) -> Iterator[tuple[float, str, str, Fields]]:
    topic_of = cache(sensors.default_topic)
    for arrival, m in records:
        topic = (
            "tf_static" if isinstance(m, Transform) else topic_of(sensors.sensor_of(m), sensors.kind_of(m))
        )
        yield arrival, f"/{topic}", *encode(m)
