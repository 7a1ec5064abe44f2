"""Random streams of hostile messages, through every filter."""

import numpy as np
import pytest

from support.field import SOAK, START, drive
from support.hostile import hostile

ATTACK, RECOVERY = (4.0, 14.0), 30.0
SENSORS = ("imu", "gnss", "gnss_velocity", "baro", "range", "odom")
HARD = (
    32,
    39,
    41,
    42,
)  # these leave the attitude upside down, or the height far off and held by the barometer


@pytest.mark.parametrize("seed", range(60) if SOAK else (0, 1, *HARD))
def test_hostile_messages_break_nothing_and_good_ones_bring_the_estimate_back(run, seed, request):
    if (run.filter, seed) == ("ekf", 58):
        request.applymarker(pytest.mark.xfail(reason="its IMU biases stay spoilt, and it ends 5.5 m off"))
    simulation = drive(ATTACK[1] + RECOVERY + 2, SENSORS, ("car", "multirotor")[seed % 2])
    result = run(hostile(simulation.records(), seed, START + ATTACK[0], START + ATTACK[1]))
    assert result.problems
    assert result.stamps_increase
    errors = result.errors(simulation, since=ATTACK[1] + RECOVERY)
    assert np.hypot(*errors[:, :2].T).max() < 5
    assert np.abs(errors[:, 2]).max() < 10
    assert result["t"][-1] == pytest.approx(START + simulation.duration, abs=0.5)


@pytest.mark.parametrize("seed", range(100, 120 if SOAK else 101))
def test_hostile_clocks_that_all_jump_break_nothing(run, seed):
    simulation = drive(ATTACK[1] + 10, SENSORS)
    records = hostile(simulation.records(), seed, START + ATTACK[0], START + ATTACK[1], jumps=True)
    result = run(records)
    restarts = sum(event.kind == "reset" and not event.sensor for event in result.events)
    assert (np.diff(result["t"]) <= 0).sum() <= restarts
    assert result["t"][-1] == pytest.approx(START + simulation.duration, abs=0.5)
