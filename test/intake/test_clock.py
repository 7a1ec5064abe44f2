import math
import random

import pytest

from robust_estimation.navigation.measurements import Fix, Imu, Pressure, SetPose, SourcePrediction
from support.admission import Admitted, admit, changed

EPOCH = 1.7e9
YEAR = 31557600.0


def fix(t):
    return Fix(t, 47.4, 8.5, 450.0)


def imu(t):
    return Imu(t, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0))


def stream(duration=20, start=EPOCH, gnss_period=1.0, first=Imu, with_imu=True):
    readings = [fix(start + k * gnss_period) for k in range(int(duration / gnss_period))]
    readings += [imu(start + k / 20) for k in range(duration * 20 * with_imu)]
    return [(each.t, each) for each in sorted(readings, key=lambda each: (each.t, type(each) is not first))]


def shifted(records, kind, offset):
    return changed(records, kind, lambda each: each._replace(t=each.t + offset))


# How a shell's clock may relate to the time at which a message was really sent.
ARRIVALS = {
    "live": lambda t: t + 0.01,
    "old bag": lambda t: t + 3 * YEAR,
    "old bag at ten times": lambda t: EPOCH + YEAR + (t - EPOCH) / 10,
    "log time from zero": lambda t: t - EPOCH,
    "none": lambda t: None,
    "one log time for all": lambda t: EPOCH + YEAR,
}
any_arrival = pytest.mark.parametrize("arrival", ARRIVALS)


def arriving(records, arrival):
    return [(ARRIVALS[arrival](t), reading) for t, reading in records]


@any_arrival
@pytest.mark.parametrize("with_imu", [True, False])
def test_sound_stamps_pass_whatever_the_arrival_clock(arrival, with_imu):
    records = stream(with_imu=with_imu)
    run = Admitted(arriving(records, arrival))
    skipped = 2 if arrival == "log time from zero" else 0  # stamps from the future need a second opinion
    assert run.results[skipped:] == [reading for _, reading in records[skipped:]]
    assert (run.problems, run.intake.clock.epoch) == ({}, 0)


@any_arrival
@pytest.mark.parametrize("with_imu", [True, False])
def test_a_silence_within_the_limit_loses_nothing(arrival, with_imu):
    after = stream(5, EPOCH + 500, with_imu=with_imu)
    run = Admitted(arriving(stream(with_imu=with_imu) + after, arrival))
    assert run.results[-len(after) :] == [reading for _, reading in after]
    assert (run.problems, run.intake.clock.epoch) == ({}, 0)


@any_arrival
@pytest.mark.parametrize("with_imu", [True, False])
def test_a_silence_past_the_limit_starts_afresh(arrival, with_imu):
    run = Admitted(arriving(stream(with_imu=with_imu) + stream(6, EPOCH + 700, with_imu=with_imu), arrival))
    assert (set(run.problems), run.intake.clock.epoch) == ({"time_gap"}, 1)
    assert [each.t - EPOCH for each in run.of(Fix)[-4:]] == [702, 703, 704, 705]


def test_a_slow_lone_sensor_is_followed_in_fast_playback():
    run = Admitted(arriving(stream(100, gnss_period=5.0, with_imu=False), "old bag at ten times"))
    assert len(run.of(Fix)) >= 19
    assert (run.problems, run.intake.clock.epoch) == ({}, 0)


@pytest.mark.parametrize("arrival", [lambda t: t, lambda t: t + 0.01, lambda t: None])
def test_a_log_that_starts_at_zero_is_fine(arrival):
    run = Admitted([(arrival(t), reading) for t, reading in stream(start=0.0)])
    assert run.untouched() and not run.problems


def test_a_simulators_bag_keeps_its_stamps_from_zero():
    run = Admitted([(t + EPOCH, reading) for t, reading in stream(start=0.0)])
    assert [each.t for each in run.of(Fix)] == list(range(1, 20))
    assert (run.problems, run.intake.clock.epoch) == ({}, 0)


@pytest.mark.parametrize("kinds", [(Fix,), (Imu,), (Fix, Imu)])
@pytest.mark.parametrize("first", [Fix, Imu])
def test_stamps_that_stay_at_zero_give_way_to_the_arrival(kinds, first):
    run = Admitted(changed(stream(first=first), kinds, lambda each: each._replace(t=0.0)))
    assert set(run.problems) == {f"{'gnss' if kind is Fix else 'imu'}_zero_stamps" for kind in kinds}
    assert [each.t for each in run.results[30:]] == [arrival for arrival, _ in run.sent[30:]]
    assert run.intake.clock.epoch == 0


