"""The errors that a manoeuvre causes in a sensor."""

from __future__ import annotations

import math
from typing import NamedTuple

from robust_estimation.navigation.measurements import Triple

VELOCITY_LAG, POSITION_LAG = 0.1, 0.05  # the error for each m/s^2 of a manoeuvre, in m/s and in m
EASY = 5.0  # m/s^2 that a receiver's position keeps up with
HARDEST = 40.0  # m/s^2; a quicker change of the estimate's velocity is a correction, and no manoeuvre
RECOVERY_TIME = 1.5  # s
WASH = 0.15  # m by which the airflow moves a barometer's height, for each m/s^2 across the ground


class Strain(NamedTuple):
    """How hard the vehicle has lately manoeuvred. Its sensors recover from that only slowly."""

    t: float = -math.inf
    velocity: Triple = (0.0, 0.0, 0.0)
    acceleration: float = 0.0  # the recent peak

    def after(self, t: float, velocity: Triple) -> Strain:
        now = min(math.dist(velocity, self.velocity) / max(t - self.t, VELOCITY_LAG), HARDEST)
        return Strain(t, velocity, max(now, self.acceleration * math.exp((self.t - t) / RECOVERY_TIME)))

    @property
    def velocity_variance(self) -> float:
        """Of a receiver, whose own filter lags."""
        return (VELOCITY_LAG * self.acceleration) ** 2

    @property
    def position_variance(self) -> float:
        return (POSITION_LAG * (self.acceleration - EASY)) ** 2 if self.acceleration > EASY else 0.0

    @property
    def wash_variance(self) -> float:
        return (WASH * self.acceleration) ** 2
