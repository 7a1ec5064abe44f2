"""Geodesy against pyproj, and rotations against transforms3d."""

import math

import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from transforms3d import euler, quaternions

from robust_estimation.navigation.frames import conversions, geodesy, rotation
from robust_estimation.navigation.frames.geodesy import place_of
from robust_estimation.navigation.state.gaussians import attitude, difference
from robust_estimation.navigation.state.layout import YAW
from support.navigation import busy_state, level_state

PLACES = [(47.4, 8.5, 450.0), (-33.9, -70.7, 3000.0), (0.0, 179.9999, -20.0), (78.2, 15.6, 0.0)]
GEOD = pyproj.Geod(ellps="WGS84")
ROTATIONS = [*Rotation.random(8, random_state=0), Rotation.identity(), Rotation.from_rotvec((0, 3.14, 0))]


def topocentric(origin, lat, lon, alt):
    plane = f"+proj=topocentric +ellps=WGS84 +lat_0={origin[0]} +lon_0={origin[1]} +h_0={origin[2]}"
    pipeline = f"+proj=pipeline +step +proj=cart +ellps=WGS84 +step {plane}"
    return np.array(pyproj.Transformer.from_pipeline(pipeline).transform(lon, lat, alt))


def quaternion(turn):
    return tuple(turn.as_quat().tolist())


def assert_same_rotation(ours, theirs):
    assert (Rotation.from_quat(ours) * theirs.inv()).magnitude() < 1e-9


@pytest.mark.parametrize("origin", PLACES)
@pytest.mark.parametrize("distance", [10.0, 200e3])
def test_the_map_is_the_tangent_plane_at_the_origin(origin, distance):
    lon, lat, _ = GEOD.fwd(origin[1], origin[0], 50.0, distance)
    position, map_from_enu = geodesy.to_map(place_of(*origin), place_of(lat, lon, 800.0))
    expected = topocentric(origin, lat, lon, 800.0)
    assert_allclose(position, expected, atol=1e-4)

    up = topocentric(origin, lat, lon, 801.0) - expected
    north = topocentric(origin, lat + 1e-5, lon, 800.0) - expected
    axes = Rotation.from_quat(map_from_enu).as_matrix().T
    assert_allclose(axes[1:], [north / np.linalg.norm(north), up], atol=1e-6)

    back = geodesy.from_map(place_of(*origin), tuple(expected.tolist()))
    assert_allclose(np.degrees(back[:2]), (lon, lat), atol=1e-9, rtol=0)
    assert back[2] == pytest.approx(800.0, abs=1e-4)


@pytest.mark.parametrize("origin", PLACES)
def test_a_short_step_is_in_metres_east_north_and_up(origin):
    step = (20.0, -15.0, 3.0)
    lon, lat, alt = place = geodesy.moved(place_of(*origin), step)
    assert abs(lon) <= math.pi
    assert_allclose(topocentric(origin, math.degrees(lat), math.degrees(lon), alt), step, atol=1e-3)
    assert_allclose(geodesy.step_between(place_of(*origin), place), step, atol=1e-6)


@pytest.mark.parametrize(("lat", "expected"), [(0, 9.7803253359), (45, 9.8061977694), (90, 9.8321849378)])
def test_gravity_is_that_of_wgs_84(lat, expected):
    assert geodesy.gravity(place_of(lat, 0.0, 0.0)) == pytest.approx(expected, abs=1e-7)
    thinner = expected * (geodesy.RADIUS / (geodesy.RADIUS + 1000)) ** 2
    assert geodesy.gravity(place_of(lat, 0.0, 1000.0)) == pytest.approx(thinner, abs=3e-5)


@pytest.mark.parametrize("turn", ROTATIONS)
def test_the_rotation_kernels_agree_with_transforms3d(turn):
    def matrix(q):
        return quaternions.quat2mat(np.roll(q, 1))

    q, other, vector = quaternion(turn), quaternion(Rotation.from_rotvec((0.3, -1.0, 0.5))), (1.0, -2.0, 0.5)
    theirs = np.roll(q, 1)  # w comes first there
    axis, angle = quaternions.quat2axangle(theirs if theirs[0] >= 0 else -theirs)
    assert_allclose(rotation.rotate(q, vector), quaternions.rotate_vector(vector, theirs), atol=1e-12)
    assert_allclose(np.roll(rotation.multiply(q, other), 1), quaternions.qmult(theirs, np.roll(other, 1)))
    assert_allclose(np.roll(rotation.conjugate(q), 1), quaternions.qinverse(theirs))
    assert_allclose(matrix(rotation.exp(tuple((axis * angle).tolist()))), matrix(q), atol=1e-12)
    assert_allclose(rotation.euler_angles(q), euler.quat2euler(theirs), atol=1e-9)
    for sign in (1.0, -1.0):
        assert_allclose(rotation.log(tuple(sign * part for part in q)), axis * angle, atol=1e-9)


@pytest.mark.parametrize("turn", ROTATIONS)
def test_conversions_keep_the_order_and_the_axes_of_ros(turn):
    """SciPy has ROS's order, which transforms3d has not."""
    q = quaternion(turn)
    assert_allclose(conversions.to_matrix(q), turn.as_matrix(), atol=1e-12)
    assert_same_rotation(conversions.from_euler(*turn.as_euler("xyz").tolist()), turn)
    assert_same_rotation(quaternion(Rotation.from_euler("xyz", conversions.to_euler(q))), turn)


@pytest.mark.parametrize("pitch", [math.pi / 2, -math.pi / 2])
def test_the_angles_of_a_nose_that_points_straight_up_or_down_give_its_attitude(pitch):
    turn = Rotation.from_euler("xyz", (0.4, pitch, 1.3))
    angles = rotation.euler_angles(quaternion(turn))
    assert (Rotation.from_euler("xyz", angles) * turn.inv()).magnitude() < 1e-6


def test_the_cross_product():
    a, b = (1.0, -2.0, 0.5), (0.3, 0.7, -4.0)
    assert_allclose(rotation.cross(a, b), np.cross(a, b))


def test_the_difference_of_two_states_is_the_shift_between_them():
    state = busy_state()
    shift = np.random.default_rng(0).normal(size=state.cov.shape[:2]) * 0.5
    assert_allclose(difference(state.shifted(shift).mean[0], state.mean[0]), shift[0], atol=1e-8)


def test_headings_blend_across_the_half_turn_and_their_spread_is_kept():
    blended = level_state(yaw=math.pi - 0.2).joined(level_state(yaw=0.2 - math.pi)).blended(np.full(2, 0.5))
    assert_same_rotation(attitude(blended.mean[0]), Rotation.from_euler("z", math.pi))
    assert blended.cov[0, YAW, YAW] == pytest.approx(0.1**2 + 0.2**2)
