"""The short way in, for an IMU reading that is as ordinary as the one before it.

Nearly every message is one. This does in one call what `Intake.admit` and `Samples.add` would do with it, and
leaves every other reading to them.
"""

from __future__ import annotations

from math import hypot

from robust_estimation.navigation.intake.channel import Channel
from robust_estimation.navigation.intake.clock import STEP, Clock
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


class Steady:
    """It holds from the reading `last` until the IMU's units are next judged, or anything is configured."""

    def __init__(
        self, last: Imu, clock: Clock, channel: Channel, cleaner: ImuCleaner, samples: Samples
    ) -> None:
        self._clock, self._channel, self.samples = clock, channel, samples
        self._frame, self._cov = last.frame, last.orientation_cov
        self._block, self._until = cleaner.block, cleaner.plain_until
        self._rows = min(CAPACITY, samples.count + MOST_IN_BLOCK - len(cleaner.block) - 1)
        if samples.count <= AVERAGED or samples.burst > 1:
            self._rows = 0

    def takes(self, imu: Imu, arrival: float | None) -> bool:
        """Whether it has taken the reading in. If not, nothing has changed."""
        t, (a, b, c), (x, y, z), orientation, cov, frame, _ = imu
        clock, channel, samples = self._clock, self._channel, self.samples
        row, step, period, lead = samples.count, t - samples.newest, samples.period, t - clock.now
        if not (
            t < self._until
            and lead > 0.0
            and lead <= STEP
            and step >= BURST * period
            and step < LONGEST_PERIOD
            and row < self._rows
            and channel.plain
            and frame == self._frame
            and 0.0 < hypot(a, b, c) <= MAX_FORCE
            and hypot(x, y, z) <= MAX_TURN_RATE
            and (orientation is None or (cov == self._cov and 0.999 < hypot(*orientation) < 1.001))
            and t
        ):
            return False
        if arrival is None:
            arrival = t
        clock.now = channel.heard = channel.newest = samples.newest = t
        clock.arrival = arrival
        channel.received += 1
        channel.lags.append(arrival - t)
        channel.stamps.appendleft(t)
        self._block.append(imu)
        samples.count, samples.period = row + 1, period + (step - period) / AVERAGED
        write_row(samples.bytes, row * ROW_BYTES, t, a, b, c, x, y, z)
        return True
