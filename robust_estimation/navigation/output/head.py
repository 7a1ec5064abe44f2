"""The published Gaussian between two steps."""

from __future__ import annotations

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.measurements import Quaternion, Triple
from robust_estimation.navigation.motion.increment import INCREMENT, integrate, no_sums
from robust_estimation.navigation.motion.propagation import propagate_in_place
from robust_estimation.navigation.output.choice import published
from robust_estimation.navigation.output.estimate import ODOM, Estimate
from robust_estimation.navigation.output.expression import express
from robust_estimation.navigation.snapshot import FRESH, Setup, Snapshot
from robust_estimation.navigation.state.layout import BIASES, DRIVER, MOTION


class Head:
    """One snapshot's estimate, propagated for each output until the next step.

    Its covariance ends with the IMU's biases. No later entry moves the vehicle or is published.
    """

    def __init__(self, snapshot: Snapshot, setup: Setup) -> None:
        self.snapshot, self.frame = snapshot, snapshot.memory.map
        self._start, mean, cov = published(snapshot.bank, setup.method)
        size, row = max(int(mean.item(0, BIASES)) + 6, MOTION), max(int(mean.item(0, DRIVER)) - 1, 0)
        _, mounting, noise = setup.feeds(snapshot.memory)[row]
        sums, (blocks, modes) = no_sums(mounting, self._start), setup.method.output_noise
        self.sums = {row: sums}  # of the IMU's samples since the snapshot, which the next step can go on with
        self._samples, self._steered = setup.vehicle.imus[row].samples, snapshot.motion.steered
        self._given = self._start, mean, cov[:, :size, :size].copy(), mounting, noise[:], sums, blocks, modes

    def estimate(self, t: float, origin: Triple, reach: float) -> Estimate:
        """For a time no earlier than any asked for before. The rest is as for `expression.estimate`."""
        if t < self._start:
            t = self._start
        packed, steered = np.zeros(ODOM), t - self._steered < FRESH
        _estimate(packed, t, origin, reach, steered, self._samples.rows(), *self._given)
        return tuple.__new__(Estimate, (t, packed))  # in two thirds of the constructor's time


@kernel
def _estimate(
    packed: Vector,
    t: float,
    origin: Triple,
    reach: float,
    steered: bool,
    samples: Matrix,
    start: float,
    mean: Matrix,
    cov: Matrix,
    mounting: Quaternion,
    noise: tuple[float, ...],
    sums: Vector,
    blocks: Matrix,
    modes: Matrix,
) -> None:
    if t > start:
        driver = int(mean[0, DRIVER])
        mean, cov, increments = mean.copy(), cov.copy(), np.zeros((driver, INCREMENT))
        if driver:
            integrate(samples, mounting, noise, start, t, sums, increments[-1])
        propagate_in_place(mean, cov, t - start, increments, steered, blocks, modes)
    express(packed, t, mean, cov, origin, reach)
