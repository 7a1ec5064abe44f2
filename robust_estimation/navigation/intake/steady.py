"""The short way in, for an IMU reading that is as ordinary as the one before it.

Nearly every message is one. This does in one call what `Intake.admit` and `Samples.add` would do with it, and
leaves every other reading to them.
"""

from __future__ import annotations

from math import hypot

from robust_estimation.navigation.intake.channel import Channel
from robust_estimation.navigation.intake.clock import Clock
from robust_estimation.navigation.intake.inertial import MAX_FORCE, MOST_IN_BLOCK, ImuCleaner
from robust_estimation.navigation.intake.velocities import MAX_TURN_RATE
from robust_estimation.navigation.measurements import Imu
from robust_estimation.navigation.motion.samples import (
    AVERAGED,
    BURST,
    CAPACITY,
    LONGEST_PERIOD,
    ROW_BYTES,
    Samples,
    write_row,
)

_MOST_FORCE, _MOST_RATE, _SHARE = MAX_FORCE**2, MAX_TURN_RATE**2, 1 / AVERAGED


class Steady:
    """It holds from the reading `last` until the IMU's units are next judged, or anything is configured."""

    def __init__(
        self, last: Imu, clock: Clock, channel: Channel, cleaner: ImuCleaner, samples: Samples
    ) -> None:
        self._clock, self._channel, self.samples = clock, channel, samples
        self._frame, self._cov = last.frame, last.orientation_cov
        self._block, self._until = cleaner.block, cleaner.plain_until
        self._rows = min(CAPACITY, samples.count + MOST_IN_BLOCK - len(cleaner.block) - 1)
        if samples.count <= AVERAGED or samples.burst > 1 or last.t <= 0:
            self._rows = 0

    def takes(self, imu: Imu, arrival: float | None) -> bool:
        """Whether it has taken the reading in. If not, nothing has changed."""
        t, force, rate, orientation, cov, frame, _ = imu[:]  # a plain tuple is unpacked more quickly
        a, b, c = force
        x, y, z = rate
        clock, channel, samples = self._clock, self._channel, self.samples
        row, step, period = samples.count, t - samples.newest, samples.period
        if (
            t > clock.now
            and t < self._until
            and step >= BURST * period
            and step < LONGEST_PERIOD
            and row < self._rows
            and channel.plain
            and frame == self._frame
            and 0.0 < a * a + b * b + c * c < _MOST_FORCE
            and x * x + y * y + z * z < _MOST_RATE
            and (orientation is None or (cov == self._cov and 0.999 < hypot(*orientation) < 1.001))
        ):
            clock.now = channel.heard = channel.newest = samples.newest = t
            clock.arrival = arrival = t if arrival is None else arrival
            channel.received += 1
            channel.lags.append(arrival - t)
            channel.stamps.appendleft(t)
            self._block.append(imu)
            samples.count = row + 1
            samples.period = period + (step - period) * _SHARE
            write_row(samples.bytes, row * ROW_BYTES, t, a, b, c, x, y, z)
            return True
        return False
