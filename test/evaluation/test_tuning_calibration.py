"""The tuner finds lever arms, mountings and delays where the motion reveals them, and nowhere else."""

import pytest

from robust_estimation.configuration import load_settings
from robust_estimation.evaluation.simulation import Noise, simulate
from robust_estimation.evaluation.tuning.calibration import calibrate, replay
from robust_estimation.evaluation.tuning.space import applied, axes
from robust_estimation.navigation.measurements import Transform

SENSORS = ("imu", "gnss", "gnss_velocity")
RTK = Noise(gnss=0.03)


def found(vehicle, names, sensors=SENSORS, **options):
    """On a log that has lost its transforms."""
    run = simulate(vehicle, 45, 1, sensors=sensors, imu_rate=25, rates={"gnss": 2}, **options)
    records = [record for record in run.records() if not isinstance(record[1], Transform)]
    settings = load_settings(vehicle).replace(run.settings)
    return calibrate(
        axes(settings, names), lambda each: [[replay(records, applied(settings, one))] for one in each]
    )


def test_a_multirotor_s_manoeuvres_reveal_its_antenna_and_a_part_that_is_right_is_left():
    arm = found("multirotor", ["gnss.lever_arm"], noise=RTK, lever_arms={"gnss": (0.4, 0.0, 0.6)})
    assert arm == pytest.approx({"gnss.lever_arm.x": 0.4, "gnss.lever_arm.z": 0.6}, abs=0.1)


def test_a_car_with_plain_fixes_does_not_reveal_its_antenna_s_height():
    assert found("car", ["gnss.lever_arm.z"], lever_arms={"gnss": (0.0, 0.0, 1.0)}) == {}


def test_nothing_is_found_on_a_vehicle_that_stands():
    options = {
        "noise": RTK,
        "parked": 60,
        "lever_arms": {"gnss": (1.0, 0.5, 1.0)},
        "imu_rotation": (0, 0.1, 0.1),
    }
    assert found("car", ["gnss.lever_arm", "imu.rotation"], **options) == {}


def test_driving_reveals_the_pitch_and_yaw_of_the_imu():
    angles = found("car", ["imu.rotation"], imu_rotation=(0.0, 0.06, -0.1))
    assert angles == pytest.approx({"imu.rotation.pitch": 0.06, "imu.rotation.yaw": -0.1}, abs=0.02)


@pytest.mark.parametrize("names", [["imu.rotation"], ["imu.rotation.pitch"]])
def test_an_imu_that_is_upside_down_is_left_for_the_filter_to_find(names):
    assert found("car", names, imu_rotation=(3.14, 0.06, -0.1)) == {}


def test_the_course_reveals_a_heading_s_baseline():
    angle = found("car", ["heading.mounting"], (*SENSORS, "heading"), rotations={"heading": (0, 0, 0.1)})
    assert angle == pytest.approx({"heading.mounting": 0.1}, abs=0.02)


def test_a_velocity_that_lags_its_fixes_is_told_from_late_fixes():
    late = ["late_stamps:sensor=gnss_velocity,delay=0.15"]
    delays = found("multirotor", ["gnss*.delay"], faults=late)
    assert delays == pytest.approx({"gnss_velocity.delay": 0.15}, abs=0.03)
