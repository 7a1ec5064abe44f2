"""The values of the receiver's velocity and of odometry, and which of their axes are measured at all."""

from __future__ import annotations

import math

from robust_estimation.navigation.intake.cleaner import MAX_SPEED, MAX_TURN_RATE, Cleaner
from robust_estimation.navigation.intake.covariance import Accuracy, usable_variance
from robust_estimation.navigation.intake.reports import Reporter
from robust_estimation.navigation.measurements import GnssVelocity, Triple, Twist
from robust_estimation.navigation.parameter import Values

_FLOOR = 1e-5  # (m/s)^2
_IGNORE = 1e3  # a variance from which on drivers mean "not measured"
_ZERO_MEMORY = 20  # readings


class _Filler:
    """Tells a measured zero from a field that the driver never fills: that one is exactly zero every time."""

    def __init__(self) -> None:
        self._zeros = _ZERO_MEMORY

    def measured(self, value: float) -> float:
        self._zeros = self._zeros + 1 if value == 0 else 0
        return math.nan if self._zeros > _ZERO_MEMORY else value


class _VelocityCleaner(Cleaner):
    def __init__(self, report: Reporter) -> None:
        super().__init__(report)
        self._accuracy = Accuracy(report, _FLOOR, f"{report.sensor}.sd")
        self._vertical = _Filler()

    def _possible(self, t: float, velocity: Triple, needed: int) -> bool:
        """The components after the first `needed` may be NaN."""
        values = [*velocity[:needed], *(v for v in velocity[needed:] if not math.isnan(v))]
        speed = math.hypot(*values)
        if not speed <= MAX_SPEED:
            self.refuse(t, values, f"a speed of {speed:.3g} m/s")
        return speed <= MAX_SPEED


class GnssVelocityCleaner(_VelocityCleaner):
    def clean(self, reading: GnssVelocity) -> GnssVelocity | None:
        t, velocity, cov, frame = reading
        if not self._possible(t, velocity, 2):
            return None
        velocity = velocity[0], velocity[1], self._vertical.measured(velocity[2])
        return GnssVelocity(t, velocity, self._accuracy.covariance(cov, velocity, t), frame)


class TwistCleaner(_VelocityCleaner):
    def __init__(self, report: Reporter) -> None:
        super().__init__(report)
        self._sideways = _Filler()
        self._turning = _Filler()
        self._world = False

    def configure(self, settings: Values) -> None:
        self._world = settings["odom.world_frame"]

    def clean(self, reading: Twist) -> Twist | None:
        t, (x, y, z), yaw_rate, cov, yaw_variance, world, frame = reading
        world = self._world if world is None else world
        if not self._possible(t, (x, y, z), 2 if world else 1):
            return None
        if abs(yaw_rate) > MAX_TURN_RATE:
            self.refuse(t, [yaw_rate], f"a turn rate of {yaw_rate:.3g} rad/s")
            return None
        stated = cov[::4] if cov is not None and len(cov) == 9 else (0.0, 0.0, 0.0)
        x = _axis(x, stated[0], None)
        y = _axis(y, stated[1], None if world else self._sideways)
        z = (
            self._vertical.measured(_axis(z, stated[2], None))
            if world
            else _axis(z, stated[2], self._vertical)
        )
        yaw_rate = _axis(yaw_rate, yaw_variance or 0.0, self._turning)
        if math.isnan(x) or (world and math.isnan(y)):
            return None  # its driver says that it has no velocity
        cov = self._accuracy.covariance(cov, (x, y, z), t)
        return Twist(t, (x, y, z), yaw_rate, cov, usable_variance(yaw_variance, 1e-8), world, frame)


def _axis(value: float, variance: float, filler: _Filler | None) -> float:
    """NaN if it is marked as not measured: by a huge variance, or by none and a value that is always zero."""
    if _IGNORE <= variance < math.inf:
        return math.nan
    return value if variance > 0 or filler is None else filler.measured(value)
