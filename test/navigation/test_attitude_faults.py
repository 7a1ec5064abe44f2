"""A wrong attitude must not lock good fixes out, and false fixes should not cost the attitude."""

import math

import pytest

from robust_estimation.navigation.measurements import Fix, Imu
from support.field import START
from support.navigation import changing, trip

pytestmark = pytest.mark.slow

GLITCH = 40.0  # s
ROLL, PITCH, YAW = range(3)


def false_turn(axis, angle):
    def spoilt(imu):
        rate = list(imu.rate)
        rate[axis] += 2 * angle * (0 <= imu.t - START - GLITCH < 0.5)
        return imu._replace(rate=tuple(rate))

    return changing(Imu, spoilt)


@pytest.mark.parametrize(
    ("vehicle", "axis", "angle"),
    [
        ("car", PITCH, 0.3),
        ("car", ROLL, 3.1),
        ("car", YAW, 3.1),
        ("multirotor", YAW, 3.1),
        ("fixed_wing", YAW, 1.5),
    ],
)
def test_after_a_false_turn_the_attitude_is_found_anew(vehicle, axis, angle):
    run = trip(vehicle, 90.0).run(false_turn(axis, angle))
    assert any(event.t > GLITCH for event in run.told("fault", "imu") + run.told("recovery"))
    assert run.peak(run.level_error, GLITCH) < 35
    assert run.peak(run.level_error, 80) < 3
    assert run.peak(run.attitude_error, 80) < 0.2


@pytest.mark.parametrize("vehicle", ["car", "multirotor"])
@pytest.mark.parametrize(
    "shape",
    [lambda x: x, lambda x: 1.0, lambda x: math.sin(math.pi * x) ** 2],
    ids=["drift", "jump", "swing"],
)
def test_fixes_that_drift_jump_or_swing_do_not_cost_the_attitude(vehicle, shape):
    def spoilt(fix):
        share = (fix.t - START - GLITCH) / 8
        return fix._replace(lat=fix.lat + 20 * shape(share) / 111e3) if 0 < share < 1 else fix

    run = trip(vehicle, 60.0).run(changing(Fix, spoilt))
    assert run.told("reset") == run.told("fault", "imu") == []
    assert run.peak(run.attitude_error, GLITCH) < 0.2


@pytest.mark.parametrize(("seed", "start"), [(1, 44), (2, 26), (2, 56)])
def test_a_start_in_a_banked_turn_finds_the_heading(seed, start):
    flight = trip("fixed_wing", 150.0, ("imu", "gnss", "gnss_velocity"), seed)
    run = flight.run(lambda records: (each for each in records if start < each[0] - START < start + 30))
    assert run.peak(run.attitude_error, start + 15) < 0.3
