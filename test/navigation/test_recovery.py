"""The ways back from a wrong belief, each on its own: rival, lockout, bank of headings and watchdog."""

import math

import numpy as np
import pytest

from robust_estimation.navigation import headings, watchdog
from robust_estimation.navigation import state as at
from robust_estimation.navigation.frames.mounting import Mounting
from robust_estimation.navigation.frames.rotation import to_euler
from robust_estimation.navigation.methods.ekf import Ekf, Verdict, fuse
from robust_estimation.navigation.methods.lockout import RULES, extend, give_way
from robust_estimation.navigation.sensors import baro, constraints
from robust_estimation.navigation.sensors.evidence import Observation
from robust_estimation.navigation.settings import Settings
from support.field import Run
from support.navigation import HOME, fix_at, level_state

PLAIN = Ekf(Settings(), Mounting(Settings()))


def parked(offset, seconds=22, **settings):
    """With fixes alone, at 5 Hz. `offset` gives the metres east by which the fix of a time is off."""
    noise = np.random.default_rng(0).normal(size=(5 * seconds, 3)) * 0.2
    fixes = [fix_at(k / 5, offset(k / 5) + east, *rest) for k, (east, *rest) in enumerate(noise, 1)]
    return Run([(fix.t, fix) for fix in fixes], {"motion.accel_noise": 0.1, "datum": HOME, **settings})


def recoveries(run):
    return [event for event in run.events if event.kind == "recovery"]


@pytest.mark.parametrize("patience", [3.0, 10.0])
def test_the_rival_takes_over_when_the_fixes_have_held_for_the_patience(patience):
    run = parked(lambda t: 50.0 * (t >= 12), 25, **{"robust_ekf.patience": patience})
    (recovery,) = recoveries(run)
    assert recovery.t == pytest.approx(12 + patience, abs=0.3)
    np.testing.assert_allclose(run["e"], 50.0 * (run["t"] >= recovery.t), atol=1.5)


def test_fixes_that_return_dismiss_the_rival():
    run = parked(lambda t: 50.0 * (11 <= t < 19 or 20 <= t < 27), seconds=28)
    assert recoveries(run) == []
    assert np.abs(run["e"]).max() < 2.0


