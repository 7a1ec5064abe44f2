"""The files of an elevation map: finding them, checking them, and reading a part of one."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from robust_estimation.errors import InputError
from robust_estimation.filters.arrays import Matrix, Vector

# Each ending has its one driver, so that no file can make GDAL open anything else.
DRIVERS = {
    ".hgt": "SRTMHGT",
    ".hgt.zip": "SRTMHGT",
    ".tif": "GTiff",
    ".tiff": "GTiff",
    ".dt0": "DTED",
    ".dt1": "DTED",
    ".dt2": "DTED",
    ".asc": "AAIGrid",
}
MOST_TILES = 2000
MOST_ENTRIES = 50_000  # files and folders that are looked through for tiles
READ_THROUGH = 32  # in a map of no more tiles than this, each is read to its end at the start
LOWEST, HIGHEST = -500.0, 9000.0  # m; anything else marks a void, whether the file says so or not
DEGREE = 111_200.0  # m; for sizing windows only
_UNITS = {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us survey foot": 1200 / 3937, "ftus": 1200 / 3937}


class Box(NamedTuple):
    """A centre, and how far the box reaches to each side of it, in degrees."""

    lon: float
    lat: float
    lon_reach: float
    lat_reach: float

    def gaps(self, other: Box) -> tuple[float, float]:
        return abs(turn(other.lon - self.lon)), abs(other.lat - self.lat)

    def holds(self, other: Box) -> bool:
        lon, lat = self.gaps(other)
        return lon + other.lon_reach <= self.lon_reach and lat + other.lat_reach <= self.lat_reach

    def meets(self, other: Box) -> bool:
        lon, lat = self.gaps(other)
        return lon <= self.lon_reach + other.lon_reach and lat <= self.lat_reach + other.lat_reach


def turn(degrees: Any) -> Any:
    """The same angle, within half a turn of zero."""
    return (degrees + 180.0) % 360.0 - 180.0


class Tile:
    """One file. No heights are kept here, and the file is open only while it is read."""

    def __init__(self, path: Path, read_through: bool) -> None:
        self.path = path
        with _opened(path) as file:
            if file.count != 1:
                raise _refusal(path, f"it has {file.count} bands, as a picture does: give a file of heights")
            self.rows, self.columns = file.shape
            self._projection = _projection(_crs(path, file))
            self._to_cells = tuple(~file.transform)[:6]
            unit = _UNITS.get((file.units[0] or "").lower(), 1.0)
            self._scale, self._offset = unit * file.scales[0], unit * file.offsets[0]
            self.box, self.cell = self._survey(file.transform)
            if read_through:
                file.read(1, window=((self.rows - 1, self.rows), (self.columns - 1, self.columns)))

    def cells(self, lon: Vector, lat: Vector) -> tuple[Vector, Vector]:
        """Rows and columns, which are whole numbers at the centres of cells."""
        x, y = self.box.lon + turn(lon - self.box.lon), lat
        if self._projection:
            x, y = np.nan_to_num(self._projection.transform(x, y), posinf=1e12, neginf=1e12)
        a, b, c, d, e, f = self._to_cells
        return d * x + e * y + (f - 0.5), a * x + b * y + (c - 0.5)

    def read(self, box: Box, most_cells: int) -> tuple[int, int, Matrix] | None:
        """The first row and column, and the heights, of all that lies in the box.

        Voids are NaN, and so is a rim of one cell, which the first row and column belong to.
        """
        east, north = np.meshgrid(*[np.linspace(-1, 1, 9)] * 2)
        lat = np.clip(box.lat + box.lat_reach * north.ravel(), -90, 90)
        rows, columns = self.cells(box.lon + box.lon_reach * east.ravel(), lat)
        (top, bottom), (left, right) = window = _span(rows, self.rows), _span(columns, self.columns)
        if top >= bottom or left >= right:
            return None
        if (bottom - top) * (right - left) > most_cells:
            raise _refusal(self.path, "too much of the map lies near here: lower terrain.window")
        with _opened(self.path) as file:
            stored = file.read(1, window=window, masked=True, out_dtype="float32")
        heights = stored.filled(np.nan) * np.float32(self._scale) + np.float32(self._offset)
        heights[~((heights > LOWEST) & (heights < HIGHEST))] = np.nan
        return top - 1, left - 1, np.pad(heights, 1, constant_values=np.nan)

    def _survey(self, from_cells: Any) -> tuple[Box, float]:
        """A box around the tile, and the side in metres of a square as large as one cell."""
        across, down = np.meshgrid(np.linspace(0, self.columns, 9), np.linspace(0, self.rows, 9))
        a, b, c, d, e, f = tuple(from_cells)[:6]
        lon, lat = a * across + b * down + c, d * across + e * down + f
        if self._projection:
            lon, lat = self._projection.transform(lon, lat, direction="INVERSE")
        if not (np.isfinite(lon).all() and np.abs(lat).max() < 91):
            raise _refusal(self.path, "its corners are not on the Earth: check its projection with gdalinfo")
        east, north = turn(lon - lon[4, 4]), lat - lat[4, 4]
        area = abs(east[4, 5] * north[5, 4] - east[5, 4] * north[4, 5]) * math.cos(math.radians(lat[4, 4]))
        cell = 8 * DEGREE * math.sqrt(area / (self.rows * self.columns))
        return Box(lon[4, 4], lat[4, 4], 1.02 * np.abs(east).max(), 1.02 * np.abs(north).max()), cell


def find_tiles(path: Path) -> list[Tile]:
    """Those of a file or a folder, the finest first. An InputError says why there are none."""
    if path.is_dir():
        entries = list(islice(path.rglob("*"), MOST_ENTRIES + 1))
        files = sorted(each for each in entries if _driver(each) and not each.name.startswith("."))
        if len(files) > MOST_TILES or len(entries) > MOST_ENTRIES:
            limits = f"{MOST_TILES} tiles or {MOST_ENTRIES} files"
            raise _refusal(path, f"it holds over {limits}: give a folder of the tiles along the route")
    else:
        files = [path] if _driver(path) else []
    if not files:
        raise _refusal(path, f"it holds no map that can be read: give files ending in {', '.join(DRIVERS)}")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Dataset has no geotransform")  # it is refused, with the remedy
        tiles = [Tile(file, len(files) <= READ_THROUGH) for file in files]
    return sorted(tiles, key=lambda tile: round(math.log2(max(tile.cell, 1e-3))))


def _driver(path: Path) -> str | None:
    return next((driver for ending, driver in DRIVERS.items() if path.name.lower().endswith(ending)), None)


def _refusal(path: Path, why: str) -> InputError:
    return InputError(f"terrain.map cannot use {path}: {why}")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        import rasterio
    except ImportError as error:
        raise _refusal(path, f"maps need rasterio ({error}): install python3-rasterio") from None
    if not path.is_file():
        raise _refusal(path, "it is not a file: give a tile, or a folder of tiles")
    try:
        with rasterio.open(path, driver=_driver(path)) as file:
            yield file
    except (rasterio.errors.RasterioError, OSError) as error:
        cause = " ".join(str(error.__cause__ or error).split()).rstrip(".")
        named = ", and that it is named for its corner, as N44W072.hgt is" * (_driver(path) == "SRTMHGT")
        raise _refusal(path, f"it cannot be read ({cause:.200}): check that it is whole{named}") from None


def _crs(path: Path, file: Any) -> str:
    if file.transform.is_identity or file.transform.is_degenerate:
        raise _refusal(path, "it does not say where it lies: give a georeferenced file")
    if file.crs:
        return str(file.crs.to_wkt())
    west, south, east, north = file.bounds
    if max(abs(west), abs(east)) > 361 or max(abs(south), abs(north)) > 91 or max(file.res) > 0.05:
        remedy = "put its .prj file beside it, or set one with gdal_edit -a_srs"
        raise _refusal(path, f"it names no projection, and its coordinates are not degrees: {remedy}")
    return "EPSG:4326"


@lru_cache(maxsize=128)
def _projection(crs: str) -> Any:
    """From WGS 84 longitude and latitude to a file's coordinates; None where they are the same."""
    import pyproj

    try:
        level = pyproj.CRS(crs)
        level = level.sub_crs_list[0] if level.is_compound else level
        if level.equals("EPSG:4326", ignore_axis_order=True):
            return None
        return pyproj.Transformer.from_crs("EPSG:4326", level, always_xy=True)
    except pyproj.exceptions.ProjError:
        message = f"terrain.map has a projection that is not tied to the Earth ({crs:.60}): set a real one"
        raise InputError(message) from None


def _span(cells: Vector, count: int) -> tuple[int, int]:
    return max(math.floor(cells.min()) - 2, 0), min(math.ceil(cells.max()) + 3, count)
