"""The IMU's recent readings, kept in order so that the filter can go over them again."""

from __future__ import annotations

import math
import struct

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.measurements import Imu

CAPACITY = 16384  # half of this is always kept: four seconds at 2 kHz
_ROW = struct.Struct("7d")


class Samples:
    def __init__(self) -> None:
        self._bytes = bytearray(CAPACITY * _ROW.size)
        self._rows = np.frombuffer(self._bytes).reshape(CAPACITY, 7)
        self._count = 0
        self.newest = -math.inf

    def add(self, imu: Imu) -> float:
        """Returns the time of the sample before it."""
        if self._count == CAPACITY:
            self._count = CAPACITY // 2
            self._rows[: self._count] = self._rows[self._count :]
        row, before = self._count, self.newest
        t, (fx, fy, fz), (rx, ry, rz), _, _, _ = imu
        if t > before:
            self.newest = t
        else:
            row = int(np.searchsorted(self._rows[:row, 0], t))
            self._rows[row + 1 : self._count + 1] = self._rows[row : self._count]
            before = float(self._rows[row - 1, 0]) if row else -math.inf
        _ROW.pack_into(self._bytes, row * _ROW.size, t, fx, fy, fz, rx, ry, rz)
        self._count += 1
        return before

    def rows(self) -> Matrix:
        """A view, good until the next `add`."""
        return self._rows[: self._count]
