"""The track as GPX and GeoJSON, so that it opens on a map. Both are written as the rows come."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import IO, NamedTuple

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.output.estimate import COLUMNS

PERIOD = 0.1  # s between points; a map gains nothing from more
_GAP = 15.0  # s with no row, after which the line is broken; the slowest output.rate leaves 10 s
_UNIX_TIMES = (946684800.0, 4102444800.0)  # the years 2000 to 2099; other stamps are a boot clock's
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


class _Point(NamedTuple):
    t: float
    lat: float
    lon: float
    alt: float

    @property
    def utc(self) -> str | None:
        if not _UNIX_TIMES[0] <= self.t < _UNIX_TIMES[1]:
            return None
        moment = _EPOCH + timedelta(milliseconds=round(1000 * self.t))
        return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


@contextmanager
def export_track(folder: Path, name: str = "estimate") -> Iterator[Callable[[Matrix], None]]:
    """Gives a function that takes each batch of rows of estimate.csv, and writes NAME.gpx and NAME.geojson.

    Rows with no latitude or longitude are left out. If all are, no file is written.
    """
    with ExitStack() as stack:
        track = _Track(
            lambda suffix: stack.enter_context((folder / f"{name}.{suffix}").open("w", newline="\n"))
        )
        yield track.add
        track.finish()


class _Track:
    """Thins the rows and cuts them into unbroken lines, each of which keeps both its ends."""

    def __init__(self, open_file: Callable[[str], IO[str]]) -> None:
        self._open_file = open_file
        self._writers: list[_Gpx | _GeoJson] = []
        self._last: _Point | None = None  # the newest point of the open line
        self._written: _Point | None = None

    def add(self, rows: Matrix) -> None:
        for t, lat, lon, alt in rows[:, [COLUMNS.index(name) for name in _Point._fields]].tolist():
            if not math.isfinite(t + lat + lon):
                self._end_line()
                continue
            if self._last and not 0 <= t - self._last.t <= _GAP:
                self._end_line()
            self._last = _Point(t, lat, (round(lon, 8) + 180) % 360 - 180, alt)
            if self._written is None or t - self._written.t >= 0.99 * PERIOD:
                self._write(self._last)

    def finish(self) -> None:
        self._end_line()
        for writer in self._writers:
            writer.finish()

    def _write(self, point: _Point) -> None:
        self._writers = self._writers or [_Gpx(self._open_file("gpx")), _GeoJson(self._open_file("geojson"))]
        for writer in self._writers:
            writer.add(point, self._written)
        self._written = point

    def _end_line(self) -> None:
        if self._last and self._last is not self._written:
            self._write(self._last)
        self._last = self._written = None


class _Gpx:
    """GPX 1.1: one track, with a segment for each line."""

    def __init__(self, file: IO[str]) -> None:
        self._file, self._begun = file, False
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
        file.write(
            '<gpx version="1.1" creator="robust_estimation" xmlns="http://www.topografix.com/GPX/1/1">\n'
        )
        file.write("<trk>\n<trkseg>\n")

    def add(self, point: _Point, before: _Point | None) -> None:
        if before is None and self._begun:
            self._file.write("</trkseg>\n<trkseg>\n")
        self._begun = True
        height = f"<ele>{point.alt:.3f}</ele>" if math.isfinite(point.alt) else ""
        time = f"<time>{utc}</time>" if (utc := point.utc) else ""
        self._file.write(f'<trkpt lat="{point.lat:.8f}" lon="{point.lon:.8f}">{height}{time}</trkpt>\n')

    def finish(self) -> None:
        self._file.write("</trkseg>\n</trk>\n</gpx>\n")


class _GeoJson:
    """One MultiLineString. RFC 7946 wants a line cut at the 180th meridian, and two positions in each."""

    def __init__(self, file: IO[str]) -> None:
        self._file = file
        self._ends: tuple[_Point, _Point] | None = None  # of the whole track
        self._count, self._position = 0, ""  # of the open line
        file.write('{"type": "FeatureCollection", "features": [{"type": "Feature",\n')
        file.write('"geometry": {"type": "MultiLineString", "coordinates": [[\n')

    def add(self, point: _Point, before: _Point | None) -> None:
        if before is None and self._ends:
            self._close_line("], [")
        elif before and abs(point.lon - before.lon) > 180:
            edge = math.copysign(180.0, before.lon)
            share = (edge - before.lon) / (point.lon + 2 * edge - before.lon)
            cut = _Point(*(a + share * (b - a) for a, b in zip(before, point, strict=True)))
            self._put(cut._replace(lon=edge))
            self._close_line("], [")
            self._put(cut._replace(lon=-edge))
        self._put(point)
        self._ends = (self._ends[0] if self._ends else point, point)

    def finish(self) -> None:
        self._close_line("]]},")
        properties: dict[str, object] = {}
        for name, point in zip(("start", "end"), self._ends or (), strict=True):
            properties |= {f"{name}_stamp": point.t, f"{name}_time": point.utc}
        self._file.write(f'"properties": {json.dumps(properties)}}}]}}\n')

    def _put(self, point: _Point) -> None:
        height = f",{point.alt:.3f}" if math.isfinite(point.alt) else ""
        self._position = f"[{point.lon:.8f},{point.lat:.8f}{height}]"
        self._file.write(",\n" * bool(self._count) + self._position)
        self._count += 1

    def _close_line(self, closing: str) -> None:
        self._file.write(f",\n{self._position}" * (self._count == 1) + f"\n{closing}\n")
        self._count = 0
