"""A bound on the receiver's wander in height, for the filters that have no gate.

Where a barometer holds a wrong height firmly, good fixes seep into the wander until they fit. The filter
then looks healthy and stays wrong for minutes.
"""

from __future__ import annotations

import numpy as np

from robust_estimation.navigation.methods.lockout import RULES
from robust_estimation.navigation.state import SIZE, WANDER, WANDER_SD, State

MOST_WANDER = 3.0  # deviations


def confined(sensor: str, state: State) -> State:
    """After a fix's height: wander beyond the bound goes into the height. No reading's prediction changes."""
    wander, most = state.mean[WANDER + 2], MOST_WANDER * state.mean[WANDER_SD + 2]
    if sensor != "gnss_height" or abs(wander) <= most:
        return state
    shift = np.zeros(SIZE)
    for index, sign in (*RULES["gnss_height"].offset, (WANDER + 2, -1.0)):
        shift[index] = sign * (wander - np.copysign(most, wander))
    return state.corrected(shift, state.cov)
