"""The ways in which the motion model may have failed, and how likely each is.

Each is a factor L of the covariance L L' that the failure adds to the state.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.integrity.bank import IMU_SINCE, PUSHED, STORY_TIME, TURNED, Bank
from robust_estimation.navigation.integrity.densities import hazard
from robust_estimation.navigation.integrity.standing import PARTING_TIME
from robust_estimation.navigation.motion.imu_noise import ONE_G
from robust_estimation.navigation.state.layout import ATTITUDE, BIASES, POSITION, VELOCITY, YAW, Layout
from robust_estimation.navigation.state.model import Quantity

LAG = 0.6  # s from a disturbance of the motion to the reading that shows it
QUICK = 0.19  # s; a position that comes sooner after the last shows fewer disturbances
MISFELT = 0.1  # the share of a manoeuvre that an IMU may get wrong, or that a reading may be out of step with
MISFELT_RATE = 0.01  # how often that happens, in 1/s
MANOEUVRES = 2.0, 8.0  # m/s of sudden change
MANOEUVRE_RATE = 0.03  # how often the first comes, in 1/s; the second is rarer by as much again
MISTURNED = 0.05  # the chance that a turn which nothing has borne out was false, if a reading surprises
RECORD_KEPT = 0.7  # the share of the time without mending that the mildest leaves; the next leaves far less
ANY_SPEED = 50.0  # m/s by which an estimate's velocity may be wrong
AT_REST = 1.0  # m/s of speed and recent push together, below which the heading shows in no position


class Disturbance(NamedTuple):
    speed: float  # m/s
    tilt: float = 0.0  # rad
    yaw: float = 0.0  # rad
    accel_bias: float = 0.0  # m/s^2
    gyro_bias: float = 0.0  # rad/s
    scale: float = 0.0  # of the sensors by which the motion is reckoned
    position: float = 0.0  # m


# Each is rarer than the one before by the chance that the motion model needs mending at all, and leaves less
# of its record. So a model that has just failed is expected to fail again, and badly.
DISTURBANCES = (
    Disturbance(0.4, 0.01, 0.05, 0.1, 0.002),
    Disturbance(2.0, 0.1, 0.4, 1.5, 0.03, 0.3),
    Disturbance(8.0, 0.4, 0.7, 3.0, 0.03, 0.3),
)


class Mending(NamedTuple):
    factor: Matrix
    log_prior: float
    kept: float = 1.0  # of the motion model's record


class Disturbances:
    """Those that one quantity can show: a height the vertical ones, and a horizontal position the others."""

    def __init__(self, quantity: Quantity, layout: Layout) -> None:
        self._quantity, self._layout = quantity, layout
        self._axes = {Quantity.HEIGHT: [2], Quantity.POSITION: [0, 1]}.get(quantity, [0, 1, 2])
        self._factors: dict[tuple[int, bool], list[Matrix]] = {}

    def of_model(self, bank: Bank, row: int, dt: float) -> Iterator[Mending]:
        """By the record of this hypothesis's motion model. `dt` is the time since the last reading."""
        tags, biases = bank.tags[row], int(bank.state.mean[row, BIASES])
        # The rates are for a second, and a push moves a position by the square of the time.
        share = min(bank.state.t - tags[STORY_TIME] + 1e-3, 1.0)
        if self._quantity is Quantity.POSITION:
            share *= min(dt / QUICK + 1e-3, 1.0) ** 2
        moving = bank.state.speed(row) + tags[PUSHED] > AT_REST
        mending = log_mending(bank, row)
        for rank, factor in enumerate(self._ranked(biases, bool(moving)), start=1):
            yield Mending(factor, math.log(share) + rank * mending, RECORD_KEPT ** (rank**3))
        if biases:  # much of what the IMU has lately claimed may be false, or out of step with the reading
            speed, angle = MISFELT * tags.item(PUSHED), MISFELT * tags.item(TURNED)
            size = Disturbance(speed, angle / 3, angle, position=LAG * speed)
            yield Mending(self._factor(size, biases), math.log(MISFELT_RATE))

    def manoeuvres(self, dt: float) -> Iterator[Mending]:
        """Where nothing backs the motion model, it may miss a hard manoeuvre at any time."""
        lag, unit = min(2 * dt, LAG), np.zeros((self._layout.size, 3))
        for axis in self._axes:
            unit[POSITION + axis, axis], unit[VELOCITY + axis, axis] = lag, 1.0
        for rank, speed in enumerate(MANOEUVRES, start=1):
            log_prior = rank * math.log(MANOEUVRE_RATE) + math.log(lag / LAG + 1e-6)
            yield Mending(speed * unit, log_prior, RECORD_KEPT ** (rank**3))

    def misturned(self, bank: Bank, row: int, angle: float, dt: float) -> Mending:
        """The gyro was wrong about a turn of this angle, which nothing has borne out."""
        angle = min(angle, 1.0)
        size = Disturbance(0.0, yaw=angle / 2, position=angle * bank.state.speed(row) * dt / 2)
        factor = self._factor(size, int(bank.state.mean[row, BIASES]))
        factor[int(bank.state.mean[row, BIASES]) + 5, 15] = angle / PARTING_TIME
        return Mending(factor, math.log(MISTURNED), RECORD_KEPT**8)

    def drifted(self, bank: Bank, row: int, distance: float, lasted: float) -> Matrix:
        """What may be wrong with the motion of an estimate that has gone so far astray in this time."""
        if len(self._axes) == 3 or lasted < LAG:
            return np.zeros((self._layout.size, 0))
        speed = min(distance / lasted, ANY_SPEED)
        tilt = min(speed / lasted / ONE_G, DISTURBANCES[-1].tilt)
        learnt = float(np.abs(bank.state.mean[row, self._layout.scales]).max(initial=0.0))
        size = Disturbance(speed, tilt, tilt, ONE_G * tilt / 4, scale=max(tilt, learnt))
        return self._factor(size, int(bank.state.mean[row, BIASES]))

    def _ranked(self, biases: int, moving: bool) -> list[Matrix]:
        if (biases, moving) not in self._factors:
            # An IMU feels every change of speed, so it can miss one only by way of a false acceleration.
            sizes = [
                size._replace(speed=(DISTURBANCES[0] if biases else size).speed, yaw=size.yaw * moving)
                for size in DISTURBANCES
            ]
            self._factors[biases, moving] = [self._factor(size, biases) for size in sizes]
        return self._factors[biases, moving]

    def _factor(self, size: Disturbance, biases: int) -> Matrix:
        """A column for each independent part of the disturbance. `biases` is 0 for the kinematic model."""
        factor = np.zeros((self._layout.size, 16))
        for axis in self._axes:
            factor[POSITION + axis, axis], factor[VELOCITY + axis, axis] = LAG * size.speed, size.speed
            factor[POSITION + axis, 13 + axis] = size.position
            if biases:
                factor[biases + axis, 3 + axis] = size.accel_bias
        if self._quantity is Quantity.POSITION:  # nothing else can teach a scale
            for scale in self._layout.scales:
                factor[scale, 12] = size.scale
        if self._quantity is not Quantity.HEIGHT:
            factor[YAW, 6] = size.yaw
            if biases:
                fallen = ONE_G * LAG * size.tilt
                for axis, aside in enumerate((-fallen, fallen)):
                    factor[ATTITUDE + axis, 7 + axis], factor[VELOCITY + 1 - axis, 7 + axis] = (
                        size.tilt,
                        aside,
                    )
                    factor[POSITION + 1 - axis, 7 + axis] = aside * LAG / 2
                for axis in range(3):
                    factor[biases + 3 + axis, 9 + axis] = size.gyro_bias
        return factor


def log_mending(bank: Bank, row: int) -> float:
    """The log chance that this hypothesis's motion model needs mending within a second."""
    return math.log(hazard(1.0, bank.state.t - bank.tags[row, IMU_SINCE]))
