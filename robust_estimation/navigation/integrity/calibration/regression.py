"""The line between two sensors' series of one quantity: said(t) = gain * witness(t - delay) + offset.

Medians give a start that a minority of false windows cannot move, and trimmed least squares refine it. The
errors come from leaving out each stretch of time in turn (a block jackknife), so they allow for correlation.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.integrity.calibration.windows import slope, smooth

STRETCH = 5  # s: more than the filters spread one error over
FEWEST_STRETCHES = 4
FEWEST_WINDOWS = 6
SIGNIFICANT = 4.0  # standard errors; many coefficients are tested many times, each from few stretches
OUTLIER = 4.5  # median absolute residuals, which is three deviations of Gaussian noise
LEAST_CORRELATION = 0.75  # below this, two series do not show the same motion
LEAST_SHARED = 0.5  # of their changes; it is less than that, since a delay itself lowers it
PASSES = 2  # of trimming and fitting


class Coefficient(NamedTuple):
    """An estimate, and how far the truth may lie from it."""

    value: float = 0.0
    margin: float = math.inf

    def exceeds(self, size: float) -> bool:
        return abs(self.value) - self.margin > size


class Line(NamedTuple):
    """`sign` is 0 if the series show no common motion. `scale` is the logarithm of the gain's size."""

    offset: Coefficient = Coefficient()
    sign: int = 0
    scale: Coefficient = Coefficient()
    delay: Coefficient = Coefficient()
    seconds: int = 0  # of motion that bear it out


def median(values: Matrix) -> Vector:
    """Of each column. It takes a fifth of the time of NumPy's."""
    ordered = np.sort(values, axis=0)
    return (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def regress(said: Matrix, witness: Matrix, floor: float, biased: bool, stretch: int = STRETCH) -> Line:
    """A window shows motion if the witness exceeds `floor`. If `biased`, the other windows give the offset.

    The series may have several columns, which then share one gain and one delay.
    """
    series = np.stack((said.reshape(len(said), -1), witness.reshape(len(said), -1)), axis=2)
    rows = np.concatenate((smooth(series), slope(series)), axis=2).reshape(-1, 4)
    known = np.flatnonzero(np.isfinite(rows[:, 0] + rows[:, 1]))
    rows, stretches = rows[known], known // (stretch * series.shape[1])
    moving, offset = np.abs(rows[:, 1]) > floor, Coefficient()
    if biased:
        if moving.all():
            return Line()
        # Chosen by a noisy witness alone, these would make a gentle steady motion look like an offset.
        quiet = ~moving | (np.abs(rows[:, 0] - median(rows[~moving, 0])) <= floor)
        offset = _offset(rows[quiet, 0] - rows[quiet, 1], stretches[quiet])
        rows[:, 0] -= offset.value
    if np.count_nonzero(moving) < FEWEST_WINDOWS * series.shape[1]:
        return Line(offset)
    line = _gain_and_delay(rows[moving], stretches[moving], floor)
    return line._replace(offset=offset, seconds=line.seconds // series.shape[1])


def _offset(differences: Vector, stretches: Matrix) -> Coefficient:
    """One that is smaller than the scatter about it is not taken for steady."""
    centre = float(median(differences))
    residuals = differences - centre
    scatter = float(median(np.abs(residuals)))
    kept = np.abs(residuals) <= OUTLIER * scatter
    counts, sums = np.bincount(stretches[kept]), np.bincount(stretches[kept], residuals[kept])
    counts, sums = counts[counts > 0], sums[counts > 0]
    if len(counts) < FEWEST_STRETCHES:
        return Coefficient(centre)
    total, count = sums.sum(), counts.sum()
    return Coefficient(
        centre + float(total / count), max(_margin((total - sums) / (count - counts)), scatter)
    )


def _gain_and_delay(rows: Matrix, stretches: Matrix, floor: float) -> Line:
    """The delay's regressor is the mean slope of both series, so a long delay leaves the gain right."""
    y, x, dy, dx = rows.T
    gain = float(median(y / x))
    lag = -(gain * dx + dy) / 2
    changing = np.abs(lag) > np.abs(gain) * floor / STRETCH
    delay = float(median((y - gain * x)[changing] / lag[changing])) if changing.any() else 0.0
    for _ in range(PASSES):
        misses = np.abs(y - gain * x - delay * lag)
        kept = misses <= OUTLIER * median(misses)
        columns = np.array((x, lag, y)) * kept
        moments = columns @ columns.T
        gain, delay = map(float, _solve(moments))
        lag = -(gain * dx + dy) / 2
    starts = np.flatnonzero(np.concatenate(([True], stretches[1:] != stretches[:-1])))
    parts = np.add.reduceat(columns[:, None] * columns, starts, axis=2)
    parts = parts[:, :, parts[0, 0] > 0]
    explained = gain * gain * moments[0, 0]
    unexplained = max(moments[2, 2] - gain * moments[0, 2] - delay * moments[1, 2], 0.0)
    if parts.shape[2] < FEWEST_STRETCHES or not explained > LEAST_CORRELATION**2 * (explained + unexplained):
        return Line()
    gains, delays = _solve(moments[:, :, None] - parts)
    if not (spread := _margin(gains) / abs(gain)) < 1:
        return Line()
    # Noise in the witness shrinks the gain by up to the squared correlation, so the truth lies in between.
    shrinkage = math.log1p(unexplained / explained) / 2
    scale = Coefficient(math.log(abs(gain)) + shrinkage, spread + shrinkage)
    # A delay shows only in changes that both series share. A lie changes one of them.
    dy, dx = dy[kept], gain * dx[kept]
    shared = dy @ dx > LEAST_SHARED * max(dy @ dy, dx @ dx) and np.count_nonzero(changing) >= 2 * STRETCH
    timing = Coefficient(delay, _margin(delays)) if shared else Coefficient()
    return Line(Coefficient(), 1 if gain > 0 else -1, scale, timing, int(np.count_nonzero(kept)))


def _solve(moments: Matrix) -> tuple[Vector, Vector]:
    """The normal equations for two regressors. A slight ridge keeps them solvable when nothing changes."""
    xx, xl, xy, ly = moments[0, 0], moments[0, 1], moments[0, 2], moments[1, 2]
    ll = moments[1, 1] * (1 + 1e-9) + 1e-12
    determinant = xx * ll - xl * xl + 1e-30
    return (xy * ll - xl * ly) / determinant, (xx * ly - xl * xy) / determinant


def _margin(left_out: Vector) -> float:
    """From the estimates that each lack one stretch."""
    deviations = left_out - left_out.sum() / len(left_out)
    return SIGNIFICANT * math.sqrt(deviations @ deviations * (1 - 1 / len(left_out)))
