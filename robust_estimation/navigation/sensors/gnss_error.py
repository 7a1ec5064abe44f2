"""How a receiver's stated accuracy divides into white noise and a Gauss-Markov bias.

The first averages out and the second does not. Second differences of the fixes see the white noise alone, and
need no model of the vehicle.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from robust_estimation.navigation.frames.geodesy import step_between
from robust_estimation.navigation.measurements import Triple

LONGEST_STEP = 2.5  # s between fixes that a second difference may span
WINDOW, FEWEST = 31, 5  # second differences whose median is taken
WILD = 3.0  # stated deviations beyond which one shows a false fix or the motion, and not the noise
LEAST_WHITE, LEAST_BIAS = 0.1, 0.5  # as shares of the stated deviation
BIAS_CHANGE = 0.01  # the most that the bias's share moves at one fix, lest that be taken for news of the bias
ONE_KIND = 3.0  # the factor within which stated deviations are those of one kind of fix
HOLD_TIME = 200.0  # s in which the bias's unit follows the statement
WORSE_TIME = 1.5  # s for which a worse kind of fix must last, to have a bias of its own
MEDIAN_LENGTH = {1: 0.6745, 2: 1.1774}  # of a standard normal vector, by its dimension


class Split(NamedTuple):
    """For the horizontal axes or for the height. `white` and `bias` are shares of the stated deviation.

    The bias is in units of `held`. That follows the statement only slowly, as each change of it would be
    taken for news of the bias, unless the receiver passes to another kind of fix, as from RTK to a plain one.
    """

    sizes: tuple[float, ...] = ()
    white: float = 0.7
    bias: float = 0.9
    claim: float = math.nan  # the stated deviation
    held: float = math.nan
    former: float = math.nan  # what was held for the kind of fix before this one
    worse: float = 0.0  # s for which it has stated a worse kind
    renewed: bool = False  # with this fix, the bias is a new one

    def after(self, claim: float, size: float, dt: float) -> Split:
        """With one more fix, `dt` after the last. `size` is its second difference as a deviation, or NaN."""
        sizes, white, bias, _, held, former, _, _ = self
        held, worse, renewed = held if held > 0.0 else claim, 0.0, False
        if _same_kind(claim, held):
            held *= (claim / held) ** (dt / HOLD_TIME)
        elif _same_kind(claim, former):
            held, former = former, held
        elif claim < held or (worse := self.worse + dt) > WORSE_TIME:
            held, former, renewed = claim, held, claim > held
        if size < WILD * claim:
            sizes = (*sizes[1 - WINDOW :], size / claim)
        if len(sizes) >= FEWEST:
            white = sorted(sizes)[len(sizes) // 2]
            white = LEAST_WHITE if white < LEAST_WHITE else white if white < 1.0 else 1.0
            rest = math.sqrt(1.0 - white * white)
            change = 0.1 * ((rest if rest > LEAST_BIAS else LEAST_BIAS) - bias)
            bias += change if abs(change) < BIAS_CHANGE else math.copysign(BIAS_CHANGE, change)
        return Split(sizes, white, bias, claim, held, former, worse, renewed)

    @property
    def noise(self) -> float:
        """The white share of the stated variance: its own, and what the bias does not cover."""
        _, white, bias, claim, held, _, _, _ = self
        return white * white + (bias * bias * (1.0 - (held / claim) ** 2) if held < claim else 0.0)


def _same_kind(claim: float, held: float) -> bool:
    return held / ONE_KIND < claim < held * ONE_KIND


class Trail(NamedTuple):
    """The last fix, and the step that led to it."""

    t: float = -math.inf
    place: Triple = (0.0, 0.0, 0.0)
    step: Triple = (0.0, 0.0, 0.0)
    step_time: float = math.inf

    def to(self, t: float, place: Triple) -> tuple[Trail, float, float]:
        """With one more fix; then the horizontal and the vertical second difference, as deviations."""
        (lon, lat, height), dt = self.place, t - self.t
        step = step_between((lon, lat, 0.0), (place[0], place[1], place[2] - height))
        trail = Trail(t, place, step, dt)
        if not (0 < dt < LONGEST_STEP and 0 < self.step_time < LONGEST_STEP):
            return trail, math.nan, math.nan
        ratio = dt / self.step_time
        gain = math.hypot(1, 1 + ratio, ratio)
        (a, b, c), (x, y, z) = self.step, step
        bend, lift = math.hypot(x - ratio * a, y - ratio * b), abs(z - ratio * c)
        return trail, bend / gain / MEDIAN_LENGTH[2], lift / gain / MEDIAN_LENGTH[1]
