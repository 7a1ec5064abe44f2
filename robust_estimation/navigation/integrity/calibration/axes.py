"""The fewest faults that explain along which of its axes an IMU feels the vehicle's motion.

The faults are a mounting other than the stated one, reversed axes of the accelerometer, a reversed gyro, and
wheels that count their speed or their yaw rate backwards. Every combination is tried.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.frames.conversions import from_euler, to_matrix
from robust_estimation.navigation.measurements import Triple

FORWARD, LEFT, UP = range(3)
ASKEW = math.radians(35)  # a direction may be off by this much, through noise and the slope of the ground
ALIGNED = math.radians(20)  # if none is off by more, nothing is amiss
YAW_STEP = 15  # degrees between the mountings that are tried
LEAST_YAW = 45  # degrees; a smaller turn is not told from an antenna's arm or a skid

# How unlikely each is, in faults. A misfit of one radian counts as one too.
# `TURNED` is for a quarter turn or more, and `OBLIQUE` comes on top for a mounting that is not square.
TURNED, REVERSED, BACKWARDS, OBLIQUE = 1.0, 1.1, 0.6, 0.4
TIE = 0.5  # explanations that differ by less are not told apart

SIGNS = np.array(list(product((1.0, -1.0), repeat=3)))


class Sighting(NamedTuple):
    """The direction along the IMU's own axes in which it shows motion along or about one axis of the body."""

    axis: int
    direction: Vector
    by_gyro: bool = False
    by_wheels: bool = False  # else the witness is a receiver or gravity


class Explanation(NamedTuple):
    rotation: Matrix  # body_from_sensor
    turned: bool = False
    accel_signs: tuple[float, ...] = (1.0, 1.0, 1.0)
    gyro_signs: tuple[float, ...] = (1.0, 1.0, 1.0)
    speed_sign: float = 1.0  # of the wheels
    yaw_rate_sign: float = 1.0

    @property
    def signs(self) -> tuple[object, ...]:
        return self[2:]

    def is_like(self, other: Explanation) -> bool:
        cosine = (np.trace(self.rotation.T @ other.rotation) - 1) / 2
        return self.signs == other.signs and cosine > math.cos(2 * ASKEW)


def explain(sightings: Sequence[Sighting], stated: Matrix, travel: float) -> list[Explanation]:
    """The best explanation and, if there is one, another that is as good. Empty if nothing fits.

    `travel` is the usual sign of the wheels' speed.
    """
    signs = [_sign(each, 1.0, 1.0, 1.0, travel) for each in sightings]
    cosines = [sign * stated[each.axis] @ each.direction for sign, each in zip(signs, sightings, strict=True)]
    if min(cosines) > math.cos(ALIGNED):
        return [Explanation(stated)]
    turns, turn_costs = _turns()
    rotations = turns @ stated
    others = list(product((1.0, -1.0), repeat=3))  # the signs of the gyro, the speed and the yaw rate
    costs = np.array([REVERSED * each.count(-1.0) + BACKWARDS * (each[1] * travel < 0) for each in others])
    costs = costs[:, None, None] + turn_costs[:, None] + REVERSED * (SIGNS.min(axis=1) < 0)
    costs[:, 1:, (SIGNS < 0).sum(axis=1) == 2] = math.inf  # with a turn, that is only another turn
    for each in sightings:
        felt = each.direction[:, None] if each.by_gyro else (SIGNS * each.direction).T
        sign = np.array([_sign(each, gyro, speed, turn, travel) for gyro, speed, turn in others])
        cosine = sign[:, None, None] * (rotations[:, each.axis] @ felt)
        misfit = np.sqrt(np.abs(2 - 2 * cosine))
        costs = costs + np.where(cosine > math.cos(ASKEW), misfit, math.inf)
    if not math.isfinite(least := costs.min()):
        return []
    close = np.argwhere(costs < least + TIE)
    found = []
    for other, turn, accel in close[costs[tuple(close.T)].argsort()]:
        gyro, speed, yaw_rate = others[other]
        both = SIGNS[accel], reversal(rotations[turn, UP]) if gyro < 0 else SIGNS[0]
        accel_signs, gyro_signs = (tuple(each.tolist()) for each in both)
        found.append(Explanation(rotations[turn], bool(turn), accel_signs, gyro_signs, speed, yaw_rate))
    best, *rest = found
    if {each.axis for each in sightings if not each.by_gyro} == {FORWARD, LEFT, UP}:
        # Two reversed axes are a half turn, which is by far the likelier.
        rest = [each for each in rest if each.accel_signs.count(-1.0) != 2]
    return [best, *(each for each in rest if not each.is_like(best))][:2]


def reversal(direction: Vector) -> Vector:
    """The signs that reverse the axis nearest to a direction."""
    return np.where(np.arange(3) == np.abs(direction).argmax(), -1.0, 1.0)


def angles(rotation: Matrix) -> Triple:
    """Roll, pitch and yaw. With a pitch of a quarter turn, where the other two act alike, the yaw is zero."""
    pitch = math.asin(min(max(-rotation[2, 0], -1.0), 1.0))
    if math.cos(pitch) < 1e-4:
        roll, yaw = math.atan2(-rotation[1, 2], rotation[1, 1]), 0.0
    else:
        roll, yaw = math.atan2(rotation[2, 1], rotation[2, 2]), math.atan2(rotation[1, 0], rotation[0, 0])
    return round(roll, 5) + 0.0, round(pitch, 5) + 0.0, round(yaw, 5) + 0.0


def _sign(sighting: Sighting, gyro: float, speed: float, yaw_rate: float, travel: float) -> float:
    """The factor that those faults put on a sighting."""
    if sighting.by_gyro:
        return gyro * (yaw_rate if sighting.by_wheels else 1.0)
    if sighting.axis == UP:
        return 1.0
    if sighting.by_wheels:
        return speed * (yaw_rate if sighting.axis == LEFT else 1.0)
    return speed * travel


@cache
def _turns() -> tuple[Matrix, Vector]:
    """Each face up, at each yaw, with its cost. The first is no turn at all."""
    faces = (0, 0), (180, 0), (90, 0), (-90, 0), (0, 90), (0, -90)
    turns = [(*face, yaw) for face in faces for yaw in range(0, 360, YAW_STEP)]
    turns = [turn for turn in turns if any(turn[:2]) or not 0 < min(turn[2], 360 - turn[2]) < LEAST_YAW]
    sizes = [90 if roll or pitch else min(yaw, 360 - yaw, 90) for roll, pitch, yaw in turns]
    costs = [
        TURNED * size / 90 + OBLIQUE * bool(turn[2] % 90) for size, turn in zip(sizes, turns, strict=True)
    ]
    return np.array([to_matrix(from_euler(*np.radians(turn))) for turn in turns]), np.array(costs)
