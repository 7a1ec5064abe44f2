"""The published Gaussian between two steps."""

from __future__ import annotations

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.measurements import Quaternion, Triple
from robust_estimation.navigation.motion.increment import INCREMENT, integrate, no_sums
from robust_estimation.navigation.motion.propagation import propagate_in_place
from robust_estimation.navigation.output import options
from robust_estimation.navigation.output.choice import published
from robust_estimation.navigation.output.estimate import ODOM, Estimate
from robust_estimation.navigation.output.expression import express
from robust_estimation.navigation.snapshot import FRESH, UNALIGNED, Setup, Snapshot
from robust_estimation.navigation.state.layout import BIASES, DRIVER, MOTION


class Head:
    """One snapshot's estimate, propagated for each output until the next step.

    Its covariance ends with the IMU's biases. No later entry moves the vehicle or is published.
    """

    def __init__(self, snapshot: Snapshot, setup: Setup) -> None:
        self.snapshot, self._setup, self._frame = snapshot, setup, snapshot.memory.map
        self._start, mean, cov = published(snapshot.bank, setup.method)
        biases, row = int(mean.item(0, BIASES)), int(mean.item(0, DRIVER) or 1) - 1
        size, imu = biases + 6 if biases else MOTION, setup.vehicle.imus[row]
        mounting, (blocks, modes) = snapshot.memory.recall(imu, UNALIGNED).used, setup.method.output_noise
        sums, noise = no_sums(mounting, self._start), setup.noises[row][:]
        self.sums = {row: sums}  # of the IMU's samples since the snapshot, which the next step can go on with
        self._samples, self._as_it_is = (
            imu.samples,
            self._frame.on_earth and not setup.settings["output.planar"],
        )
        self._given = (
            *(self._start, snapshot.motion.steered, mean, cov[:, :size, :size].copy()),
            *(imu.samples.room, mounting, noise, sums, blocks, modes),
        )

    def estimate(self, t: float, odom: Vector | None = None) -> Estimate:
        """For a time no earlier than any asked for before."""
        if t < self._start:
            t = self._start
        packed, (origin, reach) = np.empty(ODOM), self._setup.placing(self._frame)
        _estimate(packed, t, origin, reach, self._samples.count, *self._given)
        estimate = tuple.__new__(Estimate, (t, packed))  # in two thirds of the constructor's time
        if self._as_it_is and odom is None:
            return estimate
        return options.applied(estimate, self._frame, self._setup.settings, odom)


@kernel
def _estimate(
    packed: Vector,
    t: float,
    origin: Triple,
    reach: float,
    count: int,
    start: float,
    steered: float,
    mean: Matrix,
    cov: Matrix,
    samples: Matrix,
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
            integrate(samples[:count], mounting, noise, start, t, sums, increments[-1])
        propagate_in_place(mean, cov, t - start, increments, t - steered < FRESH, blocks, modes)
    express(packed, t, mean, cov, origin, reach)
