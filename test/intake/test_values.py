import math

import numpy as np
import pytest

from robust_estimation.navigation.measurements import (
    Fix,
    GnssVelocity,
    Imu,
    Lost,
    Pressure,
    Range,
    SetPose,
    Twist,
)
from support.admission import admit

NAN, INF = math.nan, math.inf
FIX = Fix(1.0, 47.4, 8.5, 450.0)
IMU = Imu(1.0, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0))


def diagonal(x, y, z):
    return x, 0.0, 0.0, 0.0, y, 0.0, 0.0, 0.0, z


def one(reading, **settings):
    return admit(reading, settings=settings).results[0]


def measured(values):
    return [not math.isnan(value) for value in values]


@pytest.mark.parametrize(
    "reading",
    [IMU, IMU._replace(orientation=(0.0, 0.0, 0.6, 0.8), orientation_cov=diagonal(0.01, 0.01, 0.1)), FIX],
)
def test_a_clean_reading_comes_back_as_the_same_object(reading):
    later = reading._replace(t=1.01)
    assert admit(reading, later).results[1] is later


def test_frames_lose_their_leading_slash():
    assert one(FIX._replace(frame="/robot/gps")).frame == "robot/gps"


@pytest.mark.parametrize("place", [(0.0, 8.5), (47.4, 0.0)])
def test_the_equator_and_greenwich_are_places(place):
    assert one(Fix(1.0, *place, 0.0)) == Fix(1.0, *place, 0.0)


def test_longitudes_up_to_360_are_wrapped():
    assert one(FIX._replace(lon=350.0)).lon == -10.0


def test_a_lost_fix_keeps_the_receivers_delay():
    assert one(FIX._replace(valid=False), **{"gnss.delay": 0.25}) == Lost(0.75, "gnss", "no fix")


@pytest.mark.parametrize(
    ("sensor", "reading"),
    [
        ("gnss", FIX._replace(lat=474000000.0)),
        ("gnss", FIX._replace(alt=450e3)),
        ("gnss_velocity", GnssVelocity(1.0, (1e6, 0.0, 0.0))),
        ("odom", Twist(1.0, (1.0, 0.0, 0.0), 1e3)),
        ("baro", Pressure(1.0, -5.0)),
        ("set_pose", SetPose(1.0, (1e9, 0.0, 0.0))),
        ("imu", IMU._replace(rate=(500.0, 0.0, 0.0))),
    ],
)
def test_impossible_values_are_dropped(sensor, reading):
    run = admit(reading)
    assert (run.results, set(run.problems)) == ([None], {f"{sensor}_impossible"})


def test_bounding_a_covariance_keeps_its_correlation():
    cov = np.reshape(one(FIX._replace(cov=(4e-12, 1e-12, 0, 1e-12, 1e-12, 0, 0, 0, 1e12))).cov, (3, 3))
    np.testing.assert_allclose(cov, [[1e-4, 0.5e-4, 0], [0.5e-4, 1e-4, 0], [0, 0, 1e8]])


@pytest.mark.parametrize("vertical", [NAN, -1.0, 0.0, INF])
def test_a_fix_without_altitude_keeps_its_horizontal_covariance(vertical):
    run = admit(FIX._replace(alt=NAN, cov=diagonal(4.0, 9.0, vertical)))
    assert run.results[0].cov[:5] == (4.0, 0.0, 0.0, 0.0, 9.0)
    assert not run.problems


def test_a_vertical_velocity_that_is_always_zero_is_not_measured():
    climbs = [0.0, 0.0, 0.3, 0.0] + [0.0] * 30
    run = admit(*(GnssVelocity(1.0 + k, (1.0, 0.0, up)) for k, up in enumerate(climbs)))
    assert measured(each.velocity[2] for each in run.results[:4]) == [False, False, True, True]
    assert measured(run.results[-1].velocity) == [True, True, False]


@pytest.mark.parametrize(
    ("cov", "yaw_variance", "expected"),
    [
        (diagonal(0.01, 0.01, 0.01), 0.03, [True, True, True, True]),
        (diagonal(0.01, 0.01, 1e6), 1e3, [True, True, False, False]),
        (diagonal(0.01, 0.0, 0.0), 0.0, [True, False, False, False]),
        (None, None, [True, False, False, False]),
    ],
)
def test_odometrys_unmeasured_axes_are_told_by_their_variance(cov, yaw_variance, expected):
    run = admit(Twist(1.0, (0.0, 0.0, 0.0), 0.0, cov, yaw_variance))
    (twist,) = run.results
    assert measured([*twist.velocity, twist.yaw_rate]) == expected
    assert (twist.cov and twist.cov[0]) == (cov and cov[0])
    assert not run.problems


def test_the_parameter_says_which_frame_a_twist_is_in_unless_the_twist_does():
    world = {"odom.world_frame": True}
    assert one(Twist(1.0, (1.0, 0.0, 0.0)), **world).world is True
    assert one(Twist(1.0, (1.0, 0.0, 0.0), world=False), **world).world is False


@pytest.mark.parametrize(("pressure", "variance"), [(950.0, 0.0004), (95.0, 4e-6)])
def test_pressure_and_its_variance_are_converted(pressure, variance):
    assert one(Pressure(1.0, pressure, variance))[1:3] == pytest.approx((95000.0, 4.0))


def test_one_low_pressure_among_pascals_is_a_glitch_and_no_unit():
    run = admit(Pressure(1.0, 95000.0), Pressure(1.1, 950.0))
    assert (run.results[1], set(run.problems)) == (None, {"baro_impossible"})


def test_range_limits_that_were_never_set_are_no_limits():
    assert one(Range(1.0, 5.0, None, 0.0, 0.0)).range == 5.0


def test_a_pose_from_rviz_keeps_its_covariance_though_it_states_none_for_height():
    pose = one(SetPose(1.0, (1.0, 2.0, 0.0), (0.0, 0.0, 2.0, 0.0), diagonal(0.25, 0.25, 0.0), 0.07))
    assert (pose.cov, pose.orientation) == (diagonal(0.25, 0.25, 0.25), (0.0, 0.0, 1.0, 0.0))


def test_a_pose_with_no_orientation_leaves_the_heading():
    assert one(SetPose(1.0, (1.0, 2.0, 0.0), (0.0,) * 4, None, 0.07)).yaw_variance is None
