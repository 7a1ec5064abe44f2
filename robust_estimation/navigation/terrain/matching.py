"""One range against the map, for every particle of several hypotheses at once.

The beam's end lies on the ground: its height = map + offset + error. Each particle takes the map as a plane
across its own small Gaussian, gets a beta weight, and makes a Kalman step that the same beta shields.
Every array has a row for each hypothesis. One that has no cloud is a single particle.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.beta import gaussian_beta_loss
from robust_estimation.navigation.frames.geodesy import metres_per_radian
from robust_estimation.navigation.frames.rotation import triple
from robust_estimation.navigation.measurements import Triple
from robust_estimation.navigation.state.gaussians import Mask, Rows, State
from robust_estimation.navigation.state.layout import ATTITUDE, POSITION, VELOCITY, YAW
from robust_estimation.navigation.state.points import point
from robust_estimation.navigation.terrain.cloud import Cloud
from robust_estimation.navigation.terrain.elevation import ElevationMap

FITS = 2.0  # deviations within which a range fits a particle
LEAST_MAPPED = 0.25  # the share of a cloud that must lie on the map
# A slope, a share of ranges, and a log weight: see `_reweighed`.
HILLY, CHANCE_FIT, FIT_WORTH = 0.1, 0.45, 0.4
BEND = 3.0  # on the variance that a plane leaves out, since that error repeats from one range to the next
FALSE_RETURN = 0.005  # 1/m; the density of a range that says nothing, against that of one from the ground
_STAR = np.array(((0.0, 1.0, -1.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0, -1.0)))[:, :, None, None]
_NEXT, _LAST = [1, 2, 0], [2, 0, 1]  # of each axis, for a cross product


class Ground(NamedTuple):
    """The map, and how the true ground differs from it."""

    map: ElevationMap
    offset: int  # the entry of the state for the height of the map's sea level
    error: int  # and that for the map's error under the vehicle
    sd: float  # of that error
    length: float  # the distance over which it changes


class Footprint(NamedTuple):
    """Where the beam ends, in the map's own heights. The Jacobian's rows are east, north and up."""

    place: Matrix
    jacobian: Matrix
    beam: Matrix  # east, north, up
    variance: Vector  # along the beam
    tilt_variance: Vector  # of the height, from tilt errors in the second order
    error: Vector  # the map's, as the hypothesis has it

    def take(self, rows: Rows) -> Footprint:
        return Footprint(*(field[rows] for field in self))


class Match(NamedTuple):
    """What each hypothesis made of the range, on average over its particles."""

    mapped: Mask  # enough of them are on the map; if not, the rest means nothing
    residual: Vector
    variance: Vector
    log_likelihood: Vector
    fit: Vector  # the share that the range fitted
    short: Vector  # the share for which it was too short
    weight: Vector  # how far it was believed
    slope: Vector


def footprint(
    state: State, ground: Ground, arm: Triple, beam: Triple, length: float, variance: float
) -> Footprint:
    """With no IMU the body's tilt is taken as known: its uncertainty would leave the range worth nothing."""
    sensor, inertial = point(state, arm), state.inertial
    along = sensor.enu_from_body @ beam
    reach, turns = length * along[:, :, None], sensor.jacobian[:, ATTITUDE:]
    jacobian = (
        sensor.jacobian[:, :VELOCITY] + turns[:, _NEXT] * reach[:, _LAST] - turns[:, _LAST] * reach[:, _NEXT]
    )
    jacobian[:, 2, ground.offset] = jacobian[:, 2, ground.error] = -1.0
    jacobian[~inertial, :, ATTITUDE:YAW] = 0.0
    place = sensor.place + length * along / (*metres_per_radian(triple(sensor.place[0], POSITION)), 1.0)
    error = state.mean[:, ground.error]
    place[:, 2] -= state.mean[:, ground.offset] + error
    tilt = inertial * (state.cov[:, ATTITUDE, ATTITUDE] + state.cov[:, ATTITUDE + 1, ATTITUDE + 1])
    return Footprint(place, jacobian, along, np.full(len(place), variance), (length * tilt / 2) ** 2, error)


def faded(clouds: Cloud, foot: Footprint, ground: Ground, travelled: float) -> Cloud:
    """The map's error is a Gauss-Markov process along the track."""
    offsets, cov, error = clouds.offsets.copy(), clouds.cov.copy(), ground.error
    kept = math.exp(-travelled / ground.length)
    offsets[:, error] = kept * offsets[:, error] - (1 - kept) * foot.error[:, None]
    cov[:, error] *= kept
    cov[:, :, error] *= kept
    cov[:, error, error] += ground.sd**2 * (1 - kept**2)
    return Cloud(offsets, clouds.weights, cov)


