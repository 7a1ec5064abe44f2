import numpy as np
import pytest

from robust_estimation.filters import KalmanFilter, LossFilter, LossSettings, Model
from support.models import PLANE, H, R, assert_same, track, wander

MODEL = Model([[0.6, 0.4], [0.1, 0.9]], np.eye(2), [1, -2], 150)
FORMS = ["corrected", "hardened", "narrow"]


@pytest.mark.parametrize(
    "y, mean, received, loss",
    [
        (-95, (99.937571, 99.597049), 1, 0.454128),
        (3, (100, 100), 0, 0.545872),
        (400, (99.994080, 99.961789), 0.156869, 0.531480),
    ],
)
def test_worked_step(y, mean, received, loss):
    tracker = LossFilter(MODEL, LossSettings("corrected"))
    state = tracker.step(tracker.start([100, 100], 10 * np.eye(2)), y)
    assert (*state.mean, state.received, state.loss) == pytest.approx((*mean, received, loss), abs=1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_without_losses_or_outliers_it_is_the_kalman_filter(form):
    tracker = LossFilter(PLANE, LossSettings(form, nominal_share=1), lost_value=None)
    assert_same(track(tracker, wander()), track(KalmanFilter(PLANE), wander()))


def test_one_pass_of_the_corrected_form_is_the_kalman_filter():
    tracker = LossFilter(PLANE, LossSettings("corrected", passes=1))
    assert_same(track(tracker, wander()), track(KalmanFilter(PLANE), wander()))


def test_known_losses_and_a_huge_dof_give_the_kalman_filter_that_is_told():
    told = [None if step % 3 == 0 else y for step, y in enumerate(wander())]
    states = track(LossFilter(PLANE, LossSettings(dof=1e9), lost_value=None), told)
    assert_same(states, track(KalmanFilter(PLANE), told), 1e-6)


def test_a_known_loss_is_counted():
    (state,) = track(LossFilter(PLANE), [None])
    assert (state.received, *state.counts) == pytest.approx((0, 5.95, 4.95))


@pytest.mark.parametrize("form, sees_it", [("corrected", False), ("hardened", True)])
def test_only_the_hardened_form_sees_a_loss_after_a_long_clean_spell(form, sees_it):
    tracker = LossFilter(MODEL, LossSettings(form, forgetting=0.9))
    *_, last = tracker.run(tracker.start([100, 100], np.eye(2)), [-100.0] * 200 + [0.0])
    assert (last.received < 0.01) == sees_it


@pytest.mark.parametrize("lost_value", [0.0, [7.0, -7.0], "previous"])
def test_the_narrow_form_equals_a_filter_that_is_told(lost_value):
    readings, told = wander(60) + 1.0, []
    for step in range(60):
        lost = step % 5 == 4
        if lost:
            readings[step] = readings[step - 1] if lost_value == "previous" else lost_value
        told.append(None if lost else readings[step])
    states = track(LossFilter(PLANE, LossSettings("narrow"), lost_value=lost_value), readings)
    informed = track(LossFilter(PLANE, LossSettings("narrow"), lost_value=None), told)
    assert_same(states, informed, 1e-5)
    assert states[-1].loss == pytest.approx(informed[-1].loss, abs=1e-5)


def test_the_hardened_form_judges_an_outlier_before_it_absorbs_it():
    model = PLANE.with_noise(measurement_noise=1e-4 * R)
    moved = {}
    for form in "corrected", "hardened":
        tracker = LossFilter(model, LossSettings(form, passes=1), lost_value=None)
        moved[form] = (H @ tracker.update(tracker.start(np.zeros(4), 1e-3 * np.eye(4)), [100, 0]).mean)[0]
    assert moved["hardened"] < 0.01 < 50 < moved["corrected"]


@pytest.mark.parametrize("form", FORMS)
def test_a_sample_known_to_be_received_is_weighed_as_one_far_from_the_lost_value(form):
    known = track(LossFilter(PLANE, LossSettings(form), lost_value=None), wander())
    assert_same(known, track(LossFilter(PLANE, LossSettings(form), lost_value=1e4), wander()), 1e-6)
