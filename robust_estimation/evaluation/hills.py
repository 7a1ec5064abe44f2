"""Generated hills, as the ground of a simulated flight and as a map of it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.frames.geodesy import metres_per_radian, place_of
from robust_estimation.navigation.measurements import Triple

_WAVES = 40
_WAVELENGTHS = (250.0, 2500.0)  # m
_CELL = 30.0  # m


@dataclass(frozen=True)
class Hills:
    """Ground that stays within `relief` metres of the height of `centre`: latitude, longitude, height.

    The default lies under the simulated fixed wing, within reach of its range sensor. With no relief it
    is a level plain. Heights are above the ellipsoid.
    """

    centre: Triple = (47.4, 8.5, 330.0)
    relief: float = 45.0
    seed: int = 0

    def __call__(self, lat: Vector, lon: Vector) -> Vector:
        east = ((lon - self.centre[1] + 180) % 360 - 180) * self._metres_per_degree[0]
        north = (lat - self.centre[0]) * self._metres_per_degree[1]
        waves = sum(size * np.sin(ke * east + kn * north + phase) for size, ke, kn, phase in self._waves)
        return self.centre[2] + self.relief * np.tanh(waves)

    def write(self, path: str | Path, side: float = 12_000.0, geoid: float = 0.0) -> Path:
        """Save a square of `side` metres as a GeoTIFF, with heights above a sea level `geoid` metres up."""
        import rasterio

        half = math.ceil(side / _CELL / 2)
        steps = np.arange(-half, half + 1)
        dlon, dlat = (_CELL / metres for metres in self._metres_per_degree)
        lat, lon = self.centre[0] - dlat * steps, self.centre[1] + dlon * steps
        heights = self(lat[:, None], lon[None, :]) - geoid
        grid = rasterio.Affine(dlon, 0.0, lon[0] - dlon / 2, 0.0, -dlat, lat[0] + dlat / 2)
        with rasterio.open(path, "w", "GTiff", len(lon), len(lat), 1, "EPSG:4326", grid, "float32") as file:
            file.write(heights.astype(np.float32), 1)
        return Path(path)

    @cached_property
    def _metres_per_degree(self) -> tuple[float, float]:
        east, north = metres_per_radian(place_of(*self.centre))
        return math.radians(east), math.radians(north)

    @cached_property
    def _waves(self) -> Matrix:
        """A row for each: amplitude, wave numbers east and north, phase."""
        bearing, phase = np.random.default_rng(self.seed).uniform(0, 2 * math.pi, (2, _WAVES))
        length = np.geomspace(*_WAVELENGTHS, _WAVES)
        size, number = np.sqrt(length / length.sum()), 2 * math.pi / length
        return np.column_stack([size, number * np.cos(bearing), number * np.sin(bearing), phase])
