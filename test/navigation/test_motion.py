"""The kinematic model with and without odometry, and height from the barometer and the range."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robust_estimation.evaluation import earth
from robust_estimation.navigation.measurements import Fix, Twist
from support.field import START, Run
from support.navigation import HOME, Trip, changing, fix_at, preset, rms, trip

OUTAGE = "outage:start=30,duration=20"  # to the end of the run


def test_with_no_imu_fixes_alone_give_velocity_and_course():
    fixes = [fix_at(k / 5, -3.0 * k / 5, 4.0 * k / 5) for k in range(1, 41)]
    run = Run([(fix.t, fix) for fix in fixes], preset("car"))
    assert run.status.model == "kinematic"
    assert_allclose(run.estimates[-1].velocity, (-3.0, 4.0, 0.0), atol=0.02)
    assert run["yaw"][-1] == pytest.approx(math.atan2(4, -3), abs=0.01)
    assert_allclose(run.estimates[-1].twist[:3], (5.0, 0.0, 0.0), atol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ekf", "robust_ekf"])
def test_with_no_imu_wheels_carry_a_car_through_an_outage(name):
    journey = trip("car", 40.0, ("gnss", "odom"))
    run = journey.run(OUTAGE, filter=name)
    assert run.status.model == "kinematic"
    assert run.peak(run.level_error, 30) < 6.0
    assert run.peak(run.attitude_error[:, 2], 20) < math.radians(5)
    assert run.level_error[-1] < 3 * math.hypot(run["sd_e"][-1], run["sd_n"][-1])
    assert journey.run(OUTAGE, filter=name, **{"odom.enabled": False}).level_error[-1] > 20


@pytest.mark.slow
def test_with_no_imu_wheels_tell_that_a_car_is_reversing():
    backward = changing(
        Twist, lambda twist: twist._replace(velocity=(-twist.velocity[0], math.nan, math.nan))
    )
    run = trip("car", 40.0, ("gnss", "odom")).run(backward)
    assert run.within(np.abs(run.attitude_error[:, 2]), 10).min() > math.radians(170)


@pytest.mark.slow
@pytest.mark.parametrize("sensors", [("gnss", "odom"), ("imu", "gnss", "odom")])
def test_a_velocity_in_the_world_frame_carries_a_drone_through_an_outage(sensors):
    journey = trip("multirotor", 40.0, sensors)
    stamps = [each.t for _, each in journey.records if isinstance(each, Twist)]
    truth = journey.simulation.truth_at(stamps)
    velocities = np.column_stack([truth["ve"], truth["vn"], truth["vu"]])
    velocities += 0.1 * np.random.default_rng(0).normal(size=velocities.shape)
    by_stamp = dict(zip(stamps, velocities.tolist(), strict=True))
    in_world = changing(Twist, lambda twist: Twist(twist.t, tuple(by_stamp[twist.t])))
    run = journey.run(in_world, OUTAGE, **{"odom.world_frame": True})
    assert run.level_error[-1] < run.within(run.level_error, until=30)[-1] + 1.5
    assert run.sensors["odom"].rejected < 0.05 * len(stamps)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ekf", "robust_ekf"])
@pytest.mark.parametrize(
    "sensors", [("imu", "gnss", "baro"), ("imu", "gnss"), ("gnss", "baro")], ids="+".join
)
def test_a_hill_is_not_taken_for_a_descent(sensors, name):
    def ground(lat, lon):
        """It rises by 25 m, between 200 and 400 m from the start."""
        away = np.hypot(*earth.offset(np.column_stack([lat, lon, 0 * lat]), HOME)[:, :2].T)
        return HOME[2] - 70.0 + 25.0 * np.clip((away - 200) / 200, 0, 1)

    journey = Trip("fixed_wing", 30.0, (*sensors, "range"), ground=ground)
    truth = journey.simulation.truth
    assert np.ptp(ground(truth["lat"], truth["lon"])) > 20
    run, blind = journey.run(filter=name), journey.run(filter=name, **{"range.enabled": False})
    assert run.sensors["range"].used > 100
    assert run.peak(run.position_error[:, 2] - blind.position_error[:, 2], 5) < 1.5


@pytest.mark.slow
@pytest.mark.parametrize("aid", ["baro", "range"])
def test_a_barometer_or_a_range_holds_the_height_when_the_fixes_give_none(aid):
    flat = changing(Fix, lambda fix: fix._replace(alt=math.nan) if fix.t > START + 10 else fix)
    run = trip("multirotor", 40.0, ("imu", "gnss", aid)).run(flat, **{"range.ground_roughness": 0.01})
    height_error = run.within(run.position_error[:, 2], 10)
    assert rms(height_error - height_error[0]) < 0.5


@pytest.mark.parametrize("seed", [2, 5])
def test_a_car_that_starts_in_steady_travel_is_not_taken_to_be_at_rest(seed):
    run = trip("car", 3.0, seed=seed).run()
    assert run.peak(run.level_error) < 4.0
