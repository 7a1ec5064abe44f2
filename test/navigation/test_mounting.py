"""Where the sensors sit: from fixed transforms, or from parameters."""

import math

import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from robust_estimation.evaluation.simulation import Noise
from robust_estimation.navigation.frames.mounting import Mounting
from robust_estimation.navigation.frames.rotation import IDENTITY
from robust_estimation.navigation.measurements import Transform
from robust_estimation.navigation.settings import Settings
from support.field import START
from support.navigation import RATES, Trip, adding, changing

UNANNOUNCED = changing(Transform, lambda _: None)
ARMS = {"imu": (1.0, 0.4, 0.5), "gnss": (-1.5, -0.5, 1.8), "odom": (0.0, 0.8, 0.0)}
IMU_ROTATION = (math.pi, 0.3, 1.0)


def turn(axis, degrees):
    return tuple(Rotation.from_euler(axis, degrees, degrees=True).as_quat().tolist())


def mounted(*transforms, **settings):
    """Each sensor names the frame <sensor>_link."""
    mounting = Mounting(Settings(settings))
    for transform in transforms:
        assert mounting.add(Transform(0.0, *transform))
    for sensor in ("imu", "gnss", "range"):
        mounting.see(sensor, f"{sensor}_link")
    return mounting


def test_transforms_chain_through_frames_above_and_below_base_link():
    mounting = mounted(
        ("base_footprint", "base_link", (0.0, 0.0, 0.3), IDENTITY),
        ("base_footprint", "mast", (1.0, 0.0, 1.0), turn("z", 90)),
        ("/mast", "/gnss_link", (2.0, 0.0, 0.0), IDENTITY),
        ("mast", "imu_link", (0.0, 0.0, 0.5), turn("x", 180)),
    )
    assert_allclose(mounting.arm("base_link"), (-1.0, 0.0, -1.2), atol=1e-12)
    assert_allclose(mounting.arm("gnss"), (0.0, 2.0, -0.5), atol=1e-12)
    axes = Rotation.from_quat(mounting.rotation("imu")).as_matrix()
    assert_allclose(axes, [[0, 1, 0], [1, 0, 0], [0, 0, -1]], atol=1e-12)


def test_a_parameter_overrides_a_transform():
    settings = {"imu.lever_arm": (0.0, 2.0, 0.0), "imu.rotation": (0.0, 0.0, math.pi / 2)}
    mounting = mounted(("base_link", "imu_link", (1.0, 0.0, 0.0), turn("x", 180)), **settings)
    assert_allclose(mounting.arm("base_link"), (0.0, -2.0, 0.0))
    assert_allclose(mounting.rotation("imu"), turn("z", 90), atol=1e-12)


@pytest.mark.parametrize("parent", ["trailer", "imu_link"], ids=["another tree", "a loop"])
def test_a_frame_that_does_not_lead_to_base_link_has_no_mounting(parent):
    ahead = (1.0, 0.0, 0.0)
    mounting = mounted(("hitch", "imu_link", ahead, IDENTITY), (parent, "hitch", ahead, IDENTITY))
    assert mounting.rotation("imu") is None
    assert_allclose(mounting.arm("base_link"), 0.0)


def test_the_beam_points_down_unless_a_transform_or_a_parameter_says_otherwise():
    slanted = ("base_link", "range_link", (0.0, 0.0, 0.0), turn("y", 60))
    assert_allclose(mounted().beam(), (0.0, 0.0, -1.0))
    assert_allclose(mounted(slanted).beam(), (0.5, 0.0, -math.sqrt(0.75)), atol=1e-12)
    assert_allclose(mounted(slanted, **{"range.direction": (0.0, 0.3, -0.4)}).beam(), (0.0, 0.6, -0.8))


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
