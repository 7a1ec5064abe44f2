"""A receiver's lies, each put together at random from a shape, a size, a length and a manner.

They test a filter on faults that it was not tuned for. The size is drawn evenly in its logarithm.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from robust_estimation.evaluation import earth
from robust_estimation.evaluation.faults.changes import Change
from robust_estimation.navigation.measurements import Fix, GnssVelocity

_SAME_EPOCH = 0.03  # s between the stamps of a fix and its velocity
_BOAST = 0.02  # m, the accuracy that a boastful lie claims


@dataclass(frozen=True)
class Lie:
    """Horizontal vectors are complex numbers, east + i north."""

    shape: str
    offset: complex  # m, at its full size
    onset: float  # s into the spell
    length: float  # s
    period: float  # s, of a swing
    silence: float  # s with no readings before the onset
    share: float  # of the fixes that are false; true ones are mixed in
    backed: bool  # the velocity agrees with the false fixes
    boastful: bool


# The offset as a share of its full size, at an age in seconds.
SHAPES: dict[str, Callable[[Lie, float, Generator], complex]] = {
    "step": lambda lie, age, rng: 1.0,
    "ramp": lambda lie, age, rng: age / lie.length,
    "curve": lambda lie, age, rng: (age / lie.length) ** 2,
    "swing": lambda lie, age, rng: math.sin(math.tau * age / lie.period),
    "cloud": lambda lie, age, rng: complex(rng.normal(1.0, 0.3), rng.normal(0.0, 0.3)),
}


def lies(
    rng: Generator,
    smallest: float = 30.0,
    largest: float = 500.0,
    shortest: float = 2.0,
    longest: float = 20.0,
    *,
    shape: str | None = None,
    withheld: bool = False,
) -> Change:
    """Each spell brings a lie drawn at random. `shape` picks one of step, ramp, curve, swing and cloud."""
    own = np.random.default_rng(rng.integers(2**63))  # so that a lie does not depend on the log's rate
    drawn = list(SHAPES)[own.integers(len(SHAPES))]
    lie = Lie(
        shape=shape or drawn,
        offset=cmath.rect(smallest * (largest / smallest) ** own.random(), math.tau * own.random()),
        onset=own.uniform(5, 15),
        length=shortest + (longest - shortest) * own.random(),
        period=own.uniform(2, 10),
        silence=own.uniform(1, 5) if own.random() < 0.25 else 0.0,
        share=own.uniform(0.3, 0.8) if own.random() < 0.3 else 1.0,
        backed=own.random() < 0.5,
        boastful=own.random() < 0.2,
    )
    return _Liar(lie, own, withheld)


class _Liar:
    """Tells one lie. With `withheld` it is the honest twin, which is silent wherever the liar is false."""

    def __init__(self, lie: Lie, rng: Generator, withheld: bool) -> None:
        self._lie, self._rng, self._withheld = lie, rng, withheld
        self._epoch, self._false = -math.inf, False
        self._offset = self._rate = 0j

    def __call__(self, reading: Fix | GnssVelocity, elapsed: float) -> Fix | GnssVelocity | None:
        lie = self._lie
        age = elapsed - lie.onset
        if not -lie.silence <= age < lie.length:
            return reading
        if age < 0:
            return None
        if abs(reading.t - self._epoch) > _SAME_EPOCH:
            offset = lie.offset * SHAPES[lie.shape](lie, age, self._rng)
            self._rate = (offset - self._offset) / (reading.t - self._epoch)
            self._epoch, self._offset, self._false = reading.t, offset, self._rng.random() < lie.share
        if not self._false:
            return reading
        if self._withheld:
            return None
        return self._false_fix(reading) if isinstance(reading, Fix) else self._false_velocity(reading)

    def _false_fix(self, fix: Fix) -> Fix:
        lat, lon, _ = earth.moved((fix.lat, fix.lon, 0.0), (self._offset.real, self._offset.imag, 0)).tolist()
        if not self._lie.boastful:
            return fix._replace(lat=lat, lon=lon)
        up = fix.cov[8] if fix.cov else (2 * _BOAST) ** 2
        return fix._replace(lat=lat, lon=lon, cov=(_BOAST**2, 0.0, 0.0, 0.0, _BOAST**2, 0.0, 0.0, 0.0, up))

    def _false_velocity(self, reading: GnssVelocity) -> GnssVelocity:
        if not self._lie.backed:
            return reading
        east, north, up = reading.velocity
        return reading._replace(velocity=(east + self._rate.real, north + self._rate.imag, up))
