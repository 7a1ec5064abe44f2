"""Whether a lie's offset could be the estimate's own drift, going by the way in which it has grown.

Drift is smooth, so an offset that came in leaps is the sensor's. And a lie adds to the real motion, so the
sensor's own track is rougher than its offset. If it is smoother, the offset only undoes a false motion. A
lie changes the speed too, whereas a wrong heading keeps it.

An offset that leaps and then grows steadily was there before: the estimate had been led astray, and the
sensor has just returned to the truth.
"""

from __future__ import annotations

import cmath
import math

from robust_estimation.filters._entries import Entries, greater, lesser
from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Vector
from robust_estimation.navigation.frames.rotation import square, triple
from robust_estimation.navigation.integrity.bank import (
    HEARD,
    LAGGED,
    LEAPT,
    MODEL,
    ONSET,
    RETOLD,
    SINCE,
    SWUNG,
    UNDONE,
    USUAL,
)
from robust_estimation.navigation.integrity.offset import OFFSET, RATE
from robust_estimation.navigation.state.layout import VELOCITY

MOST_DRIFT = 15.0  # m/s by which a velocity may be wrong, beyond the speed that it has
STARK = 9.0  # deviations from which a leap is beyond doubt
LAG = 1.5  # s over which a change of velocity is taken
SAME_SPEED, SAME_SHARE = 0.2, 0.05  # m/s, and the share of the offset's rate, within which two speeds agree
STEADY = 1.5  # m/s; a smaller change is lost in the noise


@kernel
def begin_blame(record: Entries, size: float, variance: float) -> None:
    """For a lie that starts with an offset of this size, from a prediction with this variance."""
    record[ONSET] = size if size**2 > STARK**2 * variance else 0.0
    record[LEAPT], record[UNDONE], record[LAGGED], record[RETOLD] = size, 0.0, math.nan, -math.inf
    record[SWUNG] = 0.0


@kernel
def watch(record: Entries, mean: Entries, missed: float, size: float, variance: float, dt: float) -> None:
    """After a reading that the model of the offset has missed by the square root of `missed`.

    `size` and `variance` are as for `begin_blame`: an offset that is nothing like the last is a new lie.
    """
    rate, velocity = triple(record, MODEL + RATE), (mean[VELOCITY], mean[VELOCITY + 1])
    speed, own_speed = math.sqrt(square(rate)), math.hypot(velocity[0], velocity[1])
    record[LEAPT] = math.sqrt(record[LEAPT] ** 2 + missed) + greater(speed - MOST_DRIFT - own_speed, 0.0) * dt
    if missed > 0.25 * size * size and missed > STARK**2 * record[USUAL]:
        begin_blame(record, size, variance)
        record[RETOLD] = record[HEARD]
    share, first = lesser(dt / LAG, 1.0), math.isnan(record[LAGGED])
    of_offset = of_track = STEADY**2
    for axis in range(2):
        if first:
            record[LAGGED + axis], record[LAGGED + 2 + axis] = 0.0, velocity[axis]
        parted, pushed = rate[axis] - record[LAGGED + axis], velocity[axis] - record[LAGGED + 2 + axis]
        of_offset, of_track = of_offset + parted**2, of_track + (parted + pushed) ** 2
        record[LAGGED + axis] += share * parted
        record[LAGGED + 2 + axis] += share * pushed
    record[UNDONE] += dt * math.log(of_offset / of_track)
    sd = SAME_SPEED + SAME_SHARE * speed
    if speed > 2 * sd:
        apart = (math.hypot(velocity[0] + rate[0], velocity[1] + rate[1]) - own_speed) / sd
        record[SWUNG] += dt * (math.log(speed / sd / 2) - min(apart**2, 9.0) / 2)


@kernel
def crept(record: Entries) -> bool:
    """Whether most of the offset came smoothly."""
    return square(triple(record, MODEL + OFFSET)) > 4 * record[LEAPT] ** 2


@kernel
def astray(record: Entries, speed_sd: float) -> float:
    """For how long the estimate had been parting from the sensor before its one leap, or infinity."""
    lasted, onset = record[HEARD] - max(record[SINCE], record[RETOLD]), record[ONSET]
    speed = (math.sqrt(square(triple(record, MODEL + OFFSET))) - onset) / max(lasted, 1e-3)
    steady = record[LEAPT] - max(speed - MOST_DRIFT, 0.0) * lasted < 1.5 * onset
    steady = steady and square(triple(record, MODEL + RATE)) < (2 * speed + STEADY) ** 2
    return onset / speed if steady and speed > 3 * speed_sd + STEADY / 2 else math.inf


def misheaded(record: Entries, mean: Vector) -> float:
    """The turn from a hypothesis's course to the sensor's own, if they agree on the speed. Otherwise 0."""
    ours = complex(mean[VELOCITY], mean[VELOCITY + 1])
    theirs = ours + complex(record[MODEL + RATE], record[MODEL + RATE + 1])
    agreed = abs(ours) > STEADY and abs(abs(theirs) - abs(ours)) < abs(theirs - ours) / 2
    return cmath.phase(theirs / ours) if agreed else 0.0
