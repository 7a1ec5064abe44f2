"""A small model of a lying sensor: its offset from a hypothesis that leaves it out.

The offset holds or moves smoothly, with a kink now and then; or it jumps; or it scatters about a centre.
Sizes are in units of the residuals that the sensor had while it was sound, so the model suits any sensor, and
is never sharper than the filter that believes the sensor.
"""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Vector
from robust_estimation.navigation.integrity.densities import any_size, round_student

KINKS = 5  # levels of change in the offset's rate: none, and then each KINK_STEP times the one before
KINK, KINK_STEP = 3.0, 6.0  # the first, in deviations a second
KINK_AGE = 0.4  # s by which a kink may precede the reading that shows it
WALK, RATE_WALK, ACCEL_WALK = 0.5, 0.2, 0.02  # of a smooth offset, in variances a second, s^3 and s^5
MEMORY = 0.7  # the share of its expectation of each manner that the model keeps at a reading
SCATTER_MEMORY = 0.85  # the same, of the centre and the width of a scatter
RARE = 0.01  # the least rate of each manner, in 1/s

# The model is one vector. The offset, its rate and its acceleration have three axes each, and one covariance.
OFFSET, RATE, ACCEL, COV, CENTRE, SCATTER, MANNERS = 0, 3, 6, 9, 15, 18, 19
JUMPS, SCATTERS = KINKS, KINKS + 1
SIZE = MANNERS + KINKS + 2


@kernel
def begin(model: Vector, residual: Vector, variance: float, sudden: bool) -> None:
    """Start the model at this offset. After a sudden start, any manner may follow."""
    model[:] = 0.0
    for axis in range(len(residual)):
        model[OFFSET + axis] = model[CENTRE + axis] = residual[axis]
        model[SCATTER] += 0.1 * residual[axis] ** 2
    model[COV], model[SCATTER] = variance, model[SCATTER] + 9 * variance
    for manner in range(KINKS + 2):
        model[MANNERS + manner] = 0.1 if sudden else 0.0
    model[MANNERS] = 0.4 if sudden else 1.0


@kernel
def follow(model: Vector, residual: Vector, variance: float, dt: float) -> tuple[float, float]:
    """Take in the residual that comes `dt` after the last, in place.

    Gives the log density that it had, and the square of the distance by which the model missed it. The
    density is at most that of a usual fit, as real errors are correlated, and the model would gain by that.
    """
    size, half = len(residual), dt * dt / 2
    pp, pv, pa, vv, va, aa = (
        model[COV],
        model[COV + 1],
        model[COV + 2],
        model[COV + 3],
        model[COV + 4],
        model[COV + 5],
    )
    pp += 2 * dt * pv + 2 * half * pa + dt * dt * vv + 2 * dt * half * va + half * half * aa
    pv += dt * (pa + vv) + 3 * half * va + dt * half * aa
    pa, vv, va = pa + dt * va + half * aa, vv + 2 * dt * va + dt * dt * aa, va + dt * aa
    pp += variance * dt * (WALK + RATE_WALK * dt * dt / 3)
    pv, vv, aa = (
        pv + variance * RATE_WALK * half,
        vv + variance * RATE_WALK * dt,
        aa + variance * ACCEL_WALK * dt,
    )
    missed = strayed = 0.0
    for axis in range(size):
        model[OFFSET + axis] += dt * model[RATE + axis] + half * model[ACCEL + axis]
        model[RATE + axis] += dt * model[ACCEL + axis]
        missed += (residual[axis] - model[OFFSET + axis]) ** 2
        strayed += (residual[axis] - model[CENTRE + axis]) ** 2

    age, kinks, chances = max(dt, KINK_AGE), np.zeros(KINKS), np.empty(KINKS + 2)
    for level in range(KINKS):
        kinks[level] = variance * (KINK * KINK_STEP ** (level - 1)) ** 2 if level else 0.0
        spread = pp + kinks[level] * age * age + variance
        chances[level] = -(missed / spread + size * math.log(2 * math.pi * spread)) / 2
    chances[JUMPS] = any_size(missed, pp + variance, size)
    chances[SCATTERS] = round_student(strayed, model[SCATTER], size)
    best, rare, total = chances.max(), RARE * min(dt + 1e-3, 1.0), 0.0
    for manner in range(KINKS + 2):
        expected = (1 - (KINKS + 2) * rare) * model[MANNERS + manner] + rare
        chances[manner] = expected * math.exp(chances[manner] - best)
        total += chances[manner]
    for manner in range(KINKS + 2):
        chances[manner] /= total
        model[MANNERS + manner] = MEMORY * model[MANNERS + manner] + (1 - MEMORY) * chances[manner]

    # Go on with the likeliest manner. A kink may be one of the acceleration as well as of the rate.
    manner = int(np.argmax(chances))
    if manner < KINKS:
        kink = kinks[manner]
        pp, pv, vv, aa = pp + kink * age * age, pv + kink * age, vv + kink, aa + kink
    else:
        pp, vv, aa = pp + 100 * missed, vv + missed / age**2, aa + missed / age**2
    spread = pp + variance
    for axis in range(size):
        miss = (residual[axis] - model[OFFSET + axis]) / spread
        model[OFFSET + axis] += pp * miss
        model[RATE + axis] += pv * miss
        model[ACCEL + axis] += pa * miss
        model[CENTRE + axis] += (1 - SCATTER_MEMORY) * (residual[axis] - model[CENTRE + axis])
    model[SCATTER] = SCATTER_MEMORY * model[SCATTER] + (1 - SCATTER_MEMORY) * (strayed / size + 9 * variance)
    model[COV], model[COV + 1], model[COV + 2] = (
        pp * variance / spread,
        pv * variance / spread,
        pa * variance / spread,
    )
    model[COV + 3], model[COV + 4], model[COV + 5] = (
        vv - pv * pv / spread,
        va - pv * pa / spread,
        aa - pa * pa / spread,
    )
    return min(best + math.log(total), round_student(size * variance, variance, size)), missed
