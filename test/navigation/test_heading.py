"""Finding the heading with no compass, and taking it from an IMU that has one."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from robust_estimation.navigation.measurements import Imu, Transform
from support.navigation import attitudes, changing, trip

UNANNOUNCED = changing(Transform, lambda _: None)
DEGREE = math.radians(1)


def assert_heading_found(run, since, within):
    yaw_error = run.attitude_error[:, 2]
    assert run.status.heading_known
    assert run.peak(yaw_error, since) < within
    assert np.mean(np.abs(yaw_error) < 3 * run["sd_yaw"]) > 0.95, "it was sure of a wrong heading"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("parked", [0.0, 5.0], ids=["moving", "standing"])
@pytest.mark.parametrize("vehicle", ["car", "multirotor", "fixed_wing"])
def test_an_imu_and_fixes_find_the_heading(vehicle, parked, seed):
    run = trip(vehicle, 30.0, seed=seed, parked=parked).run()
    assert_heading_found(run, 25, 10 * DEGREE)  # in steady flight nothing holds it


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2, 3, 5])
def test_wheels_that_already_turn_at_the_start_do_not_mislead_it(seed):
    run = trip("car", 12.0, ("imu", "gnss", "odom"), seed).run()
    assert_heading_found(run, 8, 5 * DEGREE)


def test_a_vehicle_that_has_not_moved_says_that_it_has_no_heading():
    run = trip("car", 4.0, parked=10.0).run()
    assert run.status.model == "inertial"
    assert not run.status.heading_known
    assert run["sd_yaw"].min() > 1.0
    assert max(run.peak(run[angle], 2) for angle in ("roll", "pitch")) < 1.5 * DEGREE


def with_orientation(journey, mounting=(0.0, 0.0, 0.0), yaw_error=0.0):
    """The IMU states its true orientation, but for an error of its compass."""
    stamps = [each.t for _, each in journey.records if isinstance(each, Imu)]
    turns = attitudes(journey.simulation.truth_at(stamps)) * Rotation.from_euler("xyz", mounting)
    stated = dict(zip(stamps, (Rotation.from_euler("z", yaw_error) * turns).as_quat().tolist(), strict=True))
    return changing(Imu, lambda imu: imu._replace(orientation=tuple(stated[imu.t])))


@pytest.mark.parametrize("mounting", [(0.0, 0.0, 0.0), (math.pi, 0.0, 1.0)])
def test_an_imus_own_orientation_gives_a_parked_vehicle_its_heading(mounting):
    journey = trip("multirotor", 4.0, parked=10.0, imu_rotation=mounting)
    settings = {"imu.use_orientation": True, "imu.yaw_offset": 0.5}
    run = journey.run(with_orientation(journey, mounting, yaw_error=-0.5), **settings)
    assert run.status.heading_known
    assert run.peak(run.attitude_error, 2) < DEGREE
    assert run.sensors["orientation"].used > 5


def test_an_imus_own_orientation_is_left_alone_unless_it_is_asked_for():
    journey = trip("multirotor", 4.0, parked=10.0)
    np.testing.assert_array_equal(journey.run(with_orientation(journey)).rows, journey.run().rows)


@pytest.mark.slow
def test_an_imus_own_orientation_serves_a_start_in_motion():
    journey = trip("multirotor", 8.0)
    run = journey.run(with_orientation(journey), **{"imu.use_orientation": True})
    assert run.peak(run.attitude_error, 3) < 2 * DEGREE


@pytest.mark.slow
@pytest.mark.parametrize(("yaw", "parked"), [(90, 0.0), (180, 0.0), (180, 3.0), (-90, 3.0)])
def test_with_odometry_a_car_finds_which_way_its_imu_faces(yaw, parked):
    journey = trip("car", 30.0, ("imu", "gnss", "odom"), parked=parked, imu_rotation=(0.0, 0.0, yaw * DEGREE))
    run = journey.run(UNANNOUNCED)
    assert run.peak(run.attitude_error[:, 2], 25) < 3 * DEGREE
    assert run.rms(10) < 1.2 * journey.run().rms(10) + 0.1


@pytest.mark.slow
@pytest.mark.parametrize("yaw", [-90, 180])
def test_without_odometry_a_car_finds_its_imus_axis_but_cannot_tell_forward_from_reverse(yaw):
    journey = trip("car", 30.0, parked=3.0, imu_rotation=(0.0, 0.0, yaw * DEGREE))
    run = journey.run(UNANNOUNCED)
    assert run.peak(np.sin(run.attitude_error[:, 2]), 25) < 3 * DEGREE
    assert run.rms(10) < 1.2 * journey.run().rms(10) + 0.1


@pytest.mark.slow
def test_a_car_learns_that_its_imu_is_a_few_degrees_askew():
    run = trip("car", 50.0, imu_rotation=(0.0, 6 * DEGREE, -5 * DEGREE)).run(UNANNOUNCED)
    assert run.peak(run.attitude_error, 45) < 1.5 * DEGREE
