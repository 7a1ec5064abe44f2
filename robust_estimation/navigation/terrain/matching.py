"""One range against the map, for every particle.

The beam's end lies on the ground: its height = map + MAP_OFFSET + MAP_ERROR. Each particle takes the map as
a plane across its own small Gaussian, gets a beta weight, and makes a Kalman step that the same beta shields.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.weights import beta_log_weights
from robust_estimation.navigation.frames.geodesy import metres_per_radian, moved
from robust_estimation.navigation.frames.rotation import rotate, skew, times
from robust_estimation.navigation.measurements import Triple
from robust_estimation.navigation.sensors.evidence import Observation
from robust_estimation.navigation.state import ATTITUDE, MAP_ERROR, MAP_OFFSET, VELOCITY, YAW, State
from robust_estimation.navigation.terrain.cloud import Cloud, reweighed
from robust_estimation.navigation.terrain.elevation import ElevationMap

FITS = 2.0**2  # the squared distance, in deviations, within which a range fits a particle
LEAST_MAPPED = 0.25  # the share of the cloud that must lie on the map
HILLY, CHANCE_FIT, FIT_WORTH = 0.1, 0.45, 0.4  # a slope, a share of ranges, and a log weight: see `match`
BEND = 3.0  # on the variance that a plane leaves out, since that error repeats from one range to the next
_STAR = np.array(((0.0, 1.0, -1.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0, -1.0)))[:, :, None]


class Footprint(NamedTuple):
    """Where the beam ends, with its height above sea level. The Jacobian's rows are east, north, up."""

    place: Triple
    jacobian: Matrix
    beam: Triple  # along the level axes
    variance: float  # along the beam
    tilt_variance: float  # of the height, from tilt errors in the second order

    def height_variance(self, cov: Matrix) -> float:
        return float(self.jacobian[2] @ cov @ self.jacobian[2])


class Match(NamedTuple):
    cloud: Cloud
    seen: Observation  # as the cloud saw it on average
    log_likelihood: float
    fit: float  # the share of the cloud that the range fitted
    short: float  # the share for which it was too short
    weight: float  # how far it was believed
    slope: float


def footprint(state: State, arm: Triple, beam_body: Triple, distance: float, variance: float) -> Footprint:
    """With no IMU the body is taken to be level: doubt about its tilt would leave the range worth nothing."""
    sensor = state.point(arm)
    beam = rotate(sensor.level_from_body, beam_body)
    lon, lat, height = moved(sensor.place, times(beam, distance))
    jacobian = sensor.jacobian[:VELOCITY] - distance * skew(beam) @ sensor.jacobian[ATTITUDE:]
    jacobian[2, MAP_OFFSET] = jacobian[2, MAP_ERROR] = -1.0
    if not state.inertial:
        jacobian[:, ATTITUDE:YAW] = 0.0
    tilt = state.inertial * (state.cov[ATTITUDE, ATTITUDE] + state.cov[ATTITUDE + 1, ATTITUDE + 1])
    place = lon, lat, height - state.mean[MAP_OFFSET] - state.mean[MAP_ERROR]
    return Footprint(place, jacobian, beam, variance, (distance * tilt / 2) ** 2)


def faded(cloud: Cloud, state: State, kept: float, sd: float) -> Cloud:
    """After a stretch over which the map's error, of deviation `sd`, keeps that share of itself."""
    offsets, cov = cloud.offsets.copy(), cloud.cov.copy()
    offsets[MAP_ERROR] = kept * offsets[MAP_ERROR] - (1 - kept) * state.mean[MAP_ERROR]
    cov[MAP_ERROR] *= kept
    cov[:, MAP_ERROR] *= kept
    cov[MAP_ERROR, MAP_ERROR] += sd**2 * (1 - kept**2)
    return Cloud(offsets, cloud.weights, cov)


