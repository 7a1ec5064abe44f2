"""Whether a hypothesis's motion may be set against a position that creeps away from it.

It takes a record. Straight travel does not try a gyro, so a record holds only for as much turning as it has
had, and not while the wheels tell of other turns.
"""

from __future__ import annotations

import math

from robust_estimation.filters._entries import lesser, listed, viewed
from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.frames.rotation import plus, rotate, square, triple
from robust_estimation.navigation.integrity.bank import (
    IMU_SINCE,
    LYING,
    MODEL,
    PARTED,
    PUSHED,
    SECONDED,
    SINCE,
    STATUS,
    SWUNG,
    TESTED,
    UNDONE,
    UNTESTED,
)
from robust_estimation.navigation.integrity.blame import crept
from robust_estimation.navigation.integrity.densities import LONGEST_RECORD
from robust_estimation.navigation.integrity.offset import RATE
from robust_estimation.navigation.integrity.ties import BACKS, CHECKS, PEER, witnessed
from robust_estimation.navigation.state.gaussians import Mask, attitude
from robust_estimation.navigation.state.layout import BIASES, DRIVER, VELOCITY

PROVEN = 15.0  # s for which a motion model must have needed no mending, to be set against a gentle lie
REFUTED = 1.5  # the log odds from which a motion that is only just proven is taken to be false
SLIGHT_TURN, AMPLE_TURN = 0.2, 1.0  # rad
BRISK = 1.0  # rad/s; no record holds more turning than this rate gives
SHOWING_TIME = 8.0  # s in which a false turn shows in the positions
PARTING_TIME = 10.0  # s for which a disagreement of the gyro and the wheels counts


@kernel
def count_turns(
    tags: Matrix,
    means: Matrix,
    faults: Matrix,
    positions: Mask,
    forces: Matrix,
    wheels: float,
    t: float,
    dt: float,
) -> None:
    """Writes into `tags` how each gyro has turned in dt. `wheels` is the rate that they give, or NaN."""
    felt, seconded, coasting = listed(forces), not math.isnan(wheels), [False] * len(tags)
    for part, placing in enumerate(listed(positions)):
        if placing:
            for row, status in enumerate(listed(faults[:, part, STATUS])):
                coasting[row] = coasting[row] or status == LYING
    for row in range(len(tags)):
        tag, mean = viewed(tags[row]), viewed(means[row])
        rate = parting = 0.0
        if mean[DRIVER]:
            _, _, _, x, y, z = felt[int(mean[DRIVER]) - 1]
            rate = rotate(attitude(mean), plus((x, y, z), triple(mean, int(mean[BIASES]) + 3), -1.0))[2]
            parting = wheels - rate if seconded else 0.0
        borne_out = 0.0 if coasting[row] else tag[UNTESTED] * dt / SHOWING_TIME
        most = BRISK * (t - tag[IMU_SINCE])
        tag[TESTED] = lesser(tag[TESTED] + borne_out, most)
        tag[UNTESTED] = lesser(tag[UNTESTED] + dt * abs(rate) - borne_out, most)
        tag[SECONDED] = 1.0 if seconded else 0.0
        tag[PARTED] += dt * (parting - tag[PARTED] / PARTING_TIME)


@kernel
def misturn(tags: Vector) -> float:
    """The angle by which a hypothesis's heading may be wrong for all that its gyro's record says."""
    if tags[SECONDED]:
        return abs(tags[PARTED]) if abs(tags[PARTED]) > SLIGHT_TURN else 0.0
    untried = tags[TESTED] < AMPLE_TURN and tags[UNTESTED] > 2 * tags[TESTED] + SLIGHT_TURN
    return tags[UNTESTED] if untried else 0.0


@kernel
def backed(
    tags: Vector, mean: Vector, records: Matrix, part: int, ties: Mask, t: float, speed: float
) -> bool:
    """Whether a hypothesis knew its velocity at t to this speed, without the part."""
    if witnessed(records, part, ties[CHECKS]):
        return True
    if not mean[DRIVER]:
        return witnessed(records, part, ties[BACKS])
    swung = 2 * misturn(tags) * (math.hypot(mean[VELOCITY], mean[VELOCITY + 1]) + tags[PUSHED])
    return swung <= speed and t - tags[IMU_SINCE] > PROVEN


@kernel
def unfounded(tags: Vector, mean: Vector, records: Matrix, part: int, ties: Mask) -> bool:
    """Whether a position's offset has crept, and the hypothesis's own motion is the likelier cause."""
    record = records[part]
    if not crept(record) or witnessed(records, part, ties[PEER]):
        return False
    proven = min(max(record[SINCE] - tags[IMU_SINCE], PROVEN), LONGEST_RECORD)
    odds = record[UNDONE] if tags[SECONDED] else max(record[UNDONE], record[SWUNG])
    if odds > REFUTED + math.log(proven / PROVEN) or not mean[DRIVER]:
        return True
    speed = math.sqrt(square(triple(record, MODEL + RATE)))
    return not backed(tags, mean, records, part, ties, record[SINCE], speed)
