"""Wrong stamps and silences, through the whole estimator."""

import math
import random

import numpy as np
import pytest

from robust_estimation.navigation.measurements import Fix, Imu
from support.admission import changed, restamped
from support.field import START, drive, during

YEAR = 31557600.0


def delayed(records, delay):
    """`delay` gives each fix's time on its way, from its second of the drive."""
    late = [(t + (delay(t - START) if isinstance(each, Fix) else 0), each) for t, each in records]
    return sorted(late, key=lambda record: record[0])


def test_late_and_shuffled_fixes_end_in_the_same_estimate(run_each):
    rng = random.Random(1)
    late = delayed(drive(8.0).records(), lambda t: rng.choice((0.1, 0.9, 2.0)) * (1 < t < 6))
    result = run_each(late)
    assert result.apart(run_each(drive(8.0).records())) < 0.01
    assert result.sensors["gnss"].dropped == 0
    assert result.stamps_increase


def test_fixes_later_than_two_seconds_are_dropped_and_counted(run):
    result = run(delayed(drive(7.0).records(), lambda t: 3.0 * (2 <= t < 3)))
    assert result.sensors["gnss"].dropped == 2
    assert result.apart(run(during(drive(7.0).records(), Fix, 2, 3, lambda _: None))) < 1e-3
    assert "3.0 s late" in result.problems["gnss_late"].message


def test_a_stamp_that_comes_twice_is_used_once(run):
    records = list(drive(3.0).records())
    result = run(record for record in records for _ in range(2))
    np.testing.assert_array_equal(result.rows, run(records).rows)
    assert (result.sensors["gnss"].dropped, result.sensors["imu"].dropped) == (6, 60)
    assert result.stamps_increase


def test_stamps_that_stay_at_zero_give_way_to_the_arrival(run):
    result = run(changed(drive(7.0).records(), Imu | Fix, lambda reading: reading._replace(t=0.0)))
    assert set(result.problems) == {"imu_zero_stamps", "gnss_zero_stamps"}
    assert result.stamps_increase and START < result["t"][0] < START + 2
    assert result.worst(drive(7.0), since=4) < 4


def test_a_log_that_starts_at_zero_is_fine(run):
    result = run(drive(4.0, start=-0.5).records())  # the first fix is stamped 0
    assert not result.problems
    assert result["t"][0] <= 0.5
    assert result.sensors["gnss"].dropped == result.sensors["imu"].dropped == 0


@pytest.mark.parametrize(("kind", "sensor"), [(Imu, "imu"), (Fix, "gnss")])
def test_a_clock_hours_ahead_is_reported_and_the_others_go_on(run, kind, sensor):
    records = during(drive(8.0).records(), Imu, 0, 0.52 * (kind is Fix), lambda _: None)  # it speaks first
    result = run(changed(records, kind, restamped(3 * 3600)))
    assert set(result.problems) == {f"{sensor}_clock_offset"}
    assert "10800 s (3 h) ahead" in result.problems[f"{sensor}_clock_offset"].message
    assert result.stamps_increase and result["t"][-1] == pytest.approx(START + 8)
    assert result.worst(drive(8.0), since=5) < 4


def test_one_stamp_years_ahead_is_dropped(run):
    def spoilt(change):
        records = during(drive(4.0).records(), Imu, 0, 0.07, change)  # the very first message
        return during(during(records, Fix, 2, 2.2, change), Imu, 3.07, 3.12, change)

    result = run(spoilt(restamped(9 * YEAR)))
    np.testing.assert_array_equal(result.rows, run(spoilt(lambda _: None)).rows)
    assert (result.sensors["gnss"].dropped, result.sensors["imu"].dropped) == (1, 2)


def test_a_bag_that_loops_restarts_cleanly(run_each):
    records = list(drive(7.0).records())
    result = run_each(records + [(arrival + 7, reading) for arrival, reading in records])
    (jump,) = np.flatnonzero(np.diff(result["t"]) <= 0)
    assert result["t"][jump + 1] <= START + 2
    assert np.hypot(*result.errors(drive(7.0))[jump + 1 :, :2].T).max() < 6
    assert any(event.kind == "reset" and "back" in event.cause for event in result.events)


@pytest.mark.parametrize(("back", "model"), [(14, "inertial"), (math.inf, "kinematic")])
def test_output_goes_on_when_the_imu_stops(run_each, back, model):
    result = run_each(during(drive(18.0).records(), Imu, 4, back, lambda _: None))
    assert np.diff(result["t"]).max() < 0.6
    assert result.worst(drive(18.0), since=3) < 5
    assert result.status.model == model
    assert result.sensors["imu"].stale == (model == "kinematic")


def test_when_every_sensor_stops_the_covariance_grows_and_the_return_is_smooth(run_each):
    records = list(during(drive(22.0).records(), Imu | Fix, 5, 15, lambda _: None))
    result = run_each(records)
    silent = (result["t"] > START + 5) & (result["t"] <= START + 15)
    assert silent.sum() >= 19
    assert (np.diff(result["sd_e"][silent]) > 0).all()
    assert result["sd_e"][silent][-1] > 10
    errors = np.hypot(*result.errors(drive(22.0))[:, :2].T)
    assert errors[result["t"] > START + 15].max() < 6
    assert np.hypot(result["ve"], result["vn"]).max() < 25
    assert result.worst(drive(22.0), since=18) < 4


def test_when_every_sensor_stops_they_are_stale(run):
    result = run(drive(2.0).records(), until=START + 6)
    assert result.sensors["imu"].stale and result.sensors["gnss"].stale
    assert result["t"][-1] > START + 5
