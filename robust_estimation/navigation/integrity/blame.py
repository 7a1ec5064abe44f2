"""Whether a lie's offset could be the estimate's own drift, going by the way in which it has grown.

Drift is smooth, so an offset that came in leaps is the sensor's. And a lie adds to the real motion, so the
sensor's own track is rougher than its offset. If it is smoother, the offset only undoes a false motion.
"""

from __future__ import annotations

import math

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Vector
from robust_estimation.navigation.frames.rotation import square, triple
from robust_estimation.navigation.integrity.bank import LAGGED, LEAPT, MODEL, UNDONE
from robust_estimation.navigation.integrity.offset import OFFSET, RATE
from robust_estimation.navigation.state.layout import VELOCITY

MOST_DRIFT = 15.0  # m/s by which a velocity may be wrong, beyond the speed that it has
LAG = 1.5  # s over which a change of velocity is taken
STEADY = 1.5  # m/s; a smaller change is lost in the noise


@kernel
def begin(record: Vector, size: float) -> None:
    """For a lie that starts with an offset of this size."""
    record[LEAPT], record[UNDONE], record[LAGGED] = size, 0.0, math.nan


@kernel
def watch(record: Vector, mean: Vector, missed: float, dt: float) -> None:
    """After a reading that the model of the offset has missed by the square root of `missed`."""
    speed = math.sqrt(square(triple(record, MODEL + RATE)))
    drift = MOST_DRIFT + math.hypot(mean[VELOCITY], mean[VELOCITY + 1])
    record[LEAPT] = math.sqrt(record[LEAPT] ** 2 + missed) + max(speed - drift, 0.0) * dt
    share, first = min(dt / LAG, 1.0), math.isnan(record[LAGGED])
    of_offset = of_track = STEADY**2
    for axis in range(2):
        if first:
            record[LAGGED + axis], record[LAGGED + 2 + axis] = 0.0, mean[VELOCITY + axis]
        parted = record[MODEL + RATE + axis] - record[LAGGED + axis]
        pushed = mean[VELOCITY + axis] - record[LAGGED + 2 + axis]
        of_offset, of_track = of_offset + parted**2, of_track + (parted + pushed) ** 2
        record[LAGGED + axis] += share * parted
        record[LAGGED + 2 + axis] += share * pushed
    record[UNDONE] += dt * math.log(of_offset / of_track)


@kernel
def crept(record: Vector) -> bool:
    """Whether most of the offset came smoothly."""
    return square(triple(record, MODEL + OFFSET)) > 4 * record[LEAPT] ** 2
