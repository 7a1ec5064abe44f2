"""The WGS 84 Earth, for whole arrays.

The simulator and the scores keep these apart from the estimator's own geodesy, so that a mistake in one
cannot hide in the other.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from robust_estimation.filters.arrays import Matrix, Vector

TURN_RATE = 7.292115e-5  # rad/s
_AXIS = 6378137.0
_FLATTENING = 1 / 298.257223563
_E2 = _FLATTENING * (2 - _FLATTENING)


def radii(lat: ArrayLike, alt: ArrayLike) -> tuple[Vector, Vector]:
    """The radii of curvature eastward and northward."""
    w2 = 1 - _E2 * np.sin(np.radians(lat)) ** 2
    return _AXIS / np.sqrt(w2) + np.asarray(alt), _AXIS * (1 - _E2) / w2**1.5 + np.asarray(alt)


def metres_per_degree(lat: ArrayLike, alt: ArrayLike) -> tuple[Vector, Vector]:
    """Of longitude, then of latitude."""
    east, north = radii(lat, alt)
    return np.radians(east) * np.cos(np.radians(lat)), np.radians(north)


def gravity(lat: Vector, alt: Vector) -> Vector:
    """Normal gravity: Somigliana's formula, and its series in height."""
    s2 = np.sin(np.radians(lat)) ** 2
    surface = 9.7803253359 * (1 + 0.00193185265241 * s2) / np.sqrt(1 - _E2 * s2)
    slope = 2 / _AXIS * (1 + _FLATTENING + 0.00344978650684 - 2 * _FLATTENING * s2)
    return surface * (1 - slope * alt + 3 * (alt / _AXIS) ** 2)


def wrap_degrees(angle: ArrayLike) -> Vector:
    return np.asarray(angle) - 360.0 * np.round(np.asarray(angle) / 360.0)


def moved(geodetic: ArrayLike, offset_enu: ArrayLike) -> Matrix:
    """Rows of latitude, longitude and height, each moved by a short offset in metres."""
    lat, lon, alt = np.asarray(geodetic, dtype=float).T
    east, north, up = np.asarray(offset_enu, dtype=float).T
    per_lon, per_lat = metres_per_degree(lat, alt)
    return np.stack([lat + north / per_lat, wrap_degrees(lon + east / per_lon), alt + up], axis=-1)


def offset(geodetic: ArrayLike, origin: ArrayLike) -> Matrix:
    """East, north and up from `origin` to `geodetic`, in the origin's tangent plane. Either may be rows."""
    lat, lon, _ = np.radians(np.asarray(origin, dtype=float)).T
    x, y, z = (_earth_fixed(geodetic) - _earth_fixed(origin)).T
    out = np.cos(lon) * x + np.sin(lon) * y
    east = np.cos(lon) * y - np.sin(lon) * x
    return np.stack([east, np.cos(lat) * z - np.sin(lat) * out, np.cos(lat) * out + np.sin(lat) * z], axis=-1)


def _earth_fixed(geodetic: ArrayLike) -> Matrix:
    degrees_lat, degrees_lon, alt = np.asarray(geodetic, dtype=float).T
    normal, _ = radii(degrees_lat, 0.0)
    lat, lon = np.radians(degrees_lat), np.radians(degrees_lon)
    out = (normal + alt) * np.cos(lat)
    return np.stack([out * np.cos(lon), out * np.sin(lon), (normal * (1 - _E2) + alt) * np.sin(lat)], axis=-1)