def test_zero_stamps_join_the_others_clock_in_an_old_bag():
    run = Admitted(arriving(changed(stream(), Imu, lambda each: each._replace(t=0.0)), "old bag"))
    assert set(run.problems) == {"imu_zero_stamps"}
    assert run.of(Imu)[-1].t == pytest.approx(EPOCH + 19.95, abs=1e-3)
    assert len(run.of(Fix)) == 20


@any_arrival
@pytest.mark.parametrize("first", [Fix, Imu])
@pytest.mark.parametrize(("kind", "sensor"), [(Fix, "gnss"), (Imu, "imu")])
@pytest.mark.parametrize("gnss_period", [0.2, 1.0])
def test_a_clock_hours_ahead_is_named_and_brought_into_line(arrival, first, kind, sensor, gnss_period):
    records = stream(first=first, gnss_period=gnss_period)
    run = Admitted(arriving(shifted(records, kind, 7200), arrival))
    assert set(run.problems) == {f"{sensor}_clock_offset"}
    assert "7200 s (2 h) ahead of" in run.problems[f"{sensor}_clock_offset"].message
    assert [each.t for each in run.results[-200:]] == pytest.approx([t for t, _ in records[-200:]], abs=1e-3)


@pytest.mark.parametrize("first", [Fix, Imu])
@pytest.mark.parametrize(
    ("kind", "sensor", "offset"), [(Fix, "gnss", 18.0), (Imu, "imu", 37.0), (Imu, "imu", 1234.5 - EPOCH)]
)
def test_leap_seconds_and_time_since_boot_are_clock_offsets_too(first, kind, sensor, offset):
    records = stream(first=first)
    run = Admitted(arriving(shifted(records, kind, offset), "live"))
    assert set(run.problems) == {f"{sensor}_clock_offset"}
    assert [each.t for each in run.results[-200:]] == pytest.approx([t for t, _ in records[-200:]], abs=0.02)


def test_a_clock_that_is_put_right_is_believed_again():
    later = stream(5, EPOCH + 20)
    run = Admitted(arriving(shifted(stream(), Fix, 5000) + later, "live"))
    assert run.results[-len(later) :] == [reading for _, reading in later]
    assert run.intake.clock.epoch == 0


def test_a_clock_hours_ahead_is_named_in_files_merged_by_stamp():
    readings = sorted((each for _, each in shifted(stream(), Imu, 7200)), key=lambda each: each.t)
    run = admit(*readings)
    assert "7200 s (2 h) ahead of" in run.problems["imu_clock_offset"].message
    assert len(run.of(Fix)) == 20


@any_arrival
@pytest.mark.parametrize("with_imu", [True, False])
def test_one_stamp_years_ahead_is_dropped(arrival, with_imu):
    records = stream(with_imu=with_imu)
    t, reading = records[10]
    records[10] = t, reading._replace(t=t + 5 * YEAR)
    run = Admitted(arriving(records, arrival))
    assert run.results[10:] == [None] + [each for _, each in records[11:]]
    assert run.intake.clock.epoch == 0
    assert ["5 years" in problem.message for problem in run.problems.values()] == [True]


@any_arrival
@pytest.mark.parametrize("with_imu", [True, False])
@pytest.mark.parametrize("first", [Fix, Imu])
def test_the_very_first_stamp_years_ahead_does_not_hold_the_clock(arrival, with_imu, first):
    records = stream(with_imu=with_imu, first=first)
    records[0] = EPOCH, records[0][1]._replace(t=EPOCH + 5 * YEAR)
    run = Admitted(arriving(records, arrival))
    assert [each.t - EPOCH for each in run.of(Fix)[-17:]] == list(range(3, 20))
    assert run.intake.clock.now == records[-1][0]
    assert all(key.endswith("stray_stamp") for key in run.problems)
    if arrival in ("live", "old bag"):
        assert run.results[0] is None


@pytest.mark.parametrize("with_imu", [True, False])
@pytest.mark.parametrize("start", [0.0, EPOCH])
@pytest.mark.parametrize("arrival_loops", [True, False])
def test_a_looping_bag_restarts_once(with_imu, start, arrival_loops):
    once = stream(start=start, with_imu=with_imu)
    run = Admitted(once + [(t + 20 * (not arrival_loops), reading) for t, reading in once])
    assert (set(run.problems), run.intake.clock.epoch) == ({"time_jumped_back"}, 1)
    assert "back" in run.intake.clock.epoch_cause
    assert [each.t - start for each in run.of(Fix)[-18:]] == list(range(2, 20))


def test_a_straggler_from_before_a_loop_does_not_split_the_clocks():
    once = stream()
    again = [(t + 20, reading) for t, reading in once]
    run = Admitted([*once, again[0], again[2], (EPOCH + 20.06, fix(EPOCH + 19.9)), *again[3:]])
    assert (set(run.problems), run.intake.clock.epoch) == ({"time_jumped_back"}, 1)


