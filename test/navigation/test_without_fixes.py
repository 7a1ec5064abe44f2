import math

import numpy as np
import pytest
from pyproj import Geod

from robust_estimation import Estimator, Imu, SetPose, Settings, Twist, load_settings, play
from robust_estimation.evaluation.simulation import simulate
from support.journeys import HOME, START, Journey, wrapped

ODOM = {"output.odom": True}


def rolling(estimator, since, until):
    """Straight ahead at 1 m/s. Gives the last estimate."""
    twists = (Twist(k / 10, (1.0, 0.0, 0.0), 0.0, world=False) for k in range(10 * since + 1, 10 * until + 1))
    return [estimator.process(twist) for twist in twists][-1]


@pytest.mark.parametrize(
    ("settings", "starts"),
    [
        ({}, False),
        ({"wait_for_fix": False}, True),
        ({"gnss.enabled": False}, True),
        ({"gnss.enabled": False, "sensors": ["rear"], "rear.kind": "gnss"}, False),
    ],
)
def test_wheels_start_it_only_where_no_fix_is_waited_for(settings, starts):
    assert (rolling(Estimator(Settings(settings)), 0, 1) is not None) == starts


def test_wheels_and_an_imu_reckon_from_the_origin_with_no_place_on_the_earth():
    run = Journey("car", 25, ["imu", "odom"], preset="indoor")
    travelled = np.linalg.norm(np.diff(run.true_positions, axis=0), axis=1).sum()
    assert np.linalg.norm(run.rows[-1, 4:7] - run.true_positions_from_start[-1]) < 0.03 * travelled
    assert np.isnan(run.rows[:, 1:4]).all() and np.isfinite(run.rows[:, 4:]).all()
    assert run.status.origin is None and run.status.model == "inertial"
    assert run.estimates[-1].odom is None


def test_wheels_teach_nothing_of_the_heading_on_a_straight_road():
    """The heading's deviation then grows with the gyro's unknown bias, 0.005 rad/s."""
    estimator, rng = (
        Estimator(Settings({"gnss.enabled": False, "imu.square": True})),
        np.random.default_rng(0),
    )
    for k in range(1, 801):
        estimator.process(Imu(k / 20, tuple(rng.normal((0, 0, 9.8), 0.3)), tuple(rng.normal(0, 0.02, 3))))
        if k % 2 == 0:
            estimator.process(
                Twist(k / 20, (rng.normal(1, 0.03), 0.0, 0.0), cov=tuple(1e-3 * np.eye(3).ravel()))
            )
    assert estimator.advance(40.1)[-1].row[-1] > 0.8 * 0.005 * 40


def test_an_imu_and_a_barometer_give_tilt_and_height():
    run = Journey("multirotor", 40, ["imu", "baro"], preset="indoor")
    assert run.peak(run["u"] - run.true_positions[:, 2], since=2) < 1
    assert run.peak(np.hypot(*(run[name] - run.truth[name] for name in ("roll", "pitch"))), since=2) < 0.1
    assert run.status.model == "inertial"


def test_a_compass_that_comes_late_turns_the_map_and_not_the_odom_frame():
    faults = ["outage:sensor=mag,start=0,duration=10"]
    run = Journey("car", 14, ["imu", "odom", "mag"], faults, "indoor", ODOM, seed=2)
    assert run.peak(run.yaw_error, until=9) > 45 and run.yaw_error[-1] < 8
    assert run.peak(run.false_steps, since=1) < 0.05


def test_fixes_that_come_later_tie_the_map_to_the_earth_with_no_jump_in_odom():
    faults = ["outage:start=0,duration=15"]
    run = Journey("car", 30, ["imu", "odom", "gnss", "baro"], faults, "indoor", ODOM)
    assert np.isnan(run["lat"][run.seconds < 14.9]).all()
    assert run.peak(run.earth_error, since=22) < 3 and run.peak(run.yaw_error, since=22) < 3
    assert run.peak(np.diff(run["e"], prepend=0), 14, 15.15) < 2  # it drives at up to 1.6 m a step
    assert run.peak(run.false_steps, since=14) < 0.03
    yaws = [estimate.odom_row[3] for estimate in run.estimates]
    assert np.abs(wrapped(np.diff(yaws) - np.diff(run.truth["yaw"]))).max() < 0.01
    assert run.told("baro") == []


