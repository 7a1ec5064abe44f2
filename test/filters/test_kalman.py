import numpy as np
import pytest
from filterpy import kalman as filterpy
from scipy.optimize import least_squares, minimize_scalar

from robust_estimation.filters import (
    Gaussian,
    Huber,
    KalmanFilter,
    Model,
    StudentT,
    UnscentedFilter,
    convolve,
    convolved,
)
from support.models import PLANE, WALK, F, H, Q, R, assert_same, track, wander


def bend(x):
    return F @ x + 0.1 * np.cos(x)


def sense(x):
    return x[:2] + np.sin(x[2:])


def test_kalman_filter_agrees_with_filterpy():
    peer, expected = filterpy.KalmanFilter(4, 2), []
    peer.x, peer.F, peer.Q, peer.H, peer.R = np.zeros(4), F, Q, H, R
    for y in wander():
        peer.predict()
        peer.update(y)
        expected.append(Gaussian(peer.x, peer.P))
    assert_same(track(KalmanFilter(PLANE), wander()), expected)


@pytest.mark.parametrize("spread, centre_weight, kappa", [(1, 0, 1), (0.1, 2, 1)])
def test_unscented_filter_agrees_with_filterpy(spread, centre_weight, kappa):
    points = filterpy.MerweScaledSigmaPoints(4, spread, centre_weight, kappa)
    peer, expected = filterpy.UnscentedKalmanFilter(4, 2, 0.1, sense, lambda x, dt: bend(x), points), []
    peer.Q, peer.R = Q, R
    for y in wander():
        peer.predict()
        peer.sigmas_f = points.sigma_points(peer.x, peer.P)  # drawn afresh, with Q in them
        peer.update(y)
        expected.append(Gaussian(peer.x, peer.P))
    ours = UnscentedFilter(Model(bend, Q, sense, R), spread=spread, centre_weight=centre_weight, kappa=kappa)
    assert_same(track(ours, wander()), expected)


def test_differences_stand_in_for_a_jacobian_that_is_not_given():
    exact = Model(
        bend,
        Q,
        sense,
        R,
        transition_jacobian=lambda x: F - np.diag(0.1 * np.sin(x)),
        observation_jacobian=lambda x: np.hstack([np.eye(2), np.diag(np.cos(x[2:]))]),
    )
    assert_same(
        track(KalmanFilter(Model(bend, Q, sense, R)), wander()), track(KalmanFilter(exact), wander()), 1e-7
    )


def test_iterated_update_finds_the_mode_of_the_posterior():
    tracker = KalmanFilter(Model(1, 1, lambda x: x[0] ** 3, 0.25), iterations=30)
    mode = least_squares(lambda x: [x[0] - 1, (8 - x[0] ** 3) / 0.5], [1.0], xtol=1e-14).x
    assert tracker.update(tracker.start(1, 1), 8).mean == pytest.approx(mode)


def test_controls_are_added_to_the_moved_state():
    tracker = KalmanFilter(Model(2, 1, 1, 1, control=10))
    assert [s.mean[0] for s in tracker.run(tracker.start(1, 1), [None, None], [100, 0])] == [112, 234]


def test_huber_update_minimises_hubers_loss():
    def cost(x):
        return x**2 / 2 + (abs(10 - x) - 1.345 / 2) * 1.345

    tracker = KalmanFilter(WALK, robust=Huber(passes=50))
    assert tracker.update(tracker.start(0, 1), 10).mean[0] == pytest.approx(minimize_scalar(cost).x)


def test_student_t_update_follows_its_equations_pass_by_pass():
    y, weight, precision = np.array([9.0, -2.0]), 1.0, np.linalg.inv(R)
    for _ in range(10):
        cov = np.linalg.inv(np.eye(4) + weight * H.T @ precision @ H)
        mean = weight * cov @ H.T @ precision @ y
        left = y - H @ mean
        weight = 6 / (4 + left @ precision @ left + np.trace(precision @ H @ cov @ H.T))
    tracker = KalmanFilter(PLANE, robust=StudentT())
    assert_same([tracker.update(tracker.start(np.zeros(4), np.eye(4)), y)], [Gaussian(mean, cov)])


@pytest.mark.parametrize(
    "robust", [Huber(np.inf), Huber(np.inf, joint=True), StudentT(np.inf), StudentT(passes=1)]
)
def test_a_neutral_robust_update_is_the_plain_one(robust):
    assert_same(track(KalmanFilter(PLANE, robust=robust), wander()), track(KalmanFilter(PLANE), wander()))


def test_infinite_rates_leave_the_filter_as_it_is():
    assert_same(track(KalmanFilter(convolved(PLANE)), wander()), track(KalmanFilter(PLANE), wander()), 0)


@pytest.mark.parametrize("kind", [KalmanFilter, UnscentedFilter])
@pytest.mark.parametrize("model", [PLANE, Model(lambda x: F @ x, Q, lambda x: H @ x, R)])
def test_convolutional_filters_on_a_linear_model_are_the_kalman_filter_with_wider_noise(kind, model):
    ours = kind(convolved(model, process_rate=2, measurement_rate=0.1))
    plain = KalmanFilter(Model(F, Q + np.eye(4) / 4, H, R + 5 * np.eye(2)))
    assert_same(track(ours, wander()), track(plain, wander()), 1e-8)


def test_convolutional_worked_step():
    tracker = KalmanFilter(convolved(WALK, process_rate=0.5, measurement_rate=0.5))
    ahead = tracker.predict(tracker.start(0, 1))
    assert ahead.cov[0, 0] == 3
    assert_same([tracker.update(ahead, 5)], [Gaussian(3, 1.2)])


def test_each_component_can_have_its_own_rate():
    assert (convolve(R, np.array([0.5, np.inf])) == R + np.diag([1, 0])).all()
    assert (
        convolved(PLANE, measurement_rate=[0.5, np.inf]).measurement_noise.cov == R + np.diag([1, 0])
    ).all()
