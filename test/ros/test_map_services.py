"""fromLL, toLL and datum, with robot_localization's types."""

import math

import numpy as np
import pytest

from robust_estimation.evaluation.simulation import simulate
from robust_estimation.navigation.measurements import Fix
from support.ros import EPOCH, Probe, interfaces, positions, seconds

# isort: split
from geometry_msgs.msg import Point
from sensor_msgs.msg import NavSatFix
from std_srvs.srv import Trigger

srv, msg = interfaces("robot_localization.srv"), interfaces("geographic_msgs.msg")

RADIUS = 6378137.0  # m, of the equator


def geo_point(*place):
    return msg.GeoPoint(**dict(zip(("latitude", "longitude", "altitude"), map(float, place), strict=True)))


def from_ll(probe, *place):
    point = probe.call(srv.FromLL, "fromLL", srv.FromLL.Request(ll_point=geo_point(*place))).map_point
    return point.x, point.y, point.z


def to_ll(probe, x, y, z):
    place = probe.call(srv.ToLL, "toLL", srv.ToLL.Request(map_point=Point(x=x, y=y, z=z))).ll_point
    return place.latitude, place.longitude, place.altitude


def set_datum(probe, *place, yaw=0.0):
    pose = msg.GeoPose(position=geo_point(*place))
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    probe.call(srv.SetDatum, "datum", srv.SetDatum.Request(geo_pose=pose))


@pytest.fixture(scope="module")
def on_the_equator():
    with Probe() as probe:
        probe.start("datum:=[0, 30, 100]")
        yield probe


def test_a_point_along_the_equator_is_where_a_circle_puts_it(on_the_equator):
    angle, radius = math.radians(0.1), RADIUS + 100
    expected = radius * math.sin(angle), 0.0, radius * (math.cos(angle) - 1)
    assert from_ll(on_the_equator, 0, 30.1, 100) == pytest.approx(expected, abs=1e-6)
    assert to_ll(on_the_equator, *expected) == pytest.approx((0, 30.1, 100), abs=1e-8)


def test_a_point_with_no_altitude_has_that_of_the_origin(on_the_equator):
    assert from_ll(on_the_equator, 0, 30, math.nan) == pytest.approx((0, 0, 0), abs=1e-6)


def test_what_is_no_place_gets_nan_and_leaves_the_origin(on_the_equator):
    probe = on_the_equator
    for place in [(95, 30, 0), (math.nan, 30, 0), (0, math.inf, 0)]:
        assert np.isnan(from_ll(probe, *place)).all()
        set_datum(probe, *place)
    assert np.isnan(to_ll(probe, math.nan, 0.0, 0.0)).all()
    assert to_ll(probe, 0.0, 0.0, 0.0) == pytest.approx((0, 30, 100), abs=1e-8)
    log = probe.processes[0].log
    assert (log.count("is no place"), log.count("datum refused"), "Traceback" in log) == (4, 3, False)


def test_the_conversions_agree_with_the_outputs_and_a_new_datum_moves_only_the_map():
    records = list(simulate("car", 4, start=EPOCH, parked=4).records())
    with Probe() as probe:
        fixes = probe.listen(NavSatFix, "gps/filtered")
        node = probe.start("use_sim_time:=true", config="car")
        served = dict(probe.node.get_service_names_and_types())
        assert ("/datum" in served, "/fromLL" in served) == (True, False)

        def place_and_position(start, end):
            probe.play(record for record in records if start <= record[0] - EPOCH < end)
            probe.wait(lambda: seconds(fixes[-1]) == seconds(probe.odometry[-1]))
            place = fixes[-1].latitude, fixes[-1].longitude, fixes[-1].altitude
            position = positions(probe.odometry)[1][-1]
            assert from_ll(probe, *place) == pytest.approx(position, abs=1e-4)
            return place, position

        before, start = place_and_position(0, 3)
        set_datum(probe, *to_ll(probe, 300.0, -200.0, 10.0), yaw=1.0)
        shifted = from_ll(probe, *before)
        after, position = place_and_position(3, 3.1)
        assert shifted == pytest.approx(start - (300, -200, 10), abs=0.05)
        assert position == pytest.approx(shifted, abs=0.5)
        assert after[:2] == pytest.approx(before[:2], abs=5e-6)
        assert "orientation is ignored" in node.log

        assert probe.call(Trigger, "/estimator/reset").success
        assert from_ll(probe, *before) == shifted


def test_without_the_optional_packages_the_node_runs_and_says_what_is_off():
    with Probe() as probe:
        node = probe.start("use_sim_time:=true", without=["robot_localization", "tf2_msgs"])
        records = simulate("car", 2, start=EPOCH, sensors=("gnss",)).records()
        probe.play(record for record in records if isinstance(record[1], Fix))
        probe.fresh_diagnostics()
    assert probe.odometry
    assert node.log.count("install robot_localization") == node.log.count("tf2_msgs is not installed") == 1
    assert "Traceback" not in node.log
