"""A slow drift of the fixes looks like motion or like wander. These are the slowest that are caught.

A drift counts as caught if, 8 s after it began, the estimate has gone less than half as far as the fixes.
"""

import numpy as np
import pytest

from support.navigation import trip

pytestmark = pytest.mark.slow

START, LATER = 30.0, 38.0


def followed(vehicle, sensors, speed, seed):
    """The share of the drift that the estimate has followed."""
    journey = trip(vehicle, LATER, sensors, seed)
    moved = journey.run(f"drift:start={START},speed={speed}").position_error - journey.run().position_error
    return np.hypot(*moved[-1, :2]) / (speed * (LATER - START))
