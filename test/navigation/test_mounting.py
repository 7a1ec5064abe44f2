"""Where the sensors sit: from fixed transforms, or from parameters."""

import math
from types import SimpleNamespace

import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from robust_estimation.evaluation.simulation import Noise
from robust_estimation.navigation.frames.rotation import IDENTITY
from robust_estimation.navigation.measurements import Imu, Transform
from support.field import START
from support.navigation import RATES, Trip, adding, changing, trip, vehicle_with

UNANNOUNCED = changing(Transform, lambda _: None)
ARMS = {"imu": (1.0, 0.4, 0.5), "gnss": (-1.5, -0.5, 1.8), "odom": (0.0, 0.8, 0.0)}
IMU_ROTATION = (math.pi, 0.3, 1.0)


def turn(axis, degrees):
    return tuple(Rotation.from_euler(axis, degrees, degrees=True).as_quat().tolist())


def mounted(*transforms, **settings):
    """Each sensor names the frame <sensor>_link."""
    vehicle = vehicle_with(**settings)
    for transform in transforms:
        assert vehicle.mounting.add(Transform(0.0, *transform))
    for sensor in ("imu", "gnss", "range"):
        vehicle.mounting.see(sensor, f"{sensor}_link")
    return SimpleNamespace(**vehicle.sensors)


def test_transforms_chain_through_frames_above_and_below_base_link():
    sensors = mounted(
        ("base_footprint", "base_link", (0.0, 0.0, 0.3), IDENTITY),
        ("base_footprint", "mast", (1.0, 0.0, 1.0), turn("z", 90)),
        ("/mast", "/gnss_link", (2.0, 0.0, 0.0), IDENTITY),
        ("mast", "imu_link", (0.0, 0.0, 0.5), turn("x", 180)),
    )
    assert_allclose(sensors.imu.arm, (1.0, 0.0, 1.2), atol=1e-12)
    assert_allclose(sensors.gnss.arm, (1.0, 2.0, 0.7), atol=1e-12)
    axes = Rotation.from_quat(sensors.imu.rotation).as_matrix()
    assert_allclose(axes, [[0, 1, 0], [1, 0, 0], [0, 0, -1]], atol=1e-12)


def test_a_parameter_overrides_a_transform():
    settings = {"imu.lever_arm": (0.0, 2.0, 0.0), "imu.rotation": (0.0, 0.0, math.pi / 2)}
    sensors = mounted(("base_link", "imu_link", (1.0, 0.0, 0.0), turn("x", 180)), **settings)
    assert_allclose(sensors.imu.arm, (0.0, 2.0, 0.0))
    assert_allclose(sensors.imu.rotation, turn("z", 90), atol=1e-12)


@pytest.mark.parametrize("parent", ["trailer", "imu_link"], ids=["another tree", "a loop"])
def test_a_frame_that_does_not_lead_to_base_link_has_no_mounting(parent):
    ahead = (1.0, 0.0, 0.0)
    sensors = mounted(("hitch", "imu_link", ahead, IDENTITY), (parent, "hitch", ahead, IDENTITY))
    assert sensors.imu.rotation is None
    assert_allclose(sensors.imu.arm, 0.0)


def test_the_beam_points_down_unless_a_transform_or_a_parameter_says_otherwise():
    slanted = ("base_link", "range_link", (0.0, 0.0, 0.0), turn("y", 60))
    assert_allclose(mounted().range.beam, (0.0, 0.0, -1.0))
    assert_allclose(mounted(slanted).range.beam, (0.5, 0.0, -math.sqrt(0.75)), atol=1e-12)
    assert_allclose(mounted(slanted, **{"range.direction": (0.0, 0.3, -0.4)}).range.beam, (0.0, 0.6, -0.8))


@pytest.fixture(scope="module")
def truck():
    sensors, rtk = ("imu", "gnss", "gnss_velocity", "odom"), Noise(gnss=0.03, gnss_height=0.05)
    return Trip("car", 25.0, sensors, noise=rtk, lever_arms=ARMS, imu_rotation=IMU_ROTATION, rates=RATES)


@pytest.mark.slow
def test_with_transforms_the_estimate_is_that_of_base_link(truck):
    run = truck.run()
    assert run.peak(run.position_error, 15) < 0.2
    assert run.peak(run.velocity_error, 15) < 0.15
    assert run.peak(run.attitude_error, 15) < math.radians(1.5)
    assert truck.run(UNANNOUNCED).rms(15) > 1.0


@pytest.mark.slow
def test_parameters_give_what_transforms_give(truck):
    settings = {f"{sensor}.lever_arm": arm for sensor, arm in ARMS.items()} | {"imu.rotation": IMU_ROTATION}
    assert_allclose(truck.run(UNANNOUNCED, **settings).rows, truck.run().rows, atol=1e-6, rtol=0)


@pytest.mark.slow
def test_transforms_that_come_late_are_taken_up(truck):
    late = [each._replace(t=START + 3.0) for _, each in truck.records if isinstance(each, Transform)]
    run = truck.run(UNANNOUNCED, adding(*late))
    assert run.peak(run.position_error, 18) < 0.3
    assert run.peak(run.attitude_error, 18) < math.radians(2)
    assert any("mounting" in event.cause for event in run.told("reset", "imu"))


def test_an_imu_on_its_side_has_its_mounting_found_from_gravity():
    run = trip("multirotor", 3.0, parked=10.0, imu_rotation=(math.pi / 2, 0.0, 0.0)).run(UNANNOUNCED)
    assert "imu.rotation" in run.problems["imu_tilted"].message
    assert run.status.model == "inertial"
    assert run.peak(run["roll"], 2) < 0.05


def test_an_imu_that_is_stated_to_be_square_shows_a_vehicle_on_its_side():
    journey = trip("multirotor", 3.0, parked=10.0, imu_rotation=(math.pi / 2, 0.0, 0.0))
    run = journey.run(UNANNOUNCED, **{"imu.square": True})
    assert "imu_tilted" not in run.problems
    assert run.peak(run["roll"] - math.pi / 2, 2) < 0.05


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_no_mounting_is_guessed_from_a_vibrating_imu(seed):
    """The mean of its first readings points anywhere."""
    run = trip("multirotor", 6.0, parked=10.0).run(f"vibration:start=0,duration=3,force=25,seed={seed}")
    assert "imu_tilted" not in run.problems
    assert run.status.model == "inertial"
    assert max(run.peak(run[angle], 5.5) for angle in ("roll", "pitch")) < 0.1


def test_no_mounting_is_guessed_from_a_vibration_that_aliases_into_a_steady_push():
    def shaken(imu):
        push = 12.0 + 6.0 * (-1) ** round(25 * (imu.t - START))
        return imu._replace(force=(imu.force[0] + push * (imu.t < START + 2), *imu.force[1:]))

    run = trip("multirotor", 6.0, parked=10.0).run(changing(Imu, shaken))
    assert "imu_tilted" not in run.problems
    assert run.peak(run["pitch"], 5.5) < 0.1
