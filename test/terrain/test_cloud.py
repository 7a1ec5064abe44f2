"""The cloud's algebra, against a Kalman filter for each particle and the closed forms."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm

from robust_estimation.navigation.frames.conversions import from_euler
from robust_estimation.navigation.frames.geodesy import metres_per_radian, place_of, step_between
from robust_estimation.navigation.state import layout as at
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.terrain.cloud import Carried, Cloud
from robust_estimation.navigation.terrain.matching import FALSE_RETURN, Ground, footprint, match

LAYOUT = at.Layout([("any", [at.Block("imu", [0.1] * 6), at.Block("map", [50.0, 3.0])])])
SIZE, OFFSET, ERROR = LAYOUT.size, LAYOUT.size - 2, LAYOUT.size - 1
PLACE, DOWN, CENTRE = place_of(10.0, 20.0, 500.0), (0.0, 0.0, -1.0), (0.0, 0.0, 0.0)


class Slope:
    """Ground that rises to the east from 0 m under PLACE, and has no height west of `edge`."""

    cell = 30.0

    def __init__(self, rise, edge=-np.inf):
        self.rise, self.edge = rise, edge

    def heights(self, lon, lat, centre):
        east = np.radians(lon - 20.0) * metres_per_radian((*PLACE[:2], 0.0))[0]
        return np.where(east > self.edge, self.rise * east, np.nan)


def some_cov(rng):
    factor = 0.1 * rng.normal(size=(SIZE, SIZE))
    factor[:2] *= 100
    return factor @ factor.T


def upright():
    state = State(0.0, np.zeros((1, SIZE + at.TAIL)), 0.01 * np.eye(SIZE)[None])
    return state.having({at.POSITION: PLACE, at.QUATERNION: from_euler(0.0, 0.0, 0.0)})


def over(heights):
    return Ground(heights, OFFSET, ERROR, 3.0, 200.0)


def matched(cloud, distance, heights, beta):
    """The cloud after a range straight down with a variance of 4, and what was made of that range."""
    foot = footprint(upright(), over(heights), CENTRE, DOWN, distance, 4.0)
    after, found = match(Cloud(*(field[None] for field in cloud)), foot, over(heights), foot.place[0], beta)
    return Cloud(*(field[0] for field in after)), found


def in_a_row(east):
    offsets = np.zeros((SIZE, len(east)))
    offsets[0] = east
    return Cloud(offsets, np.full(len(east), 1 / len(east)), np.zeros((SIZE, SIZE)))


def test_drawing_particles_keeps_the_mean_and_the_covariance():
    cov = some_cov(np.random.default_rng(0))
    cloud, mean, whole = Cloud.single(cov).renewed(56.0, 10.0, 500, (0, 0)).centred()
    assert len(cloud.weights) == 500
    assert cloud.cov[0, 0] == pytest.approx(100.0)
    np.testing.assert_allclose(mean, 0.0, atol=1e-9)
    np.testing.assert_allclose(whole, cov, atol=1e-8)


@pytest.mark.parametrize("steps", [2, 40])
def test_steps_that_are_put_off_give_each_particle_its_own_kalman_filter(steps):
    rng = np.random.default_rng(1)
    means, cov, log_weights = rng.normal(size=(SIZE, 5)), some_cov(rng), np.zeros(5)
    carried = Carried.of(Cloud(means, np.full(5, 0.2), cov))
    for _ in range(steps):
        moves, gained = 0.9 * np.eye(SIZE) + 0.01 * rng.normal(size=cov.shape), 0.001 * np.eye(SIZE)
        residual, jacobian = rng.normal(size=3), rng.normal(size=(3, SIZE))
        shift = 0.1 * rng.normal(size=SIZE)
        carried = carried.predicted(moves, gained).corrected(residual, jacobian, 20 * np.eye(3), shift)

        means, cov = moves @ means, moves @ cov @ moves.T + gained
        total = jacobian @ cov @ jacobian.T + 20 * np.eye(3)
        gain, residuals = (
            cov @ jacobian.T @ np.linalg.inv(total),
            residual - (jacobian @ means).T,
        )
        log_weights += multivariate_normal(cov=total).logpdf(residuals)
        means, cov = means + gain @ residuals.T - shift[:, None], cov - gain @ total @ gain.T
    cloud = carried.now()
    np.testing.assert_allclose(cloud.offsets, means, atol=1e-7)
    np.testing.assert_allclose(cloud.cov, cov, atol=1e-7)
    np.testing.assert_allclose(
        np.log(cloud.weights / cloud.weights[0]), log_weights - log_weights[0], atol=1e-6
    )


def test_on_a_plane_with_beta_zero_a_range_is_a_kalman_step():
    row = np.zeros(SIZE)
    row[[at.POSITION, at.HEIGHT, OFFSET, ERROR]] = -0.2, 1.0, -1.0, -1.0
    cov = np.diag(9.0 * (row != 0))
    cloud, found = matched(Cloud.single(cov), 497.0, Slope(0.2), 0.0)
    total = row @ cov @ row + 4.0
    np.testing.assert_allclose(cloud.offsets[:, 0], cov @ row * -3.0 / total, atol=1e-5)
    np.testing.assert_allclose(cloud.cov, cov - np.outer(cov @ row, cov @ row) / total, atol=1e-5)
    assert np.exp(found.log_likelihood[0]) == pytest.approx(
        norm(scale=total**0.5).pdf(3.0) + FALSE_RETURN, rel=1e-4
    )


def test_the_weights_are_those_of_the_beta_divergence():
    class Ramp(Slope):
        def heights(self, lon, lat, centre):
            return np.maximum(super().heights(lon, lat, centre), 0.0)

    cloud = in_a_row([-100.0, 10.0])._replace(cov=np.diag([16.0] + [0.0] * (SIZE - 1)))
    weights = matched(cloud, 497.0, Ramp(0.5), 0.3)[0].weights
    unit = 6.0**0.5  # the mean of the two variances, 4 and 4 + 0.5^2 16, makes the weights free of units

    def log_weight(residual, variance):
        def density(x):
            return norm(scale=variance**0.5 / unit).pdf(x) * (2 * np.pi) ** 0.5

        return density(residual / unit) ** 0.3 / 0.3 - quad(lambda x: density(x) ** 1.3, -20, 20)[0] / (
            1.3 * (2 * np.pi) ** 0.5
        )

    assert np.log(weights[1] / weights[0]) == pytest.approx(log_weight(2, 8) - log_weight(3, 4), abs=1e-4)


def test_a_wild_range_changes_nothing():
    cloud = in_a_row([-50.0, 0.0, 50.0])._replace(cov=np.diag(np.arange(SIZE) < at.VELOCITY) * 1.0)
    later, found = matched(cloud, 100.0, Slope(0.2), 0.3)
    for after, before in zip(later, cloud, strict=True):
        np.testing.assert_allclose(after, before, atol=1e-6)
    assert (found.fit[0], found.short[0]) == (0.0, pytest.approx(1.0))


def test_particles_off_a_level_map_keep_their_weight_and_their_place():
    cloud = in_a_row([-90.0, -50.0, 50.0, 90.0])._replace(cov=np.diag(np.arange(SIZE) < at.VELOCITY) * 1.0)
    later, _ = matched(cloud, 498.0, Slope(0.0, edge=0.0), 0.3)
    np.testing.assert_allclose(later.weights, 0.25)
    np.testing.assert_array_equal(later.offsets[:, :2], cloud.offsets[:, :2])
    assert not matched(cloud, 498.0, Slope(0.0, edge=100.0), 0.3)[1].mapped[0]


def test_the_beam_banks_with_the_aircraft():
    banked = {at.QUATERNION: from_euler(np.radians(30), 0.0, 0.0), at.DRIVER: [1.0], at.BIASES: [at.MOTION]}
    state = upright().having(banked)
    nudged = state.joined(state.take([0] * SIZE).shifted(1e-4 * np.eye(SIZE)))
    foot = footprint(nudged, over(Slope(0.0)), (1.0, 0.0, 0.0), DOWN, 200.0, 4.0)
    first, *others = map(tuple, foot.place.tolist())
    assert step_between(PLACE, first) == pytest.approx((1.0, 100.0, -100 * 3**0.5))
    steps = np.array([step_between(first, other) for other in others])
    np.testing.assert_allclose(steps.T / 1e-4, foot.jacobian[0], atol=0.03)