def match(cloud: Cloud, foot: Footprint, ground: ElevationMap, beta: float) -> Match | None:
    """None if too little of the cloud is on the map.

    Particles that are off it learn nothing, and fare as the others do on average. But ranges that keep
    fitting hills are no chance, so then they slowly lose weight; and they gain it where the others misfit.
    """
    cross = cloud.cov @ foot.jacobian.T
    spread, ends = foot.jacobian @ cross, foot.jacobian @ cloud.offsets
    step = max(math.sqrt(1.5 * (spread[0, 0] + spread[1, 1])), 0.05 * ground.cell)
    height, normals, bend = _planes(ground, foot.place, ends[:2], step)
    mapped = np.isfinite(height)
    prior = cloud.weights * mapped
    share = prior.sum()
    if share < LEAST_MAPPED:
        return None
    prior /= share
    if not mapped.all():
        height[~mapped], normals[:2, ~mapped], bend[~mapped] = foot.place[2], 0.0, 0.0

    residuals = height - foot.place[2] - ends[2]
    noise = foot.variance * np.square(foot.beam @ normals) + foot.tilt_variance + BEND * bend
    variances = (normals * (spread @ normals)).sum(axis=0) + noise
    distances, usual = residuals**2 / variances, prior @ variances
    gains = _log_weights(distances, variances / usual, beta)
    best = gains[mapped].max()
    mean_gain = best + math.log(prior @ np.exp(np.minimum(gains - best, 0.0)) + 1e-300)
    fits = distances < FITS
    fit, short = float(prior @ fits), float(prior @ (~fits & (residuals < 0)))
    slope = math.sqrt(np.square(normals[:2]).sum(axis=0) @ prior)
    unmapped_gain = mean_gain - FIT_WORTH * min(slope / HILLY, 1.0) * (fit - CHANCE_FIT)
    weights = reweighed(cloud.weights, np.where(mapped, gains, unmapped_gain))

    trust = np.exp(-0.5 * beta * distances) * mapped
    pulls = normals * (trust / variances)
    learnt = (pulls * weights) @ normals.T  # the mean over the cloud of H' S^-1 H
    cloud = Cloud(cloud.offsets + cross @ (pulls * residuals), weights, cloud.cov - cross @ learnt @ cross.T)
    seen = Observation(
        np.array((prior @ residuals,)), (normals @ prior @ foot.jacobian)[None], np.array(((prior @ noise,),))
    )
    log_likelihood = mean_gain - 0.5 * math.log(2 * math.pi * usual)
    return Match(cloud, seen, log_likelihood, fit, short, float(weights @ trust), slope)


def _planes(ground: ElevationMap, place: Triple, ends: Matrix, step: float) -> tuple[Vector, Matrix, Vector]:
    """About each end: the mean height, the normal (-east slope, -north slope, 1), and the variance left.

    They come from five heights `step` apart, which is sqrt(3) deviations: Stirling's interpolation.
    """
    lon, lat = math.degrees(place[0]), math.degrees(place[1])
    east, north = (math.radians(metres) for metres in metres_per_radian(place))
    star = (ends[:, None] + step * _STAR).reshape(2, -1)
    heights = ground.heights(lon + star[0] / east, lat + star[1] / north, (lon, lat)).reshape(5, -1)
    ahead, behind = heights[1::2], heights[2::2]
    bends = ahead + behind - 2 * heights[0]
    normals = np.ones((3, ends.shape[1]))
    normals[:2] = (behind - ahead) / (2 * step)
    return heights[0] + bends.sum(axis=0) / 6, normals, np.square(bends).sum(axis=0) / 18


def _log_weights(distances: Vector, variances: Vector, beta: float) -> Vector:
    """Boustati et al., Eq. 12, with its integral, since the particles' variances differ. Their mean is 1."""
    log_sd = 0.5 * np.log(variances)
    peaks = beta_log_weights(2 * log_sd, beta)  # (c - 1) / beta, for c = sd^-beta
    return (1 + beta * peaks) * beta_log_weights(distances, beta) + peaks * (1 - beta / (1 + beta) ** 1.5)