@pytest.mark.parametrize(("delay", "kept"), [(2.0, True), (3.0, False), (10.0, False)])
def test_fixes_are_let_in_up_to_two_seconds_late(delay, kept):
    records = [
        (t + delay * isinstance(each, Fix), each) for t, each in stream(40) if t < EPOCH + 20 or each.t % 1
    ]
    run = Admitted(sorted(records, key=lambda record: record[0]))
    status = run.intake.sensors(run.intake.clock.now)["gnss"]
    assert (status.received, status.dropped, status.delay) == (20, 0 if kept else 20, delay)
    assert set(run.problems) == (set() if kept else {"gnss_late"})
    assert run.intake.clock.epoch == 0


def test_a_backlog_of_old_fixes_is_no_jump_back():
    records = stream(with_imu=False)
    backlog = [(EPOCH + 15.5, reading) for _, reading in records[6:11]]
    run = Admitted(records[:6] + records[11:16] + backlog + records[16:])
    assert (set(run.problems), run.intake.clock.epoch, len(run.of(Fix))) == ({"gnss_late"}, 0, 15)


def test_a_stamp_is_used_once_even_out_of_order():
    run = admit(*map(fix, (10.0, 11.0, 11.0, 10.5, 10.0, 10.5)), imu(11.0))
    assert [each and each.t for each in run.results] == [10.0, 11.0, None, 10.5, None, None, 11.0]


def test_a_frozen_stamp_is_reported():
    run = Admitted(changed(stream(), Imu, lambda each: each._replace(t=min(each.t, EPOCH + 5))))
    assert set(run.problems) == {"imu_frozen_stamps"}


@pytest.mark.parametrize("stamp", [math.nan, math.inf, -math.inf, 1e300])
def test_a_stamp_that_is_no_time_is_dropped(stamp):
    run = admit(fix(stamp), fix(5.0), fix(stamp), fix(6.0))
    assert run.results == [None, fix(5.0), None, fix(6.0)]
    assert math.isfinite(run.problems["gnss_not_finite"].first)


def test_predictions_and_orders_do_not_move_the_clock():
    prediction, order = SourcePrediction(15.0, 47.4, 8.5, 450.0), SetPose(EPOCH, (1.0, 2.0, 3.0))
    run = Admitted([(10.0, imu(10.0)), (10.0, prediction), (10.0, order)])
    assert run.results[1:] == [prediction, order._replace(t=10.0)]
    assert run.intake.clock.now == 10.0


def test_delays_are_taken_off_and_disabled_sensors_are_dropped():
    run = admit(fix(10.0), Pressure(10.0, 1e5), settings={"gnss.delay": 0.25, "baro.enabled": False})
    assert run.results == [fix(9.75), None]
    assert run.intake.clock.now == 10.0


def test_rate_delay_and_staleness_hold_in_an_old_bag():
    intake = Admitted(arriving(shifted(stream(), Fix, -0.25), "old bag")).intake
    sensors = intake.sensors(intake.clock.now)
    assert (sensors["imu"].rate, sensors["gnss"].rate) == pytest.approx((20, 1), rel=1e-4)
    assert (sensors["imu"].delay, sensors["gnss"].delay) == pytest.approx((0, 0.25), abs=1e-3)
    assert not any(each.stale for each in sensors.values())
    assert intake.clock.at(EPOCH + 3 * YEAR + 25) == pytest.approx(EPOCH + 25, abs=1e-3)
    assert all(each.stale for each in intake.sensors(EPOCH + 25).values())


@pytest.mark.parametrize("arrival", ["live", "old bag"])
@pytest.mark.parametrize("with_imu", [True, False])
def test_a_link_that_shuffles_fixes_by_up_to_two_seconds_loses_none(arrival, with_imu):
    rng = random.Random(0)
    records = stream(40, gnss_period=0.2, with_imu=with_imu)
    records = [(t + rng.choice((0, 1.2, 2, 2, 2)) * isinstance(each, Fix), each) for t, each in records]
    run = Admitted(arriving(sorted(records, key=lambda record: record[0]), arrival))
    assert run.untouched() and not run.problems


def test_wild_stamps_cannot_push_the_clock_ahead_step_by_step():
    records = stream()
    for k, lead in ((100, 2.0), (103, 4.0), (107, 5.9)):
        records[k] = records[k][0], records[k][1]._replace(t=records[k][0] + lead)
    run = Admitted(arriving(records, "live"))
    assert [k for k, result in enumerate(run.results) if result is None] == [100, 103, 107]
