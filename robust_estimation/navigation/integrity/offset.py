"""A small model of a lying sensor: its offset from a hypothesis that leaves it out.

The offset holds or moves smoothly, with a kink now and then; or it jumps; or it scatters about a centre.
Sizes are in units of the residuals that the sensor had while it was sound, so the model suits any sensor, and
is never sharper than the filter that believes the sensor.
"""

from __future__ import annotations

import math

from robust_estimation.filters._entries import Entries, greater, lesser
from robust_estimation.filters._jit import kernel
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
_KINK_SIZES = tuple((KINK * KINK_STEP ** (level - 1)) ** 2 if level else 0.0 for level in range(KINKS))


@kernel
def begin_offset(model: Entries, residual: Entries, variance: float, sudden: bool) -> None:
    """Start the model at this offset. After a sudden start, any manner may follow."""
    for index in range(SIZE):
        model[index] = 0.0
    for axis in range(len(residual)):
        model[OFFSET + axis] = model[CENTRE + axis] = residual[axis]
        model[SCATTER] += 0.1 * residual[axis] ** 2
    model[COV], model[SCATTER] = variance, model[SCATTER] + 9 * variance
    for manner in range(KINKS + 2):
        model[MANNERS + manner] = 0.1 if sudden else 0.0
    model[MANNERS] = 0.4 if sudden else 1.0


@kernel
def follow(model: Entries, residual: Entries, variance: float, dt: float) -> tuple[float, float]:
    """Take in the residual that comes `dt` after the last, in place.

    Gives the log density that it had, and the square of the distance by which the model missed it. The
    density is at most that of a usual fit, as real errors are correlated, and the model would gain by that.
    """
    size, half = len(residual), 0.5 * dt * dt
    pp, pv, pa, vv, va, aa = model[COV:CENTRE]
    pp += dt * (2.0 * pv + dt * (pa + vv + dt * va)) + half * half * aa
    pv += dt * (pa + vv + 1.5 * dt * va + half * aa)
    pa, vv, va = pa + dt * va + half * aa, vv + dt * (2.0 * va + dt * aa), va + dt * aa
    pp += variance * dt * (WALK + RATE_WALK * dt * dt / 3.0)
    pv, vv, aa = (
        pv + variance * RATE_WALK * half,
        vv + variance * RATE_WALK * dt,
        aa + variance * ACCEL_WALK * dt,
    )
    missed = strayed = 0.0
    for axis in range(size):
        rate, accel = model[RATE + axis], model[ACCEL + axis]
        model[OFFSET + axis] = expected = model[OFFSET + axis] + dt * rate + half * accel
        model[RATE + axis] = rate + dt * accel
        miss, stray = residual[axis] - expected, residual[axis] - model[CENTRE + axis]
        missed, strayed = missed + miss * miss, strayed + stray * stray
        model[CENTRE + axis] += (1.0 - SCATTER_MEMORY) * stray

    age, steady = greater(dt, KINK_AGE), pp + variance
    chances, kinked = [0.0] * (KINKS + 2), variance * age * age
    for level, kink in enumerate(_KINK_SIZES):
        spread = steady + kink * kinked
        chances[level] = -0.5 * (missed / spread + size * math.log(math.tau * spread))
    chances[JUMPS], chances[SCATTERS] = (
        any_size(missed, steady, size),
        round_student(strayed, model[SCATTER], size),
    )
    best, rare, total, manners = max(chances), RARE * lesser(dt + 1e-3, 1.0), 0.0, model[MANNERS:]
    usual = 1.0 - (KINKS + 2) * rare
    for manner in range(KINKS + 2):
        chances[manner] = chance = (usual * manners[manner] + rare) * math.exp(chances[manner] - best)
        total += chance
    share = (1.0 - MEMORY) / total
    for manner in range(KINKS + 2):
        manners[manner] = MEMORY * manners[manner] + share * chances[manner]

    # Go on with the likeliest manner. A kink may be one of the acceleration as well as of the rate.
    manner = chances.index(max(chances))
    if manner < KINKS:
        kink = variance * _KINK_SIZES[manner]
        pp, pv, vv, aa = pp + kink * age * age, pv + kink * age, vv + kink, aa + kink
    else:
        pp, vv, aa = pp + 100 * missed, vv + missed / age**2, aa + missed / age**2
    p, v, a = pp / (pp + variance), pv / (pp + variance), pa / (pp + variance)  # the Kalman gains
    for axis in range(size):
        miss = residual[axis] - model[OFFSET + axis]
        model[OFFSET + axis] += p * miss
        model[RATE + axis] += v * miss
        model[ACCEL + axis] += a * miss
    model[SCATTER] = SCATTER_MEMORY * model[SCATTER] + (1.0 - SCATTER_MEMORY) * (
        strayed / size + 9.0 * variance
    )
    model[COV], model[COV + 1], model[COV + 2] = p * variance, v * variance, a * variance
    model[COV + 3], model[COV + 4], model[COV + 5] = vv - v * pv, va - v * pa, aa - a * pa
    return lesser(best + math.log(total), round_student(size * variance, variance, size)), missed
