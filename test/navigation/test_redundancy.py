"""A second sensor of a kind adds accuracy, stands in for the first, and is a witness against it."""

import math
from functools import cache

import numpy as np
import pytest

from robust_estimation.navigation.measurements import Fix, Imu
from support.field import START, during
from support.navigation import Trip, changing, rms, trip

pytestmark = pytest.mark.slow

STOPS = 25.0  # s
CAR = ("imu", "gnss", "odom", "rear:gnss")


def test_two_receivers_have_at_most_85_percent_of_the_error_of_one():
    """Their errors are independent, so the theory is 71 %. Each lasts a minute, so a run is one draw."""
    errors = []
    for seed in range(16):
        journey = trip("car", 12.0, ("imu", "gnss", "rear:gnss"), seed)
        choices = ({}, {"gnss.enabled": False}, {"rear.enabled": False})
        errors.append([journey.run(**choice).rms(6) for choice in choices])
    both, *alone = np.mean(errors, axis=0)
    print(f"{both:.2f} m against {np.mean(alone):.2f} m: {both / np.mean(alone):.2f}")
    assert max(alone) < 1.25 + 3 * 0.655 / 4  # the mean and deviation of a Rayleigh variable, in 16 draws
    assert both < 0.85 * np.mean(alone)


@pytest.mark.parametrize(
    ("vehicle", "sensors", "first"),
    [
        ("car", ("imu", "gnss", "second:gnss"), "gnss"),
        ("car", ("imu", "gnss", "second:imu"), "imu"),
        ("multirotor", ("imu", "gnss", "gnss_velocity", "second:imu"), "imu"),
        ("multirotor", ("imu", "gnss", "baro", "second:baro"), "baro"),
    ],
    ids=["receiver", "imu of a car", "imu of a drone", "barometer"],
)
def test_when_the_first_stops_the_second_carries_on_with_no_jump_and_no_loss_of_heading(
    vehicle, sensors, first
):
    placed = {"lever_arms": {"second": (-0.6, 0.3, 0.4)}, "rotations": {"second": (3.1, 0.0, 1.5)}}
    journey = Trip(vehicle, 40.0, sensors, **({} if first == "baro" else placed))
    flat = changing(
        Fix, lambda fix: fix._replace(alt=np.nan) if first == "baro" and fix.t > START + 10 else fix
    )
    whole, run = (
        journey.run(flat, *faults, **{"output.rate": 5.0})
        for faults in ([], [f"silence:sensor={first},start={STOPS},duration=99"])
    )
    steps, usual = (np.diff(each.position_error, axis=0, prepend=0.0) for each in (run, whole))
    assert run.peak(steps, STOPS - 1) < whole.peak(usual, STOPS - 1) + 0.1
    assert run.peak(run.position_error, STOPS) < whole.peak(whole.position_error, STOPS) + 1.0
    assert run.peak(run.attitude_error[:, 2], STOPS) < whole.peak(whole.attitude_error[:, 2], STOPS) + 0.05
    assert run.peak(run["sd_yaw"], STOPS) < whole.peak(whole["sd_yaw"], STOPS) + 0.05
    assert (run.status.model, run.sensors[first].stale) == ("inertial", True)
    assert ["second takes over" in event.cause for event in run.told("reset")] == [True] * (first == "imu")


FAILURES = {
    "gyro reversed": lambda imu: imu._replace(rate=tuple(-value for value in imu.rate)),
    "gyro swinging": lambda imu: imu._replace(
        rate=tuple(each + 0.3 * math.sin(2 * imu.t) for each in imu.rate)
    ),
    "stuck": lambda imu: imu._replace(force=(2.0, -1.0, 9.0), rate=(0.02, 0.05, -0.1)),
}


@pytest.mark.parametrize("failure", FAILURES)
@pytest.mark.parametrize("vehicle", ["car", "multirotor"])
def test_a_second_imu_takes_over_when_the_first_fails(vehicle, failure):
    def failed(records):
        return during(records, Imu, STOPS, 99, lambda imu: imu if imu.sensor else FAILURES[failure](imu))

    run = trip(vehicle, 45.0, ("imu", "gnss", "gnss_velocity", "spare:imu")).run(failed)
    assert run.sensors["spare"].sound > 0.9 and (run.sensors["imu"].sound or 0.0) < 0.1
    assert "imu_stuck" in run.problems or any("spare" in event.cause for event in run.told("fault", "imu"))
    assert run.status.model == "inertial"
    assert run.peak(run.level_error, STOPS) < 5.0
    assert run.peak(run.attitude_error, 40) < 0.1


def test_a_second_imu_changes_nothing_while_the_first_is_sound():
    journey = trip("car", 45.0, ("imu", "gnss", "gnss_velocity", "spare:imu"))
    both, one = journey.run(), journey.run(**{"spare.enabled": False})
    assert rms(both.position_error - one.position_error) < 0.05
    assert both.told("fault") == both.told("reset") == []


@cache
def honest_car(seed):
    return trip("car", 100.0, CAR, seed).run()


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("liar", ["gnss", "rear"])
def test_either_receiver_drawing_away_for_good_moves_the_estimate_by_under_5_m(liar, seed):
    """For twice the patience."""
    journey = trip("car", 100.0, CAR, seed)
    run, honest = (
        journey.run(f"drift:sensor={liar},start=35,duration=99,speed=1,seed={seed}"),
        honest_car(seed),
    )
    moved = np.hypot(*(run.position_error - honest.position_error)[:, :2].T).max()
    print(f"{liar}: moved by {moved:.1f} m")
    assert moved < 5.0
    assert run.sensors[liar].sound < 0.1 and run.told("fault", liar)


@pytest.mark.parametrize("contradicted", [True, False])
def test_a_lie_is_followed_after_the_patience_only_if_no_sensor_contradicts_it(contradicted):
    settings = {"integrity.patience": 5.0, "rear.enabled": contradicted}
    run = trip("car", 45.0, CAR).run("jump:start=20,size=60", **settings)
    assert run.peak(run.level_error, 10, 24.5) < 3.0
    assert run.within(run.level_error, 27) == pytest.approx(0.0 if contradicted else 60.0, abs=3.0)
    assert (run.sensors["gnss"].sound < 0.1) == contradicted
