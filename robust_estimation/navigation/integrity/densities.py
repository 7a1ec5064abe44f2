"""The densities by which hypotheses are weighed, as logarithms, and the prior chance of a change."""

from __future__ import annotations

import math

from robust_estimation.filters._jit import kernel

NEVER = -1e30  # the logarithm of no chance at all
DOF = 6.0  # of the Student-t density of a sound reading, since real noise has heavier tails than a Gaussian
FAR = 25.0  # the squared distance beyond which that tail thins out, as a gross error is a fault and not noise
DECADES = 7.0  # the natural logarithm of the span of sizes that a fault may have, each as likely as any other
LONGEST_RECORD = 200.0  # s; good behaviour beyond this earns no more trust

# The logarithms of each density's constant factor, by the size of the residual.
_PEAKS = tuple(
    math.lgamma((DOF + size) / 2) - math.lgamma(DOF / 2) - size / 2 * math.log(DOF * math.pi)
    for size in range(4)
)
_SPHERES = tuple(-math.log(DECADES * surface) for surface in (1.0, 2.0, 2 * math.pi, 4 * math.pi))


@kernel
def either(a: float, b: float) -> float:
    """log(exp(a) + exp(b))."""
    return a + math.log1p(math.exp(b - a)) if a > b else b + math.log1p(math.exp(a - b))


@kernel
def student(nis: float, log_det: float, size: int) -> float:
    """Of a residual with the normalised square `nis`, under a covariance with this determinant."""
    density = _PEAKS[size] - 0.5 * (log_det + (DOF + size) * math.log1p(nis / DOF))
    return density - (nis - FAR) / 4 if nis > FAR else density


@kernel
def round_student(squared: float, variance: float, size: int) -> float:
    """The same, for a residual of this squared length, with one variance on every axis."""
    return student(squared / variance, size * math.log(variance), size)


@kernel
def any_size(squared: float, variance: float, size: int) -> float:
    """Of a fault's offset, whose length is uniform in its logarithm from three deviations up."""
    return _SPHERES[size] - 0.5 * size * math.log(squared + 9.0 * variance)


@kernel
def hazard(dt: float, age: float) -> float:
    """The chance that a condition ends within dt, when it has lasted for `age`.

    No time scale is assumed: what has held for long is expected to hold for about as long again. That is how
    a sensor earns trust by its record, and why one that has just failed is expected to fail again.
    """
    return 0.5 * dt / ((LONGEST_RECORD if age > LONGEST_RECORD else age) + dt)
