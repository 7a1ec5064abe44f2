import numpy as np
import pytest

from robust_estimation.evaluation.papers.papez_baselines import printed_step
from robust_estimation.filters import Gaussian, KalmanFilter, Model, StudentNoise, StudentTFilter
from support.models import PLANE, F, H, Q, R, assert_same, track, wander

HEAVY = Model(F, StudentNoise(Q, 4), H, StudentNoise(100 * np.eye(2), 1))
BEFORE, SAMPLE, MESSAGE = (
    Gaussian([0, 0, 1, 0], np.eye(4)),
    np.array([30.0, -5.0]),
    Gaussian([1, 2], 12 * np.eye(2)),
)


def test_worked_step():
    state = StudentTFilter(HEAVY, passes=100).step(BEFORE, SAMPLE, message=MESSAGE)
    assert state.mean == pytest.approx([0.240116, 0.111768, 1.014562, 0.011616], abs=1e-6)
    assert state.cov[[0, 0, 2], [0, 2, 2]] == pytest.approx([0.943993, 0.098105, 1.099283], abs=1e-6)


@pytest.mark.parametrize("message", [MESSAGE, None])
@pytest.mark.parametrize("scale", [1, 1e4])
def test_the_printed_algorithm_with_the_long_form_of_xi_has_the_same_fixed_point(message, scale):
    model = HEAVY.with_noise(StudentNoise(scale * Q, 4))
    printed, _ = printed_step(model, BEFORE, BEFORE.mean, SAMPLE, message, 100)
    assert_same([StudentTFilter(model, passes=100).step(BEFORE, SAMPLE, message=message)], [printed])


@pytest.mark.parametrize("dof", [1e13, np.inf])
def test_huge_degrees_of_freedom_give_the_kalman_filter(dof):
    model = Model(F, StudentNoise(Q, dof), H, StudentNoise(R, dof))
    assert_same(track(StudentTFilter(model), wander()), track(KalmanFilter(PLANE), wander()))


@pytest.mark.parametrize("prior", [1e13, np.inf])
def test_gaussian_transfer_takes_the_message_as_a_second_sample(prior):
    ours, kalman = StudentTFilter(PLANE, message_shape=prior, message_scale=prior), KalmanFilter(PLANE)
    expected = kalman.update(kalman.step(BEFORE, SAMPLE), MESSAGE.mean)
    assert_same([ours.step(BEFORE, SAMPLE, message=MESSAGE)], [expected])


def test_gaussian_fusion_is_two_kalman_updates():
    second = KalmanFilter(Model(F, Q, H, np.diag([3, 0.1])))
    expected = second.update(KalmanFilter(PLANE).step(BEFORE, SAMPLE), [1, 2])
    ours = StudentTFilter(PLANE, second_noise=np.diag([3, 0.1]))
    assert_same([ours.step(BEFORE, SAMPLE, second=[1, 2])], [expected])


@pytest.mark.parametrize("scale, variance", [(0, 1e16), (1e14, 12), (np.inf, 12)])
def test_a_useless_message_is_no_message(scale, variance):
    state = StudentTFilter(HEAVY, message_scale=scale).step(
        BEFORE, SAMPLE, message=Gaussian([1, 2], variance * np.eye(2))
    )
    assert_same([state], [StudentTFilter(HEAVY).step(BEFORE, SAMPLE)])


def test_a_huge_sample_is_no_sample():
    tracker = StudentTFilter(HEAVY)
    assert_same(
        [tracker.step(BEFORE, [1e13, 0], message=MESSAGE)], [tracker.step(BEFORE, None, message=MESSAGE)]
    )


def test_a_singular_process_noise_counts_by_its_rank():
    padded = Model(np.eye(2), StudentNoise(np.diag([1, 0]), 3), [1, 0], 1)
    (ours,), (scalar,) = (
        track(StudentTFilter(padded), [9], 2),
        track(StudentTFilter(Model(1, StudentNoise(1, 3), 1, 1)), [9], 1),
    )
    assert (ours.mean[0], ours.cov[0, 0]) == pytest.approx((scalar.mean[0], scalar.cov[0, 0]))


def test_the_message_predicts_the_next_measurement():
    source, spread = StudentTFilter(PLANE), H @ (F @ F.T + Q) @ H.T
    messages = [source.message(BEFORE), source.message(BEFORE, with_noise=False)]
    assert_same(messages, [Gaussian([0.1, 0], spread + R), Gaussian([0.1, 0], spread)])


def test_intersection_takes_the_weight_of_least_determinant():
    source = Gaussian([1, -1], 0.05 * R)
    information = H.T @ np.linalg.inv(source.cov)
    covs = {w: np.linalg.inv(w * np.eye(4) + (1 - w) * information @ H) for w in np.linspace(0.5, 1, 11)}
    w = min(covs, key=lambda w: np.linalg.det(covs[w]))
    estimate, accepted = StudentTFilter(HEAVY).intersect(BEFORE, source)
    assert accepted and 0.5 < w < 1
    assert_same([estimate], [Gaussian(BEFORE.mean + (1 - w) * covs[w] @ information @ source.mean, covs[w])])


@pytest.mark.parametrize("nis, passes", [(9.2, True), (9.22, False)])
def test_the_gate_is_chi_square_at_99_percent(nis, passes):
    estimate, accepted = StudentTFilter(HEAVY).intersect(
        BEFORE, Gaussian([np.sqrt(1.1 * nis), 0], 0.1 * np.eye(2))
    )
    assert accepted == passes == (estimate.mean != BEFORE.mean).any()
