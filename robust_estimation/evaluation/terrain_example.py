"""The terrain example: the simulated fixed wing over generated hills, with the sensors of the preset."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from robust_estimation.errors import InputError
from robust_estimation.evaluation import earth
from robust_estimation.evaluation.hills import Hills
from robust_estimation.evaluation.simulation import Noise, Simulation
from robust_estimation.navigation.measurements import Triple

ORIGIN = (47.4, 8.5, 450.0)
SENSORS = ("imu", "gnss", "gnss_velocity", "baro", "range")
_NOISE = Noise(accel=0.005, gyro=1e-4, gyro_walk=1e-5, range=2.0)
_CLEARANCE = 120.0  # m; the aircraft then clears every hill, and its range sensor reaches every valley
_GEOID = 48.0  # m; left for the filter to learn
_MARGIN, _WIDEST = 3e3, 60e3  # m


def scene(origin: Triple = ORIGIN, noise: float = 1.0) -> dict[str, Any]:
    """The arguments that put `simulate("fixed_wing")` over the hills."""
    if not 0 <= noise <= 100:
        raise InputError(f"the factor on the noise cannot be {noise}: give a number from 0 to 100")
    return {"origin": origin, "ground": _hills(origin), "noise": _NOISE.scaled(noise), "parked": 0.0}


def write_map(path: str | Path, flight: Simulation) -> Path:
    """Save the hills under a flight through the `scene`, as a GeoTIFF."""
    geodetic = np.column_stack([flight.truth[name] for name in ("lat", "lon", "alt")])
    reach = np.abs(earth.offset(geodetic, geodetic[:1])[:, :2]).max() + _MARGIN
    lat, lon, alt = geodetic[0].tolist()
    return _hills((lat, lon, alt)).write(path, min(2 * math.ceil(reach), _WIDEST), _GEOID)


def _hills(origin: Triple) -> Hills:
    return Hills((origin[0], origin[1], origin[2] - _CLEARANCE))
