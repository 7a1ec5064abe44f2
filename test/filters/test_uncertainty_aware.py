import numpy as np
import pytest
from filterpy import kalman as filterpy
from scipy.stats import norm

from robust_estimation.filters import (
    Gaussian,
    IMMFilter,
    KalmanFilter,
    Model,
    search_powers,
    uncertainty_aware_posterior,
)
from support.models import PLANE, WALK, F, H, Q, R, assert_same, track, wander

SWITCHING = np.array([[0.9, 0.06, 0.04], [0.2, 0.7, 0.1], [0.1, 0.3, 0.6]])
START = np.array([0.6, 0.3, 0.1])
MODES = [
    (F, Q, H, R, np.zeros(4)),
    (0.9 * F, 9 * Q, H, 2 * R, np.ones(4)),
    (F, 50 * Q, 1.1 * H, R, -np.ones(4)),
]
MODELS = [Model(*mode[:4], control=mode[4]) for mode in MODES]


def test_the_rule_raises_prior_and_likelihood_to_their_powers():
    posterior = uncertainty_aware_posterior([0.2, 0.8], [9, 1], likelihood_power=0.5, prior_power=2)
    assert posterior == pytest.approx(np.array([0.12, 0.64]) / 0.76)


def test_a_power_of_zero_ignores_even_a_probability_of_zero():
    assert uncertainty_aware_posterior([0, 1], [3, 1], prior_power=0) == pytest.approx([0.75, 0.25])
    assert uncertainty_aware_posterior([0.3, 0.7], [0, 1], likelihood_power=0) == pytest.approx([0.3, 0.7])


def test_worked_update():
    tracker = KalmanFilter(WALK, likelihood_power=0.25, prior_power=0.5)
    assert_same([tracker.update(tracker.start(0, 1), 5)], [Gaussian(5 / 3, 4 / 3)])


def test_the_likelihood_power_divides_the_measurement_noise():
    ours, plain = KalmanFilter(PLANE, likelihood_power=0.3), KalmanFilter(Model(F, Q, H, R / 0.3))
    assert_same(track(ours, wander()), track(plain, wander()))


def test_equal_powers_keep_the_mean_and_divide_the_covariance():
    (plain,) = track(KalmanFilter(PLANE), wander(1))
    ours = track(KalmanFilter(PLANE, likelihood_power=0.4, prior_power=0.4), wander(1))
    assert_same(ours, [Gaussian(plain.mean, plain.cov / 0.4)])


def test_the_prior_power_acts_as_a_forgetting_factor():
    tracker = KalmanFilter(Model(1, 0, 1, 3), likelihood_power=0.5, prior_power=0.8)
    assert track(tracker, np.zeros(200), 1)[-1].cov[0, 0] == pytest.approx(3 * 0.2 / 0.5)


def test_imm_with_unlike_modes_agrees_with_filterpy():
    bank = [filterpy.KalmanFilter(4, 2) for _ in MODES]
    for peer, mode in zip(bank, MODES, strict=True):
        peer.x, peer.F, peer.Q, peer.H, peer.R, peer.B = np.zeros(4), *mode[:4], mode[4][:, None]
    peer = filterpy.IMMEstimator(bank, START, SWITCHING)
    for y, state in zip(wander(), track(IMMFilter(MODELS, SWITCHING, START), wander()), strict=True):
        peer.predict(np.ones(1))
        peer.update(y)
        assert_same([state], [Gaussian(peer.x, peer.P)])
        assert state.probabilities == pytest.approx(peer.mu, abs=1e-9)


def test_an_imm_step_is_its_prediction_and_then_its_update():
    tracker = IMMFilter(MODELS, SWITCHING, likelihood_power=2, prior_power=1.7)
    state, push = track(tracker, wander())[-1], [1, 2, 3, 4]
    assert_same(
        [tracker.step(state, [1, 2], push)], [tracker.update(tracker.predict(state, push), [1, 2])], 0
    )
    assert tracker.predict(state, push).mean - tracker.predict(state).mean == pytest.approx(push)


def test_an_imm_of_one_mode_is_the_kalman_filter_at_any_powers():
    tracker = IMMFilter([PLANE], [[1]], likelihood_power=0.3, prior_power=2.5)
    assert_same(track(tracker, wander()), track(KalmanFilter(PLANE), wander()))


def test_without_the_likelihood_the_modes_follow_the_markov_chain():
    (state,) = track(IMMFilter(MODELS, SWITCHING, START, likelihood_power=0), wander(1))
    assert state.probabilities == pytest.approx(SWITCHING.T @ START)


def test_without_the_prior_the_modes_follow_the_likelihood():
    modes = [Model(1, 1, 1, 1, control=push) for push in (0, 1, -2)]
    (state,) = track(IMMFilter(modes, SWITCHING, START, likelihood_power=0.7, prior_power=0), [0.5], 1)
    fits = norm.pdf(0.5, [0, 1, -2], np.sqrt(3)) ** 0.7
    assert state.probabilities == pytest.approx(fits / fits.sum())


def test_a_mode_that_cannot_be_reached_does_no_harm():
    assert_same(
        track(IMMFilter(MODELS, np.eye(3), [1, 0, 0]), wander()), track(KalmanFilter(PLANE), wander())
    )


def test_the_search_finds_the_least_error_and_passes_over_nan():
    best = search_powers(lambda alpha, beta: np.nan if alpha < 1 else (alpha - 2) ** 2 + (beta - 1.7) ** 2)
    assert best[:2] == (2.0, 1.7)
    assert best.errors.shape == (30, 30)
