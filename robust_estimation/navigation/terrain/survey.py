"""Whether the map lies where the fixes say that it does.

A map that is shifted contradicts sound fixes just as a right one contradicts a lie. So it may speak against
them only once it has fitted their track better than it would if it were moved a step in any direction.
"""

from __future__ import annotations

import itertools

import numpy as np

from robust_estimation.navigation.terrain.cloud import Cloud
from robust_estimation.navigation.terrain.matching import Footprint, Ground, faded, match

SURE = 0.95  # the probability from which the map counts as being in its place
_STEPS = np.array(list(itertools.product((0.0, 1.0, -1.0), repeat=2))).T  # the first is no step
_OFFSET, _ERROR = 2, 3  # these entries follow the shift east and north
_JACOBIAN = np.array([[(1.0, 0.0, 0.0, 0.0), (0.0, 1.0, 0.0, 0.0), (0.0, 0.0, -1.0, -1.0)]])


def begun(ground: Ground, step: float, offset: float) -> Cloud:
    """A particle for each shift. Each learns the map's offset and error anew, from this first guess."""
    offsets = np.zeros((1, 4, _STEPS.shape[1]))
    offsets[0, :_OFFSET], offsets[0, _OFFSET] = step * _STEPS, offset
    cov = np.diag(np.square((0.0, 0.0, 3 * ground.sd, ground.sd)))
    return Cloud(offsets, np.full((1, _STEPS.shape[1]), 1 / _STEPS.shape[1]), cov[None])


def surveyed(
    shifts: Cloud, foot: Footprint, ground: Ground, offset: float, travelled: float, beta: float
) -> Cloud:
    """After one more range, from one hypothesis that fixes hold, and which has the map at `offset`."""
    place = foot.place + np.array((0.0, 0.0, offset + foot.error.item()))
    foot = foot._replace(place=place, jacobian=_JACOBIAN, error=np.zeros(1))
    ground = ground._replace(offset=_OFFSET, error=_ERROR)
    return match(faded(shifts, foot, ground, travelled), foot, ground, place[0], beta)[0]


def in_place(shifts: Cloud) -> bool:
    return shifts.weights.item(0) > SURE
