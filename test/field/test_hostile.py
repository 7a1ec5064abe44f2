"""Random streams of hostile messages. `Run` checks that every estimate is finite, with a sound covariance."""

import numpy as np
import pytest

from robust_estimation import Fix, GnssVelocity, Heading, Imu, MagneticField, Pose, Pressure, Twist
from support.field import START, drive
from support.hostile import hostile
from support.soak import SOAK

ATTACK, RECOVERY = (4.0, 14.0), 30.0
SENSORS = ("imu", "gnss", "gnss_velocity", "baro", "range", "odom")
HARD = 32, 39, 41, 42  # these can turn the attitude over, or leave the barometer holding a wrong height
FURTHER = {
    "rear:gnss": Fix,
    "rear_velocity:gnss_velocity": GnssVelocity,
    "spare:imu": Imu,
    "static:baro": Pressure,
    "flow:odom": Twist,
    "vio:pose": Pose,
    "mocap:map_pose": Pose,
    "mag": MagneticField,
    "heading": Heading,
}
RIGS = {
    "everything": (*SENSORS, *FURTHER),
    "compass": ("imu", "gnss", "mag", "heading", "vio:pose"),
    "indoor": ("imu", "odom", "vio:pose", "mocap:map_pose", "mag", "heading"),
}


def attacked(run, sensors, seed, after, **options):
    """A simulation that goes on for `after` seconds past the attack, and the run on it."""
    simulation = drive(ATTACK[1] + after, sensors, ("car", "multirotor")[seed % 2])
    named = {name.partition(":")[0]: FURTHER[name] for name in sensors if name in FURTHER}
    records = hostile(simulation.records(), seed, *(START + t for t in ATTACK), named=named, **options)
    result = run(records, **simulation.settings)
    assert result.problems
    assert result["t"][-1] == pytest.approx(START + simulation.duration, abs=0.5)
    return simulation, result


def assert_recovers(run, sensors, seed):
    """Plain ekf has no protection, so it need only stay sound."""
    protected = run.filter != "ekf"
    simulation, result = attacked(run, sensors, seed, RECOVERY + 2 if protected else 2)
    assert result.stamps_increase
    if protected:
        errors = result.errors(simulation, since=ATTACK[1] + RECOVERY)
        assert np.hypot(*errors[:, :2].T).max() < 5
        assert np.abs(errors[:, 2]).max() < 10


def test_every_filter_comes_back_after_hostile_messages(run_each):
    assert_recovers(run_each, SENSORS, 0)


@pytest.mark.parametrize("seed", range(1, 60) if SOAK else (1, *HARD))
def test_good_messages_bring_the_estimate_back_after_the_worst(run, seed):
    assert_recovers(run, SENSORS, seed)


@pytest.mark.parametrize("seed", range(200, 220 if SOAK else 202))
def test_good_messages_bring_the_estimate_back_with_a_compass_and_a_pose(run, seed):
    assert_recovers(run, RIGS["compass"], seed)


@pytest.mark.parametrize("seed", range(300, 310 if SOAK else 301))
def test_hostile_messages_for_two_sensors_of_a_kind_break_nothing(run, seed):
    _, result = attacked(run, RIGS["everything"], seed, 1)
    assert result.stamps_increase
    assert "unknown_sensor" in result.problems


@pytest.mark.parametrize("seed", range(301, 311 if SOAK else 302))
def test_hostile_poses_fields_and_headings_break_no_filter(run_each, seed):
    _, result = attacked(run_each, RIGS["indoor"], seed, 1)
    assert result.stamps_increase
    assert "unknown_sensor" in result.problems


@pytest.mark.parametrize("seed", range(100, 120 if SOAK else 101))
def test_hostile_clocks_that_all_jump_break_nothing(run_each, seed):
    _, result = attacked(run_each, SENSORS, seed, 10, jumps=True)
    restarts = sum(event.kind == "reset" and not event.sensor for event in result.events)
    assert (np.diff(result["t"]) <= 0).sum() <= restarts
