"""The IMU's recent readings, kept in order so that the filter can go over them again."""

from __future__ import annotations

import math
import struct

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.measurements import Imu

CAPACITY = 16384  # half of this is always kept: four seconds at 2 kHz
BURST = 0.2  # of the mean period; samples that come closer than this were stamped on arrival, in one packet
LONGEST_PERIOD = 0.25  # s; a longer interval is a gap, and counts as this in the mean
AVERAGED = 64  # intervals
write_row, ROW_BYTES = struct.Struct("7d").pack_into, 7 * 8


class Samples:
    def __init__(self) -> None:
        self.bytes = bytearray(CAPACITY * ROW_BYTES)
        self.room = np.frombuffer(self.bytes).reshape(CAPACITY, 7)
        self.count = 0
        self.period = 0.0  # the mean
        self.burst = 1  # the samples in the newest packet
        self.newest = -math.inf

    def add(self, imu: Imu) -> float:
        """Returns the time of the last sample before those that it adds or moves."""
        if self.count == CAPACITY:
            self.count = CAPACITY // 2
            self.room[: self.count] = self.room[self.count :]
        row, before, t = self.count, self.newest, imu.t
        if t > before:
            self.newest, step = t, t - before
            if row:
                self.period += (min(step, LONGEST_PERIOD) - self.period) / min(row, AVERAGED)
            if step < BURST * self.period and self.burst < min(row, AVERAGED):
                before = self._spread(row, t)
            else:
                self.burst = 1
        else:
            row = int(np.searchsorted(self.room[:row, 0], t))
            self.room[row + 1 : self.count + 1] = self.room[row : self.count]
            before = float(self.room[row - 1, 0]) if row else -math.inf
        (a, b, c), (x, y, z) = imu.force, imu.rate
        write_row(self.bytes, row * ROW_BYTES, t, a, b, c, x, y, z)
        self.count += 1
        return before

    def rows(self) -> Matrix:
        """A view, good until the next `add`."""
        return self.room[: self.count]

    def _spread(self, row: int, t: float) -> float:
        """The samples of a packet were taken one by one since the packet before it."""
        first, self.burst = row - self.burst, self.burst + 1
        before = float(self.room[first - 1, 0])
        spacing = min((t - before) / self.burst, 1.2 * self.period)
        self.room[first:row, 0] = t - spacing * np.arange(row - first, 0, -1)
        return before