def test_fixes_that_keep_changing_their_story_never_take_over():
    run = parked(lambda t: (t >= 6) * (-1) ** int(t // 3) * 80.0, seconds=19)
    assert recoveries(run) == []
    assert np.abs(run["e"]).max() < 2.0


@pytest.mark.parametrize("wrong", [0.2, 0.4, 0.6])
def test_an_outlier_among_the_very_first_fixes_is_soon_outvoted(wrong):
    run = parked(lambda t: 12.0 * (t == wrong), seconds=6, **{"motion.accel_noise": 2.0})
    assert np.abs(run["e"][run["t"] >= 3]).max() < 1.5


@pytest.mark.parametrize("bad", [1.0, 3.0, 6.0])
def test_a_wrong_start_lasts_only_until_the_good_fixes_outnumber_it(bad):
    run = parked(lambda t: 100.0 * (t <= bad), seconds=15)
    (recovery,) = recoveries(run)
    assert recovery.t == pytest.approx(2 * bad, abs=0.3)
    assert np.abs(run["e"][run["t"] > recovery.t]).max() < 1.5


def test_a_burst_soon_after_an_outage_is_still_ridden_out():
    noise = np.random.default_rng(0).normal(size=(150, 3)) * 0.2
    fixes = [
        fix_at(k / 5, 50.0 * (19 <= k / 5 < 27) + east, *rest) for k, (east, *rest) in enumerate(noise, 1)
    ]
    records = [(fix.t, fix) for fix in fixes if not 12 < fix.t < 17]
    assert np.abs(Run(records, {"motion.accel_noise": 0.1, "datum": HOME})["e"]).max() < 3.0


def first_give(sensor, residual, vouched):
    """When a run of rejections ends, the loosened state and the cause; None if not within 20 s."""
    streak = None
    for k in range(200):
        state = level_state(k / 10)
        seen = Observation(np.array([residual(state.t)]), np.zeros((1, at.SIZE)), np.eye(1) * 0.01)
        streak = extend(streak, state.t, seen)
        if way := give_way(RULES[sensor], streak, vouched, state, seen):
            return state.t, *way
    return None


@pytest.mark.parametrize("vouched", [False, True])
def test_a_barometer_that_has_stepped_moves_its_offset_and_not_the_height(vouched):
    t, loose, cause = first_give("baro", lambda t: 15.0, vouched)
    after, _ = fuse(loose, baro.observe(HOME[2] + 15.0, 0.01, loose))
    assert t < 3.0 and "stepped by 15.0 m" in cause
    assert after.mean[[at.HEIGHT, at.BARO_OFFSET]] == pytest.approx((HOME[2], 15.0), abs=0.01)


def test_a_step_in_the_fixes_height_leaves_the_barometer_fitting():
    _, loose, _ = first_give("gnss_height", lambda t: 15.0, True)
    after, _ = fuse(loose, Observation(np.array([15.0]), np.eye(1, at.SIZE, at.HEIGHT), np.eye(1) * 0.01))
    assert after.mean[at.HEIGHT] == pytest.approx(HOME[2] + 15.0, abs=0.01)
    assert baro.observe(HOME[2], 0.01, after).residual == pytest.approx(0.0, abs=0.01)


@pytest.mark.parametrize("sensor", ["baro", "gnss_height", "gnss_velocity", "odom"])
def test_a_sensor_that_runs_away_is_followed_only_if_none_backs_the_estimate(sensor):
    assert first_give(sensor, lambda t: 3.0 + 5.0 * t, vouched=True) is None
    t, loose, cause = first_give(sensor, lambda t: 3.0 + 5.0 * t, vouched=False)
    assert t <= 5.0 and "no other sensor" in cause
    assert loose.cov[at.CLIMB, at.CLIMB] > 5.0**2


def yaws(bank):
    return np.array([to_euler(at.attitude(member.belief.mean))[2] for member in bank])


def new_bank(velocity=(0.0, 0.0, 0.0)):
    state = level_state(velocity=velocity, sd=0.01).forgetting({at.YAW: at.NO_HEADING})
    return headings.spawn(PLAIN, (headings.Member(0.0, state),), [0.0], 0.0)


def test_a_new_bank_covers_the_circle_and_claims_no_heading():
    bank = new_bank()
    np.testing.assert_allclose(np.diff(np.sort(yaws(bank) % math.tau)), math.pi / 4)
    assert not headings.collapse(bank, PLAIN.state).headed
    assert len(headings.merge(PLAIN, bank)) == 8
    (left,) = headings.give_up(PLAIN, bank)
    assert not left.belief.headed


def test_evidence_votes_headings_out_but_no_single_reading_does():
    course = 1.0
    bank, evidence = (
        new_bank((10 * math.cos(course), 10 * math.sin(course), 0.0)),
        constraints.no_slip((0.0,) * 3, 0.1),
    )
    bank, _ = headings.update(PLAIN, bank, evidence)
    assert len(bank) == 8
    for _ in range(10):
        bank = headings.merge(PLAIN, headings.update(PLAIN, bank, evidence)[0])
    either_way = np.sin(yaws(headings.contenders(bank)) - course)  # no slip does not tell forward from back
    np.testing.assert_allclose(either_way, 0.0, atol=0.1)


@pytest.mark.parametrize(
    "values",
    [{at.VELOCITY: (2e3,)}, {at.HEIGHT: (1e6,)}, {at.GYRO_BIAS: (1.0,)}, {at.BARO_OFFSET: (math.nan,)}],
    ids=["speed", "height", "bias", "nan"],
)
def test_the_watchdog_knows_an_impossible_state(values):
    assert watchdog.absurd(level_state().having(values))
    assert not watchdog.absurd(level_state(velocity=(300.0, 0.0, 0.0)))


def test_the_watchdog_waits_out_the_patience_and_forgives_a_misfit_that_passes():
    def alarm(far, patience=10.0):
        memory, seen = {}, Observation(np.zeros(2), np.zeros((2, at.SIZE)), np.eye(2))
        verdicts = ((t, Verdict("rejected", seen, nis=1e3 * far(t))) for t in np.arange(0, 100, 0.2))
        return next((t for t, v in verdicts if watchdog.astray(memory, t, "gnss", v, patience)), None)

    assert 10 < alarm(lambda t: True) < 15
    assert 60 < alarm(lambda t: True, patience=60.0) < 65
    assert alarm(lambda t: t % 20 < 9) is None


def test_a_filter_that_cannot_find_its_way_back_starts_again_and_says_so():
    stiff = {"filter": "ekf", "motion.accel_noise": 0.001}
    run = parked(lambda t: 5.0 * max(t - 5, 0) ** 2, seconds=26, **stiff)
    reset = next(event for event in run.events if event.kind == "reset")
    assert 15 < reset.t < 25 and "starts again" in reset.cause
