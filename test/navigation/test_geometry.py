"""Geodesy against pyproj, and rotations against SciPy."""

import math

import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from robust_estimation.navigation import geodesy, rotation
from robust_estimation.navigation import state as at
from robust_estimation.navigation.frames.geodesy import place_of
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
    position, map_from_level = geodesy.to_map(place_of(*origin), place_of(lat, lon, 800.0))
    expected = topocentric(origin, lat, lon, 800.0)
    assert_allclose(position, expected, atol=1e-4)

    up = topocentric(origin, lat, lon, 801.0) - expected
    north = topocentric(origin, lat + 1e-5, lon, 800.0) - expected
    axes = Rotation.from_quat(map_from_level).as_matrix().T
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
def test_rotations_agree_with_scipy(turn):
    q, other, vector = quaternion(turn), Rotation.from_rotvec((0.3, -1.0, 0.5)), (1.0, -2.0, 0.5)
    assert_allclose(rotation.rotate(q, vector), turn.apply(vector), atol=1e-12)
    assert_allclose(rotation.to_matrix(q), turn.as_matrix(), atol=1e-12)
    assert_same_rotation(rotation.multiply(q, quaternion(other)), turn * other)
    assert_same_rotation(rotation.conjugate(q), turn.inv())
    assert_same_rotation(rotation.exp(tuple(turn.as_rotvec().tolist())), turn)
    assert_same_rotation(rotation.from_euler(*turn.as_euler("xyz").tolist()), turn)
    assert_same_rotation(quaternion(Rotation.from_euler("xyz", rotation.to_euler(q))), turn)
    for sign in (1.0, -1.0):
        assert_allclose(rotation.log(tuple(sign * part for part in q)), turn.as_rotvec(), atol=1e-9)


@pytest.mark.parametrize("pitch", [math.pi / 2, -math.pi / 2])
def test_the_angles_of_a_nose_that_points_straight_up_or_down_give_its_attitude(pitch):
    turn = Rotation.from_euler("xyz", (0.4, pitch, 1.3))
    angles = rotation.to_euler(quaternion(turn))
    assert (Rotation.from_euler("xyz", angles) * turn.inv()).magnitude() < 1e-6


def test_skew_is_the_cross_product():
    a, b = (1.0, -2.0, 0.5), (0.3, 0.7, -4.0)
    assert_allclose(rotation.skew(a) @ b, np.cross(a, b))
    assert_allclose(rotation.cross(a, b), np.cross(a, b))


def test_the_difference_of_two_states_is_the_shift_between_them():
    state, shift = busy_state(), np.random.default_rng(0).normal(size=at.SIZE) * 0.5
    assert_allclose(at.difference(at.shifted(state.mean, shift), state.mean), shift, atol=1e-8)


def test_headings_blend_across_the_half_turn_and_their_spread_is_kept():
    blended = at.blend([level_state(yaw=math.pi - 0.2), level_state(yaw=0.2 - math.pi)], np.full(2, 0.5))
    assert_same_rotation(at.attitude(blended.mean), Rotation.from_euler("z", math.pi))
    assert blended.cov[at.YAW, at.YAW] == pytest.approx(0.1**2 + 0.2**2)
