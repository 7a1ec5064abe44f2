import math
from pathlib import Path

import numpy as np
import pytest
from pyulog import ULog
from scipy.spatial.transform import Rotation

from robust_estimation import Estimator, Heading, MagneticField, load_settings, open_log, play
from robust_estimation.evaluation.simulation import Noise
from robust_estimation.navigation.frames import declination
from support.journeys import Journey, changing, wrapped

ULOGS = Path(__file__).resolve().parents[3] / "shared" / "data" / "other"


def parked(duration, sensor, faults=(), **options):
    return Journey("car", duration, ["imu", "gnss", sensor], faults, parked=duration + 1, **options)


def test_two_antennas_give_a_parked_vehicle_its_heading():
    run = parked(5, "heading")
    assert run.peak(run.yaw_error, since=1) < 2
    assert run.status.heading_known


def test_a_false_heading_that_the_gyro_does_not_bear_out_is_left_out():
    run = parked(52, "heading", ["wrong_heading:start=40,duration=10"])
    assert run.peak(run.yaw_error, since=1) < 2


def test_a_baseline_across_the_vehicle_is_read_clockwise_from_the_north():
    def as_driver(heading):
        return heading._replace(yaw=math.pi / 2 - (heading.yaw + 1.5))

    settings = {"heading.mounting": 1.5, "heading.convention": "ned"}
    run = parked(3, "heading", [changing(Heading, as_driver)], settings=settings)
    assert run.peak(run.yaw_error, since=1) < 2


def test_a_heading_holds_against_the_course_where_there_is_no_imu():
    run = Journey(
        "multirotor", 20, ["gnss", "heading"], preset="car", parked=0, rotations={"heading": (0, 0, 2.0)}
    )
    course = np.arctan2(run.truth["vn"], run.truth["ve"])
    assert np.median(np.abs(wrapped(course - run.truth["yaw"]))) > 0.5
    assert np.median(run.yaw_error) < 2


def test_a_heading_that_its_driver_marks_invalid_is_lost():
    run = parked(2, "heading", [changing(Heading, lambda heading: heading._replace(variance=1000.0))])
    assert not run.status.heading_known
    assert run.status.sensors["heading"].lost == 10


def test_a_compass_gives_a_parked_vehicle_its_heading_and_a_bent_field_does_not_spoil_it():
    run = parked(30, "mag", ["bent_field:start=12,duration=10"])
    assert run.peak(run.yaw_error, since=1) < 8


def test_a_compass_lies_along_the_axes_of_an_imu_that_is_upside_down():
    run = parked(
        3, "mag", [changing(MagneticField, lambda m: m._replace(frame=""))], imu_rotation=(math.pi, 0, 1)
    )
    assert run.peak(run.yaw_error, since=1) < 8


def test_a_large_hard_iron_offset_is_learnt_in_flight():
    run = Journey("multirotor", 45, ["imu", "gnss", "gnss_velocity", "mag"], noise=Noise(hard_iron=15e-6))
    assert run.peak(run.yaw_error, 1, 3) > 10
    assert run.peak(run.yaw_error, since=35) < 3
    assert run.status.sensors["mag"].sound > 0.9


def test_a_field_in_gauss_is_converted_and_reported():
    run = parked(
        3, "mag", [changing(MagneticField, lambda m: m._replace(field=tuple(1e4 * x for x in m.field)))]
    )
    assert run.peak(run.yaw_error, since=1) < 8
    assert [problem.key for problem in run.status.problems] == ["mag_unit"]


def test_the_declination_comes_from_the_world_magnetic_model():
    pytest.importorskip("pygeomag")
    run = parked(3, "mag", settings={"mag.declination": 0.0}, noise=0.0)
    assert run.yaw_error[-1] < 0.3  # it is 3.4 degrees there


def test_with_no_model_the_declination_is_asked_for(monkeypatch):
    monkeypatch.setattr(declination, "GeoMag", None)
    run = parked(3, "mag", settings={"mag.declination": 0.0}, noise=0.0)
    assert run.yaw_error[-1] == pytest.approx(3.4, abs=0.3)
    assert "set mag.declination" in run.status.problems[0].message


@pytest.mark.parametrize(
    ("name", "preset", "end"), [("px4_sport", "multirotor", 113), ("px4_indoor", "indoor", 235)]
)
def test_the_heading_agrees_with_a_real_autopilots(name, preset, end):
    path = ULOGS / f"{name}.ulg"
    if not path.exists():
        pytest.skip("the real logs are not beside the checkout")
    settings = load_settings(preset).replace({"sensors": ["mag"], "output.rate": 2.0})
    records = [record for record in open_log(path, settings).records() if record[0] < end]
    t, yaw = np.array([(e.t, e.roll_pitch_yaw[2]) for e in play(records, Estimator(settings))][2:]).T
    theirs = ULog(str(path), ["vehicle_attitude"]).get_dataset("vehicle_attitude").data
    from_north = Rotation.from_quat(np.column_stack([theirs[f"q[{i}]"] for i in (1, 2, 3, 0)])).as_euler(
        "xyz"
    )[:, 2]
    apart = wrapped(yaw - np.interp(t, theirs["timestamp"] * 1e-6, np.unwrap(math.pi / 2 - from_north)))
    assert np.degrees(np.sqrt(np.mean(apart**2))) < 5
