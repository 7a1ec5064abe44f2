"""What the parameters and the map frame change in an estimate, once it is worked out."""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters.arrays import Vector
from robust_estimation.navigation.frames.map_frame import MapFrame
from robust_estimation.navigation.frames.rotation import euler_angles, exp
from robust_estimation.navigation.output.estimate import COLUMNS, ODOM, POSE, TWIST, Estimate
from robust_estimation.navigation.parameter import Values

_PLACE = [COLUMNS.index(name) for name in ("lat", "lon", "alt")]
_OFF_THE_FLOOR = [COLUMNS.index(name) for name in ("u", "vu", "roll", "pitch")] + [
    TWIST + i for i in (2, 3, 4)
]


def applied(estimate: Estimate, frame: MapFrame, settings: Values, odom: Vector | None) -> Estimate:
    """It may change `estimate` in place. `odom` is the pose in the odom frame."""
    if odom is not None:
        estimate = Estimate(estimate.t, np.concatenate((estimate.packed, odom)))
    if not frame.on_earth:
        estimate.packed[_PLACE] = math.nan
    if settings["output.planar"]:
        _flatten(estimate)
    return estimate


def _flatten(estimate: Estimate) -> None:
    """Height, roll and pitch become zero, with their rates. The filter itself goes on in three dimensions."""
    packed = estimate.packed
    packed[_OFF_THE_FLOOR] = 0.0
    for start in (POSE, ODOM)[: 1 + (estimate.odom is not None)]:
        x, y, z, w = packed[start + 3 : start + 7].tolist()
        packed[start + 2 : start + 7] = 0.0, *exp((0.0, 0.0, euler_angles((x, y, z, w))[2]))
