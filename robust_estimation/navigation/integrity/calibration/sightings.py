"""Along which of its own axes a sensor shows the motion that a witness tells of."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.integrity.calibration import accounts
from robust_estimation.navigation.integrity.calibration.accounts import (
    PASSING,
    SPEED,
    SURGE,
    SWAY,
    VELOCITY,
    YAW_RATE,
    Account,
    Signal,
)
from robust_estimation.navigation.integrity.calibration.axes import ASKEW, FORWARD, LEFT, UP, Sighting
from robust_estimation.navigation.integrity.calibration.regression import (
    FEWEST_WINDOWS,
    STRETCH,
    Coefficient,
    median,
    regress,
)
from robust_estimation.navigation.integrity.calibration.windows import smooth
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Twist
from robust_estimation.navigation.sensors.base import Sensor

SAME_SIZE = math.log(1.7)  # an accelerometer whose units have passed the intake is off by less
CLOSE = 0.1  # the margin of the gain at which a single bend is enough to show an axis
WILD = 3.0  # times its usual size, beyond which a witness gains no more weight
BRISK = 2.0  # m/s at which the direction of a velocity is beyond doubt

# Every swap and reversal of east and north. The first is none.
ARRANGEMENTS = np.array(
    [np.diag(signs)[list(order)] for order in ((0, 1), (1, 0)) for signs in product((1.0, -1.0), repeat=2)]
)


def vertical(force: Matrix) -> Vector | None:
    """The usual direction of the specific force."""
    known = force[np.isfinite(force[:, 0])]
    if len(known) < FEWEST_WINDOWS or not (up := median(known)).any():
        return None
    return up / math.hypot(*up)


def of_turns(rate: Matrix, witness: Account, by_wheels: bool) -> Iterator[Sighting]:
    if YAW_RATE in witness and (found := _direction(rate, witness, by_wheels, YAW_RATE)):
        yield Sighting(UP, found[0], True, by_wheels)


def of_pushes(force: Matrix, up: Vector, witness: Account, by_wheels: bool) -> Iterator[Sighting]:
    """For a vehicle on wheels. A force of another size is a side effect of the motion, such as drag."""
    across = force - np.outer(force @ up, up)
    for axis, signal, other in ((FORWARD, SURGE, SWAY), (LEFT, SWAY, SURGE)):
        if signal in witness and (found := _direction(across, witness, by_wheels, signal, other)):
            unit, scale = found
            # A loose fit to a receiver may be a lie's doing; one to wheels is only vibration.
            if abs(scale.value) < SAME_SIZE and (by_wheels or scale.margin < SAME_SIZE):
                yield Sighting(axis, unit, False, by_wheels)


def rolls(means: Mapping[Sensor[Any], Matrix]) -> bool:
    """Whether the vehicle moves as on wheels.

    Then its odometry has a yaw rate and no sideways speed, or it is pushed sideways through its turns by
    speed times yaw rate. An aircraft banks instead, and feels no such push.
    """
    forces = [smooth(smooth(each[:, :3])) for sensor, each in means.items() if sensor.READING is Imu]
    up = vertical(forces[0]) if forces else None
    for sensor, each in means.items():
        if sensor.READING is Twist and accounts.along_body(each):
            moving = each[np.abs(each[:, 0]) > SPEED.floor / 2]
            if np.isfinite(moving[:, 3]).any() and not (np.abs(moving[:, 1]) > 0).any():
                return True
        elif sensor.READING in (Fix, GnssVelocity) and up is not None:
            track = accounts.of_track(accounts.of_sensor(sensor, each, True), True)
            if any(sighting.axis == LEFT for sighting in of_pushes(forces[0], up, track, False)):
                return True
    return False


def arrangement(said: Matrix, witness: Matrix) -> int | None:
    """Which of `ARRANGEMENTS` makes two velocities point alike; None if for a long way none of them does."""
    speeds = np.hypot(*said.T), np.hypot(*witness.T)
    moving = (speeds[0] > 0) & (speeds[1] > VELOCITY.floor)
    if not moving.any():
        return 0
    said, witness = said[moving] / speeds[0][moving, None], witness[moving] / speeds[1][moving, None]
    misses = median(np.hypot(*(said @ ARRANGEMENTS - witness).T))  # about the angle between them
    if misses[0] < ASKEW:
        return 0
    if misses.min() < ASKEW / 2:
        return int(misses.argmin())
    brisk = np.count_nonzero(np.minimum(*speeds) > BRISK)
    return None if brisk >= max(VELOCITY.seconds, len(said) / 2) else 0


def _direction(
    vectors: Matrix, witness: Account, by_wheels: bool, signal: Signal, other: Signal | None = None
) -> tuple[Vector, Coefficient] | None:
    """A unit vector and the scale along it. `other` may come with the motion, as braking does with a bend."""
    said = witness[signal]
    known = np.isfinite(vectors[:, 0] + said)
    moving = known & (np.abs(said) > signal.floor)
    if not (known & ~moving).any() or np.count_nonzero(moving) < FEWEST_WINDOWS:
        return None
    limit = WILD * float(median(np.abs(said[moving])))
    weights = np.clip(said[moving], -limit, limit)
    if other:
        besides = np.clip(np.nan_to_num(witness[other][moving]), -WILD * limit, WILD * limit)
        weights -= besides * (weights @ besides) / (besides @ besides + len(besides) * other.floor**2)
    gains = weights @ (vectors[moving] - median(vectors[known & ~moving]))
    unit = gains / math.hypot(*gains)
    brief = len(weights) < PASSING
    line = regress(vectors @ unit, said, signal.floor, True, 1 if brief else STRETCH)
    # A brief match with a receiver may be a lie's.
    sure = (not brief or line.scale.margin < CLOSE) if by_wheels else line.seconds >= PASSING
    return (unit, line.scale) if line.sign > 0 and sure else None
