"""The angle from true to magnetic north, by the World Magnetic Model in the optional package pygeomag."""

from __future__ import annotations

import math
from functools import lru_cache

from robust_estimation.navigation.measurements import Triple

try:
    from pygeomag import GeoMag
except ImportError:
    GeoMag = None

CELL = 0.25  # degrees; the model is worked out once for each cell of this size
_YEAR = 31557600.0  # s


def declination(place: Triple, t: float) -> float | None:
    """In radians, positive to the east, or None without the package. `t` is taken for a Unix time."""
    lon, lat = (CELL * round(math.degrees(angle) / CELL) for angle in place[:2])
    return _modelled(lat, lon, round(1970 + t / _YEAR, 1)) if GeoMag else None


@lru_cache(maxsize=64)
def _modelled(lat: float, lon: float, year: float) -> float:
    """A date outside the model's five years becomes the nearest within. The angle moves some 0.1° a year."""
    model = GeoMag()
    first, last = model.life_span
    return math.radians(model.calculate(lat, lon, 0.0, min(max(year, first), last - 0.01)).d)
