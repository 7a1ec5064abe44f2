"""The published Gaussian between two steps."""

from __future__ import annotations

import numpy as np

from robust_estimation.navigation.motion.propagation import LENGTH, integrate_into, propagate_in_place
from robust_estimation.navigation.output.choice import published
from robust_estimation.navigation.snapshot import FRESH, Setup, Snapshot
from robust_estimation.navigation.state.layout import BIASES, DRIVER, MOTION


class Head:
    """One snapshot's estimate, carried on in place for each output until the next step.

    Its covariance ends with the IMU's biases. No later entry moves the vehicle or is published.
    """

    def __init__(self, snapshot: Snapshot, setup: Setup) -> None:
        self.t, mean, cov = published(snapshot.bank, setup.method)
        size = max(int(mean.item(0, BIASES)) + 6, MOTION)
        self.mean, self.cov = mean.copy(), cov[:, :size, :size].copy()
        self._row, self._steered = int(mean.item(0, DRIVER)) - 1, snapshot.motion.steered
        self._increments = np.zeros((self._row + 1, LENGTH))
        self._blocks, self._modes = setup.method.output_noise
        if self._row >= 0:
            _, self._mounting, noise = setup.feeds(snapshot.memory)[self._row]
            self._samples, self._noise = setup.vehicle.imus[self._row].samples, noise[:]

    def advance(self, t: float) -> None:
        start, self.t, increments = self.t, t, self._increments
        if self._row >= 0:
            integrate_into(self._samples.rows(), self._mounting, start, t, self._noise, increments, self._row)
        steered = t - self._steered < FRESH
        propagate_in_place(self.mean, self.cov, t - start, increments, steered, self._blocks, self._modes)
