"""What the parameters and the map frame change in an estimate, once it is worked out."""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters.arrays import Vector
from robust_estimation.navigation.frames.rotation import euler_angles, exp
from robust_estimation.navigation.output.estimate import COLUMNS, ODOM, POSE, TWIST, Estimate

_PLACE = [COLUMNS.index(name) for name in ("lat", "lon", "alt")]
_OFF_THE_FLOOR = [COLUMNS.index(name) for name in ("u", "vu", "roll", "pitch")] + [
    TWIST + i for i in (2, 3, 4)
]


def with_odom(estimate: Estimate, pose: Vector) -> Estimate:
    return Estimate(estimate.t, np.concatenate((estimate.packed, pose)))


def unplace(estimate: Estimate) -> None:
    """For a map that has no place on the Earth."""
    estimate.packed[_PLACE] = math.nan


def flatten(estimate: Estimate) -> None:
    """Height, roll and pitch become zero, with their rates. The filter itself goes on in three dimensions."""
    packed = estimate.packed
    packed[_OFF_THE_FLOOR] = 0.0
    for start in (POSE, ODOM)[: 1 + (estimate.odom is not None)]:
        x, y, z, w = packed[start + 3 : start + 7].tolist()
        packed[start + 2 : start + 7] = 0.0, *exp((0.0, 0.0, euler_angles((x, y, z, w))[2]))
