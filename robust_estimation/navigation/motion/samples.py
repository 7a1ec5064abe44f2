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
_SHARE = 1 / AVERAGED
_write_row, _ROW_BYTES = struct.Struct("7d").pack_into, 7 * 8


class Samples:
    def __init__(self) -> None:
        self._bytes = bytearray(CAPACITY * _ROW_BYTES)
        self._rows = np.frombuffer(self._bytes).reshape(CAPACITY, 7)
        self._count = 0
        self.period = 0.0  # the mean
        self._burst = 1  # the samples in the newest packet
        self.newest = -math.inf

    def add(self, imu: Imu) -> float:
        """Returns the time of the last sample before those that it adds or moves."""
        row, before, t, period = self._count, self.newest, imu.t, self.period
        step = t - before
        if step >= BURST * period and step < LONGEST_PERIOD and row > AVERAGED and row < CAPACITY:
            self.newest = t
            self.period = period + (step - period) * _SHARE
            self._count = row + 1
            self._burst = 1
        else:
            row, before = self._make_room(t)
        a, b, c = imu.force
        x, y, z = imu.rate
        _write_row(self._bytes, row * _ROW_BYTES, t, a, b, c, x, y, z)
        return before

    def rows(self) -> Matrix:
        """A view, good until the next `add`."""
        return self._rows[: self._count]

    def _make_room(self, t: float) -> tuple[int, float]:
        """For a sample that is among the first, late, in a burst or after a gap, or finds no row free."""
        if self._count == CAPACITY:
            self._count = CAPACITY // 2
            self._rows[: self._count] = self._rows[self._count :]
        last, before = self._count, self.newest
        self._count += 1
        if t <= before:
            row = int(np.searchsorted(self._rows[:last, 0], t))
            self._rows[row + 1 : last + 1] = self._rows[row:last]
            return row, float(self._rows[row - 1, 0]) if row else -math.inf
        self.newest, step = t, t - before
        if last:
            self.period += (min(step, LONGEST_PERIOD) - self.period) / min(last, AVERAGED)
        if step < BURST * self.period and self._burst < min(last, AVERAGED):
            return last, self._spread(last, t)
        self._burst = 1
        return last, before

    def _spread(self, row: int, t: float) -> float:
        """The samples of a packet were taken one by one since the packet before it."""
        first, self._burst = row - self._burst, self._burst + 1
        before = float(self._rows[first - 1, 0])
        spacing = min((t - before) / self._burst, 1.2 * self.period)
        self._rows[first:row, 0] = t - spacing * np.arange(row - first, 0, -1)
        return before
