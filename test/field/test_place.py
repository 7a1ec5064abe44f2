"""Awkward places and ways to start, through every filter."""

import math

import numpy as np
import pytest

from robust_estimation.evaluation import earth
from robust_estimation.navigation.measurements import Fix
from support.field import START, drive
from support.soak import SOAK

PLACES = {
    "equator": (0.0, 30.0),
    "180th meridian": (-17.0, 180.0),
    "UTM border": (48.0, 12.0),
    "85 north": (85.0, 0.0),
}


def turn(angle):
    return np.abs(np.remainder(np.asarray(angle) + math.pi, math.tau) - math.pi)


@pytest.mark.parametrize("place", PLACES)
def test_crossing_a_line_on_the_map_makes_no_jump(run_each, place):
    truth = drive(8.0).truth_at([START, START + 5])
    first, crossing = np.column_stack([truth["lat"], truth["lon"], truth["alt"]])
    origin = earth.moved((*PLACES[place], 450.0), -earth.offset(crossing, first))  # so it is there after 5 s
    simulation = drive(8.0, origin=tuple(origin.tolist()))
    result = run_each(simulation.records())
    # The drive elsewhere has the same noise. Both run bare, as a millimetre can tip a tie of hypotheses.
    here, elsewhere = (
        run_each(each.records(), **{"integrity.enabled": False}).errors(each, since=3)
        for each in (simulation, drive(8.0))
    )
    assert np.abs(here - elsewhere).max() < 0.05
    assert result.worst(simulation, since=3) < 4
    assert np.hypot(np.diff(result["e"]), np.diff(result["n"]))[4:].max() < 10  # 16 m/s at most
    assert np.abs(result["lon"]).max() <= 180


def test_200_km_from_the_origin_exact_input_gives_the_exact_place(run_each):
    simulation = drive(12.0, ("imu", "gnss", "gnss_velocity"), noise=0.0)
    result = run_each(simulation.records(), datum=(48.7, 10.4, 0.0))
    truth = simulation.truth_at(result["t"][-1])
    assert 195e3 < math.hypot(result["e"][-1], result["n"][-1]) < 210e3
    assert np.abs(result.errors(simulation, since=8)).max() < 0.1
    # The map's plane is 1.8 degrees off the level here.
    assert abs(result["roll"][-1] - truth["roll"]) < 0.01 > abs(result["pitch"][-1] - truth["pitch"])


def assert_no_drift(run, duration, imu_rate, on_wheels):
    simulation = drive(duration, parked=duration + 10, imu_rate=imu_rate, gnss_rate=1.0)
    result = run(simulation.records(), **{"output.rate": 0.5, "motion.no_slip": on_wheels})
    fixes = np.array([each[1:4] for _, each in simulation.records() if isinstance(each, Fix)])
    wander = np.hypot(*earth.offset(fixes, (47.4, 8.5, 450.0))[:, :2].T).max()
    assert result.worst(simulation, since=10) <= wander + 0.5  # each estimate is a second past its last fix
    assert turn(result["yaw"][10:] - result["yaw"][10]).max() < math.radians(10)


def test_parked_on_wheels_for_five_minutes_nothing_drifts(run):
    assert_no_drift(run, 300.0, 10.0, on_wheels=True)


def test_parked_for_a_while_nothing_drifts(run_each):
    assert_no_drift(run_each, 40.0, 30.0, on_wheels=False)


@pytest.mark.slow
@pytest.mark.skipif(not SOAK, reason="takes minutes: set ROBUST_ESTIMATION_SOAK=1")
@pytest.mark.parametrize("on_wheels", [True, False])
def test_parked_for_an_hour_nothing_drifts(run, on_wheels):
    assert_no_drift(run, 3600.0, 10.0, on_wheels)


@pytest.mark.parametrize("vehicle", ["car", "multirotor", "fixed_wing"])
def test_a_start_in_motion_aligns_without_a_standstill(run_each, vehicle):
    simulation = drive(30.0, ("imu", "gnss", "gnss_velocity"), vehicle)
    result = run_each(simulation.records())
    truth = simulation.truth_at(result["t"])
    assert result.status.model == "inertial" and result.status.heading_known
    assert turn(result["yaw"] - truth["yaw"])[-1] < math.radians(10)
    assert max(turn(result[angle] - truth[angle])[-1] for angle in ("roll", "pitch")) < math.radians(3)
    assert result.worst(simulation, since=3) < 4
