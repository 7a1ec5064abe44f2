"""When a lie is followed, how a wrong belief is shed, and what users are told of either."""

import math

import numpy as np
import pytest

from robust_estimation.evaluation.simulation.sensors import pressure_at
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Pressure, Twist
from support.field import START, Run, during
from support.navigation import HOME, changing, fix_at, fusions, stamped, trip

SLUGGISH = {"motion.accel_noise": 0.1, "datum": HOME}


def parked_fixes(offset, seconds):
    """At 5 Hz. `offset` gives the metres east by which the fix of a time is off."""
    noise = np.random.default_rng(0).normal(size=(5 * seconds, 3)) * 0.2
    return [fix_at(k / 5, offset(k / 5) + east, *rest) for k, (east, *rest) in enumerate(noise, 1)]


def parked(offset, seconds=22, **settings):
    return Run(stamped(parked_fixes(offset, seconds)), SLUGGISH | settings)


def burst(t):
    return 50.0 * (8 <= t < 12)


def fickle(t):
    return (t >= 6) * (-1) ** int(t // 3) * 80.0


def told(run, kind):
    return [event for event in run.events if event.kind == kind]


def assert_followed(run, at, size):
    """The estimate leaps to the fixes at that time, and users are told within two seconds."""
    np.testing.assert_allclose(
        run["e"][np.abs(run["t"] - at) > 0.5], size * (run["t"] > at)[np.abs(run["t"] - at) > 0.5], atol=1.5
    )
    (recovery,) = told(run, "recovery")
    assert at - 0.3 < recovery.t < at + 2 and "followed" in recovery.cause


@pytest.mark.parametrize(("name", "patience"), [("integrity", 3.0), ("robust_ekf", 3.0), ("integrity", 10.0)])
def test_fixes_that_jump_are_followed_once_they_have_held_for_the_patience(name, patience):
    run = parked(lambda t: 50.0 * (t >= 12), 15 + int(patience), **{f"{name}.patience": patience})
    assert_followed(run, 12 + patience, 50.0)


@pytest.mark.slow
@pytest.mark.parametrize(("jump", "followed"), [(40, 70.4), (12, 24.0)])
def test_the_patience_is_30_s_and_no_longer_than_the_estimate_had_rested_on_the_fixes(jump, followed):
    run = parked(lambda t: 200.0 * (t >= jump), int(followed) + 4, **{"motion.accel_noise": 0.005})
    assert_followed(run, followed, 200.0)


@pytest.mark.slow
def test_fixes_that_return_start_the_patience_anew():
    run = parked(lambda t: 50.0 * (11 <= t < 19 or 20 <= t < 27), 28, **{"integrity.patience": 10.0})
    assert not any("followed" in event.cause for event in run.events)
    assert np.abs(run["e"]).max() < 2.0


@pytest.mark.slow
def test_fixes_that_keep_changing_their_story_never_take_over():
    assert np.abs(parked(fickle, 19)["e"]).max() < 2.0


@pytest.mark.slow
def test_fixes_that_keep_changing_their_story_are_never_said_to_have_recovered():
    assert told(parked(fickle, 19), "recovery") == []


@pytest.mark.parametrize("wrong", [0.2, 0.4, 0.6])
def test_an_outlier_among_the_very_first_fixes_is_soon_outvoted(wrong):
    run = parked(lambda t: 12.0 * (t == wrong), seconds=6, **{"motion.accel_noise": 2.0})
    assert np.abs(run["e"][run["t"] >= 3]).max() < 1.5


@pytest.mark.parametrize("bad", [1.0, 3.0, 6.0])
def test_a_bad_start_is_shed_within_two_seconds_of_the_good_fixes_outnumbering_it(bad):
    run = parked(lambda t: 100.0 * (t <= bad), seconds=int(2 * bad + 5))
    (recovery,) = told(run, "recovery")
    assert bad < recovery.t < 2 * bad + 2 and "followed" in recovery.cause
    assert np.abs(run["e"][run["t"] > recovery.t]).max() < 1.5


@pytest.mark.slow
def test_a_burst_soon_after_an_outage_is_still_ridden_out():
    fixes = [fix for fix in parked_fixes(lambda t: 50.0 * (19 <= t < 27), 30) if not 12 < fix.t < 17]
    assert np.abs(Run(stamped(fixes), SLUGGISH)["e"]).max() < 3.0


def test_a_fault_and_its_end_are_events_in_plain_words_with_the_time_at_which_it_began():
    run = parked(burst, 15)
    (fault,), (recovery,) = told(run, "fault"), told(run, "recovery")
    assert (fault.sensor, fault.since) == ("gnss", 8.0)
    assert 8 < fault.t < 10 and "its position does not fit" in fault.cause
    assert recovery.sensor == "gnss" and 12 <= recovery.t < 13 and "agrees" in recovery.cause
    assert {fault, recovery} <= set(run.status.events)


def test_the_probability_of_being_sound_falls_with_a_lie_and_returns_with_the_truth():
    heard = fusions(stamped(parked_fixes(burst, 15)), SLUGGISH, "gnss")
    assert all(each.sound < 0.05 for each in heard if 9 <= each.t < 12)
    assert all(0.95 < each.sound <= 1 for each in heard if 2 <= each.t < 8 or each.t >= 13)
    assert parked(burst, 11).sensors["gnss"].sound < 0.05
    assert parked(burst, 15).sensors["gnss"].sound > 0.95


@pytest.mark.parametrize(
    "settings",
    [{"filter": "ekf"}, {"gnss.update": "plain", "integrity.enabled": False}, {"gnss.update": "plain"}],
    ids=["ekf", "bare", "guarded"],
)
def test_a_filter_with_no_protection_believes_every_fix(settings):
    run = parked(burst, 11, **settings)
    assert run["e"][-1] > 25
    assert (run.sensors["gnss"].rejected, told(run, "fault"), told(run, "reset")) == (0, [], [])


def test_with_integrity_off_a_filter_has_its_own_gate_and_nothing_else():
    run = parked(lambda t: 50.0 * (t >= 4), 10, **{"integrity.enabled": False, "integrity.patience": 2.0})
    assert np.abs(run["e"]).max() < 1.5
    assert {event.kind for event in run.events} == {"rejection"}
    assert run.sensors["gnss"].sound is None


@pytest.mark.parametrize("name", ["conv_ekf", "ua_imm"])
def test_a_papers_filter_is_guarded_unless_integrity_is_off(name):
    guarded, bare = (parked(burst, 10, filter=name, **{"integrity.enabled": on}) for on in (True, False))
    assert np.abs(guarded["e"]).max() < 3.0
    assert bare["e"][-1] > 25 and told(bare, "fault") == []


def test_the_plain_filter_never_starts_again_however_far_it_is_from_its_fixes():
    run = parked(lambda t: 5.0 * max(t - 5, 0) ** 2, 26, filter="ekf", **{"motion.accel_noise": 0.001})
    assert run.events == []


@pytest.mark.slow
def test_a_filter_that_is_too_stiff_for_its_vehicle_finds_its_way_back_and_says_so():
    run = parked(lambda t: 5.0 * max(t - 5, 0) ** 2, 26, **{"motion.accel_noise": 0.001})
    assert run["e"][-1] == pytest.approx(5.0 * (run["t"][-1] - 5) ** 2, abs=20)
    assert any(5 < event.t < 25 for event in told(run, "recovery") + told(run, "reset"))


def test_a_state_that_becomes_impossible_starts_again_and_says_so():
    """A plain filter integrates 15 g with no fix to stop it, up to three times the speed of sound."""
    forces = [Imu(k / 10, (0.0, 0.0, 9.807 + 140.0 * (20 < k < 110)), (0.0, 0.0, 0.0)) for k in range(1, 141)]
    fixes = [fix for fix in parked_fixes(lambda t: 0.0, 14) if not 2 < fix.t < 12]
    run = Run(
        stamped(sorted(forces + fixes, key=lambda each: each.t)), {"filter": "ekf", "imu.check_units": False}
    )
    reset = told(run, "reset")[0]
    assert reset.t == pytest.approx(2 + 1000 / 140, abs=0.5) and "starts again" in reset.cause
    assert np.linalg.norm(run.rows[-1, 4:10]) < 2.0


def hovering(fix_off, baro_off, seconds, **settings):
    """With fixes and a barometer. The functions give the metres by which each is too high at a time."""
    readings, noise = [], np.random.default_rng(1).normal(size=5 * seconds) * 0.2
    for fix, error in zip(parked_fixes(lambda t: 0.0, seconds), noise.tolist(), strict=True):
        readings += [fix._replace(alt=fix.alt + fix_off(fix.t))]
        readings += [Pressure(fix.t, pressure_at(HOME[2] + baro_off(fix.t) + error))]
    return Run(stamped(readings), SLUGGISH | {"motion.climb_noise": 0.1} | settings)


@pytest.mark.slow
def test_a_barometer_that_has_stepped_moves_its_bias_and_not_the_height():
    run = hovering(lambda t: 0.0, lambda t: 15.0 * (t >= 10), 16)
    (recovery,) = told(run, "recovery")
    assert recovery.sensor == "baro" and recovery.t < 13 and "stepped" in recovery.cause
    assert np.abs(run["u"]).max() < 0.5


@pytest.mark.slow
def test_a_step_in_the_fixes_height_is_not_followed_while_a_barometer_contradicts_it():
    run = hovering(lambda t: 15.0 * (t >= 10), lambda t: 0.0, 20, **{"integrity.patience": 5.0})
    assert np.abs(run["u"]).max() < 1.0
    assert run.sensors["gnss_height"].sound < 0.5
    assert run.sensors["baro"].rejected == 0


def running_away(kind, change):
    """From 20 s on, `change` is given each reading of a kind and an error that grows from 3 by 5 a second."""
    return lambda records: during(
        records, kind, 20, math.inf, lambda each: change(each, 3.0 + 5.0 * (each.t - START - 20))
    )


def faster(reading, error):
    return reading._replace(velocity=(reading.velocity[0] + error / 5, *reading.velocity[1:]))


RUNAWAYS = {
    "baro": running_away(Pressure, lambda each, error: each._replace(pressure=each.pressure - 11.5 * error)),
    "gnss_height": running_away(Fix, lambda fix, error: fix._replace(alt=fix.alt + error)),
    "gnss_velocity": running_away(GnssVelocity, lambda each, error: faster(each, error + 12)),
    "odom": running_away(Twist, lambda each, error: faster(each, error + 12)),
}


@pytest.mark.slow
@pytest.mark.parametrize("part", RUNAWAYS)
def test_a_sensor_that_runs_away_is_not_followed_while_others_back_the_estimate(part):
    journey = trip("car", 40.0, ("imu", "gnss", "gnss_velocity", "baro", "odom"))
    run = journey.run(RUNAWAYS[part], **{"integrity.patience": 5.0})
    assert run.peak(run.position_error, 20) < 6.0
    assert run.peak(run.velocity_error, 20) < 1.0
    assert run.sensors[part].sound < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("part", RUNAWAYS)
def test_a_sensor_that_runs_away_is_followed_if_none_backs_the_estimate(part):
    """The fixes stop, unless it is their height that runs away."""
    blind = changing(Fix, lambda fix: fix if fix.t < START + 19 or part == "gnss_height" else None)
    journey = trip("car", 35.0, tuple({"gnss": 0, part.removesuffix("_height"): 0}))
    run = journey.run(RUNAWAYS[part], blind, **{"integrity.patience": 5.0})
    assert run.sensors[part].rejected <= 5 * 7
    assert run.sensors[part].sound > 0.5
