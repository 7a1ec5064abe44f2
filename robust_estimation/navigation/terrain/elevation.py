"""Heights from a map of which only the part near the vehicle is in memory.

The next part is read ahead in a thread. A look-up waits for it if it must, so no height depends on timing.
"""

from __future__ import annotations

import math
import os
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from robust_estimation.errors import InputError
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.terrain.tiles import DEGREE, Box, Tile, find_tiles, turn

MOST_CELLS = 3000  # along the side of a window
HELD, AHEAD = 1.5, 1.25  # in windows: the part that is held, and what it must cover or the next is read
MOST_HELD = 50_000_000  # cells, however the tiles overlap
KNOWN = 0.98  # the share of a height that must come from cells that are not void


class _Piece(NamedTuple):
    tile: Tile
    top: int
    left: int
    heights: Matrix

    def corners(self, lon: Vector, lat: Vector) -> tuple[Matrix, Vector, Vector]:
        """The heights of the four cells around each place, and how far down and across them it lies."""
        rows, columns = self.tile.cells(lon, lat)
        height, width = self.heights.shape
        # A place beyond the piece falls on its rim, which is void.
        rows = np.minimum(np.maximum(rows - self.top, 0), height - 1.000001)
        columns = np.minimum(np.maximum(columns - self.left, 0), width - 1.000001)
        row, column = rows.astype(np.intp), columns.astype(np.intp)
        found = self.heights.take(row * width + column + np.array(((0,), (1,), (width,), (width + 1,))))
        return found, rows - row, columns - column


class _Part(NamedTuple):
    box: Box
    pieces: list[_Piece]
    faults: list[str]


class ElevationMap:
    """A file or a folder of tiles. `window` is the side in metres of the square that a look-up may span."""

    def __init__(self, path: Path, window: float) -> None:
        self._tiles, self.window = find_tiles(path), window
        finest = min(self._tiles, key=lambda tile: tile.cell)
        self.cell = finest.cell  # m
        if window > MOST_CELLS * self.cell:
            raise InputError(
                f"terrain.window cannot be {window:g} m with the {self.cell:.2g} m cells of {finest.path}: "
                f"the limit is {MOST_CELLS} cells, so lower it to {math.floor(MOST_CELLS * self.cell)} "
                "or coarsen the map with gdalwarp -tr"
            )
        self._held = _Part(Box(0.0, 0.0, -1.0, -1.0), [], [])
        self._coming: tuple[Box, Future[_Part]] | None = None

    @property
    def faults(self) -> list[str]:
        """Why tiles near the vehicle could not be read. They count as voids."""
        return self._held.faults

    def expect(self, lon: float, lat: float) -> None:
        """The vehicle is here, in degrees: start to read what it will need next."""
        if self._coming and self._coming[1].done():
            self._held, self._coming = self._coming[1].result(), None
        if not self._coming and not self._held.box.holds(self._around(lon, lat, AHEAD)):
            box, reader = self._around(lon, lat, HELD), ThreadPoolExecutor(1, "terrain")
            self._coming = box, reader.submit(self._read, box)
            reader.shutdown(wait=False)

    def heights(self, lon: Vector, lat: Vector, centre: tuple[float, float]) -> Vector:
        """Bilinear, at places in degrees. NaN in a void, off the map, or past the window about `centre`."""
        window = self._around(*centre, 1.0)
        pieces = self._covering(window).pieces
        self.expect(*centre)
        heights = np.full(len(lon), np.nan)
        near = (np.abs(turn(lon - window.lon)) < window.lon_reach) & (
            np.abs(lat - window.lat) < window.lat_reach
        )
        wanted = np.flatnonzero(near)
        for piece in pieces:
            (a, b, c, d), down, across = piece.corners(lon[wanted], lat[wanted])
            upper = a + across * (b - a)
            heights[wanted] = found = upper + down * (c + across * (d - c) - upper)
            wanted = wanted[np.isnan(found)]
            if not len(wanted):
                return heights
        heights[wanted] = _pieced_together(pieces, lon[wanted], lat[wanted])
        return heights

    def _around(self, lon: float, lat: float, windows: float) -> Box:
        reach = windows * self.window / 2 / DEGREE
        return Box(lon, lat, reach / max(math.cos(math.radians(lat)), reach / 45), reach)

    def _covering(self, window: Box) -> _Part:
        if not self._held.box.holds(window):
            coming, self._coming = self._coming, None
            if coming and coming[0].holds(window):
                self._held = coming[1].result()
            else:
                self._held = self._read(self._around(window.lon, window.lat, HELD))
        return self._held

    def _read(self, box: Box) -> _Part:
        part, room = _Part(box, [], []), MOST_HELD
        for tile in self._tiles:
            try:
                if box.meets(tile.box) and (found := tile.read(box, room)):
                    part.pieces.append(_Piece(tile, *found))
                    room -= found[2].size
            except InputError as error:
                part.faults.append(str(error))
        return part


def _pieced_together(pieces: list[_Piece], lon: Vector, lat: Vector) -> Vector:
    """Heights between the edge cells of tiles that abut, and at the centre of a cell beside a void."""
    total, known = np.zeros((2, len(lon)))
    for piece in pieces:
        found, down, across = piece.corners(lon, lat)
        shares = np.array(
            ((1 - down) * (1 - across), (1 - down) * across, down * (1 - across), down * across)
        )
        total += np.nansum(shares * found, axis=0)
        known += (shares * np.isfinite(found)).sum(axis=0)
    return total / np.where(known >= KNOWN, known, np.nan)


def open_map(name: str, window: float) -> ElevationMap:
    """The map that `terrain.map` names. It is opened once, however often the filter starts again."""
    if not name:
        raise InputError("the filter beta_pf needs a map: set terrain.map to a file or a folder of tiles")
    try:
        path = Path(name).expanduser().absolute()
        changed = path.stat().st_mtime_ns
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"terrain.map cannot use {name!r:.200} ({cause}): give a file or a folder of tiles"
        ) from None
    return _open(path, window, changed, os.getpid())  # a forked child has none of its parent's threads


@lru_cache(maxsize=1)
def _open(path: Path, window: float, changed: int, process: int) -> ElevationMap:
    return ElevationMap(path, window)
