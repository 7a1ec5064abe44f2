"""What is known of the map frame, which need not be tied to the Earth."""

from __future__ import annotations

import math
from typing import NamedTuple

from robust_estimation.navigation.measurements import Triple

# Where a map with no place is taken to lie. Gravity there is within 0.03 m/s^2 of that anywhere else.
MID_LATITUDE = (0.0, math.pi / 4, 0.0)


class MapFrame(NamedTuple):
    """A vehicle that starts with no fix is assumed to be at the origin, facing along x."""

    origin: Triple = MID_LATITUDE
    tied: bool = True  # the state's place is one on the Earth, and not only one relative to `origin`
    assumed_position: bool = False
    assumed_height: bool = False
    assumed_heading: bool = False
    changed: float = -math.inf  # when the vehicle was last put or turned in it from outside

    @property
    def on_earth(self) -> bool:
        return self.origin is not MID_LATITUDE
