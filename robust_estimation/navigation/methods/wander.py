"""A bound on the receiver's wander, for the filters that have no gate.

Where other sensors hold a wrong place firmly, good fixes seep into the wander until they fit. The filter
then looks healthy and stays wrong for minutes.
"""

from __future__ import annotations

import numpy as np

from robust_estimation.navigation.methods.lockout import RULES
from robust_estimation.navigation.state import POSITION, SIZE, WANDER, WANDER_SD, State

MOST_WANDER = 3.0  # deviations
_DIRECTIONS = (((POSITION, 1.0),), ((POSITION + 1, 1.0),), RULES["gnss_height"].offset)


def confined(sensor: str, state: State) -> State:
    """After a part of a fix: wander beyond the bound goes into the place. No reading's prediction changes."""
    for axis in {"gnss": (0, 1), "gnss_height": (2,)}.get(sensor, ()):
        wander, most = state.mean[WANDER + axis], MOST_WANDER * state.mean[WANDER_SD + axis]
        if excess := wander - min(max(wander, -most), most):
            shift = np.zeros(SIZE)
            for index, sign in (*_DIRECTIONS[axis], (WANDER + axis, -1.0)):
                shift[index] = sign * excess
            state = state.corrected(shift, state.cov)
    return state