@pytest.mark.parametrize("later", [False, True])
def test_a_datum_gives_the_map_its_place(later):
    estimator = Estimator(load_settings("indoor").replace({} if later else {"datum": HOME}))
    rolling(estimator, 0, 2)
    if later:
        estimator.set_datum(*HOME)
    estimate = rolling(estimator, 2, 5)
    azimuth, _, distance = Geod(ellps="WGS84").inv(HOME[1], HOME[0], estimate.lon, estimate.lat)
    assert (azimuth, distance, estimate.alt) == pytest.approx((90, 4.9, HOME[2]), abs=0.05)
    assert estimate.position == pytest.approx((4.9, 0, 0), abs=0.05)


def test_a_pose_can_be_set_in_a_map_with_no_place():
    estimator = Estimator(load_settings("indoor").replace(ODOM))
    rolling(estimator, 0, 2)
    estimator.process(
        SetPose(2.001, (10.0, 20.0, 0.0), (0.0, 0.0, math.sqrt(0.5), math.sqrt(0.5)), None, 0.01)
    )
    estimate = rolling(estimator, 2, 5)
    assert estimate.position == pytest.approx((10, 23, 0), abs=0.05)
    assert estimate.odom_row == pytest.approx((4.9, 0, 0, 0), abs=0.05)


@pytest.fixture(scope="module")
def moved_for_good():
    settings = ODOM | {"integrity.patience": 5.0, "output.rate": 50.0}
    return Journey("car", 35, ["imu", "gnss", "odom"], ["jump:start=20,size=25"], settings=settings)


def test_no_step_of_odom_is_false_when_the_fixes_move_for_good(moved_for_good):
    assert moved_for_good.peak(moved_for_good.false_steps, since=10) < 0.03


def test_the_map_pose_follows_fixes_that_move_for_good(moved_for_good):
    assert moved_for_good.earth_error[-1] > 20


def test_odom_goes_on_across_a_reset():
    estimator = Estimator(load_settings("indoor").replace(ODOM))
    rolling(estimator, 0, 3)
    estimator.reset()
    estimate = rolling(estimator, 3, 5)
    assert estimate.position[0] == pytest.approx(1.9, abs=0.05)
    assert estimate.odom[0] == pytest.approx(4.8, abs=0.05)  # the step over the reset is not seen


def test_odom_changes_no_estimate_and_does_not_depend_on_the_output_rate():
    records = list(
        simulate("car", 15, sensors=["imu", "gnss", "odom"], imu_rate=20, parked=2, start=START).records()
    )
    plain, slow, quick = (
        list(
            play(records, Estimator(load_settings("car").replace({"output.rate": rate, "output.odom": odom})))
        )
        for rate, odom in ((1.0, False), (1.0, True), (10.0, True))
    )
    assert np.array([e.row for e in slow]) == pytest.approx(np.array([e.row for e in plain]), rel=0, abs=1e-3)
    assert slow[-1].odom == pytest.approx(quick[-1].odom)


def test_the_flat_floor_option_keeps_height_roll_and_pitch_at_zero():
    free, flat = (
        Journey(
            "multirotor", 6, ["imu", "gnss", "heading"], settings=ODOM | {"output.planar": planar}, parked=0
        )
        for planar in (False, True)
    )
    assert not any(flat[name].any() for name in ("u", "vu", "roll", "pitch"))
    assert all(free[name].any() for name in ("u", "vu", "roll", "pitch"))
    assert all((flat[name] == free[name]).all() for name in ("e", "n", "yaw", "alt"))
    last = flat.estimates[-1]
    assert not (last.pose[2:5].any() or last.odom[2:5].any() or last.twist[2:5].any())
    assert wrapped(2 * math.atan2(*last.pose[5:]) - flat["yaw"][-1]) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("name", ["ekf", "ua_imm", "vb_loss", "student_t", "conv_ekf"])
def test_every_filter_takes_the_new_sensors_with_no_fix(name):
    sensors = ["imu", "odom", "vio:pose", "mag", "heading"]
    run = Journey("car", 7, sensors, preset="indoor", settings={"filter": name}, parked=2, rates={"vio": 5})
    assert run.map_error[-1] < 1 and run.yaw_error[-1] < 2
