"""WGS 84. A place is geodetic: (longitude, latitude, height) in radians and metres, to match east, north, up.

These are closed forms of our own because the kernels call them; the tests hold them against pyproj.
"""

from __future__ import annotations

import math

from robust_estimation.filters._jit import kernel
from robust_estimation.navigation.frames.rotation import conjugate, rotate
from robust_estimation.navigation.measurements import Quaternion, Triple

RADIUS = 6378137.0
ECCENTRICITY2 = 6.69437999014e-3
EARTH_RATE = 7.292115e-5  # rad/s
HIGHEST_LATITUDE = math.radians(89.99)  # east and north have no meaning at a pole


def place_of(lat: float, lon: float, alt: float) -> Triple:
    """From degrees."""
    lat = math.radians(lat)
    return (
        math.radians(lon),
        math.copysign(HIGHEST_LATITUDE, lat) if abs(lat) > HIGHEST_LATITUDE else lat,
        float(alt),
    )


@kernel
def wrap(angle: float) -> float:
    return angle if abs(angle) < math.pi else (angle + math.pi) % math.tau - math.pi


@kernel
def metres_per_radian(place: Triple) -> tuple[float, float]:
    """Of longitude and of latitude."""
    _, lat, height = place
    sin = math.sin(lat)
    w = 1.0 - ECCENTRICITY2 * sin * sin
    normal = RADIUS / math.sqrt(w)
    return (normal + height) * math.cos(lat), normal * (1.0 - ECCENTRICITY2) / w + height


@kernel
def gravity(place: Triple) -> float:
    """Somigliana's normal gravity with the free-air correction."""
    sin2 = math.sin(place[1]) ** 2
    surface = 9.7803253359 * (1.0 + 1.931852652e-3 * sin2) / math.sqrt(1.0 - ECCENTRICITY2 * sin2)
    return surface - 3.086e-6 * place[2]


@kernel
def moved(place: Triple, step_enu: Triple) -> Triple:
    """The place that a short step leads to."""
    east, north = metres_per_radian(place)
    lat = place[1] + step_enu[1] / north
    if abs(lat) > HIGHEST_LATITUDE:
        lat = math.copysign(HIGHEST_LATITUDE, lat)
    return wrap(place[0] + step_enu[0] / east), lat, place[2] + step_enu[2]


@kernel
def step_between(start: Triple, end: Triple) -> Triple:
    """The inverse of `moved`."""
    east, north = metres_per_radian(start)
    return wrap(end[0] - start[0]) * east, (end[1] - start[1]) * north, end[2] - start[2]


@kernel
def _in_meridian(lat: float, height: float) -> tuple[float, float]:
    """The distances from the Earth's axis, and from the plane of its equator."""
    sin = math.sin(lat)
    normal = RADIUS / math.sqrt(1.0 - ECCENTRICITY2 * sin * sin)
    return (normal + height) * math.cos(lat), (normal * (1.0 - ECCENTRICITY2) + height) * sin


@kernel
def to_map(origin: Triple, place: Triple) -> tuple[Triple, Quaternion]:
    """A place's position in the tangent plane at `origin`, and the rotation map_from_enu there."""
    (first_lon, first_lat, first_height), (lon, lat, height) = origin, place
    (first_across, first_along), (across, along) = (
        _in_meridian(first_lat, first_height),
        _in_meridian(lat, height),
    )
    turn, sin, cos = lon - first_lon, math.sin(first_lat), math.cos(first_lat)
    outward, along = across * math.cos(turn) - first_across, along - first_along
    position = across * math.sin(turn), cos * along - sin * outward, cos * outward + sin * along
    # It is a turn about x by the one latitude, about the Earth's axis, and about x back by the other.
    parted, kept = math.sin(0.5 * turn), math.cos(0.5 * turn)
    half, middle = 0.5 * (first_lat - lat), 0.5 * (first_lat + lat)
    rotation = (
        kept * math.sin(half),
        parted * math.cos(middle),
        parted * math.sin(middle),
        kept * math.cos(half),
    )
    return position, rotation


def from_map(origin: Triple, position: Triple) -> Triple:
    """The inverse of `to_map`, by Newton's method."""
    place = origin
    for _ in range(8):
        (x, y, z), map_from_enu = to_map(origin, place)
        miss = (position[0] - x, position[1] - y, position[2] - z)
        place = moved(place, rotate(conjugate(map_from_enu), miss))
    return place