def match(clouds: Cloud, foot: Footprint, ground: Ground, centre: Vector, beta: float) -> tuple[Cloud, Match]:
    """The map is read in the window about the place `centre`. Particles that are off it learn nothing."""
    cross = clouds.cov @ foot.jacobian.transpose(0, 2, 1)
    spread, ends = foot.jacobian @ cross, foot.jacobian @ clouds.offsets
    step = np.sqrt(np.maximum(1.5 * (spread[:, 0, :1] + spread[:, 1, 1:2]), (0.05 * ground.map.cell) ** 2))
    height, normals, bend = _planes(ground.map, foot.place, ends, step, centre)
    residuals = height - foot.place[:, 2:] - ends[:, 2]
    noise = (
        foot.variance[:, None] * np.square(foot.beam[:, None] @ normals)[:, 0] + foot.tilt_variance[:, None]
    )
    variances = (normals * (spread @ normals)).sum(axis=1) + noise + BEND * bend

    mapped = np.isfinite(residuals + variances) & (variances > 0)
    enough = (clouds.weights * mapped).sum(axis=1) >= LEAST_MAPPED
    mapped &= enough[:, None]
    if not mapped.all():
        residuals[~mapped], variances[~mapped], normals = 0.0, 1.0, np.where(mapped[:, None], normals, 0.0)
    prior = clouds.weights * mapped + 1e-300
    prior /= prior.sum(axis=1, keepdims=True)

    distances = residuals**2 / variances
    near = distances < FITS**2
    # A particle that keeps up only by supposing a great error in the map does not fit it.
    fits = near & (np.abs(foot.error[:, None] + clouds.offsets[:, ground.error]) < FITS * ground.sd)
    densities = np.exp(-0.5 * distances) / np.sqrt(2 * math.pi * variances)
    each = (
        residuals,
        variances,
        residuals**2,
        densities,
        fits,
        ~near & (residuals < 0),
        _squared_slope(normals),
    )
    residual, usual, square, density, fit, short, steepness = (np.array(each) * prior).sum(axis=2)
    slope, weights = np.sqrt(steepness), clouds.weights
    if weights.shape[1] > 1:
        unmapped = -FIT_WORTH * np.minimum(slope / HILLY, 1.0) * (fit - CHANCE_FIT)
        weights = _reweighed(weights, prior, mapped, unmapped, _beta_gains(residuals, variances, usual, beta))

    trust = np.exp(-0.5 * beta * distances) * mapped
    pulls = normals * (trust / variances)[:, None]
    learnt = (pulls * weights[:, None]) @ normals.transpose(0, 2, 1)  # the mean over a cloud of H' S^-1 H
    offsets = clouds.offsets + cross @ (pulls * residuals[:, None])
    clouds = Cloud(offsets, weights, clouds.cov - cross @ learnt @ cross.transpose(0, 2, 1))
    variance, weight = usual + square - residual**2, (weights * trust).sum(axis=1)
    return clouds, Match(
        enough, residual, variance, np.log(density + FALSE_RETURN), fit, short, weight, slope
    )


def _squared_slope(normals: Matrix) -> Matrix:
    return normals[:, 0] ** 2 + normals[:, 1] ** 2


def _beta_gains(residuals: Matrix, variances: Matrix, usual: Vector, beta: float) -> Matrix:
    """Minus the beta loss, in the unit that gives a particle of the usual variance a peak density of 1."""
    unit = 2 * math.pi * usual[:, None]
    scaled = (residuals / np.sqrt(unit)).reshape(1, -1), (variances / unit).reshape(1, -1)
    return -gaussian_beta_loss(*scaled, beta).reshape(residuals.shape)


def _reweighed(weights: Matrix, prior: Matrix, mapped: Mask, unmapped: Vector, gains: Matrix) -> Matrix:
    """Particles that are off the map fare as the others do on average, and gain `unmapped` beside that.

    Ranges that keep fitting hills are no chance, so those slowly lose weight, and gain if the rest misfit.
    """
    gains = np.where(mapped, gains, gains.min())
    factors = np.exp(gains - gains.max(axis=1, keepdims=True))
    others = (prior * factors).sum(axis=1) * np.exp(unmapped)
    weights = weights * np.where(mapped, factors, others[:, None]) + 1e-300
    return weights / weights.sum(axis=1, keepdims=True)


def _planes(
    ground: ElevationMap, places: Matrix, ends: Matrix, step: Matrix, centre: Vector
) -> tuple[Matrix, Matrix, Matrix]:
    """About each end: the mean height, the normal (-east slope, -north slope, 1), and the variance left.

    They come from five heights `step` apart, which is sqrt(3) deviations: Stirling's interpolation.
    """
    metres = metres_per_radian(triple(centre, POSITION))
    lon, lat = (
        np.degrees(places[:, axis, None] + (ends[:, axis] + step * _STAR[axis]) / metres[axis])
        for axis in (0, 1)
    )
    middle = math.degrees(centre[0]), math.degrees(centre[1])
    heights = ground.heights(lon.ravel(), lat.ravel(), middle).reshape(lon.shape)
    ahead, behind = heights[1::2], heights[2::2]
    bends, normals = ahead + behind - 2 * heights[0], np.ones(ends.shape)
    normals[:, 0], normals[:, 1] = (behind - ahead) / (2 * step)
    return heights[0] + bends.sum(axis=0) / 6, normals, np.square(bends).sum(axis=0) / 18
