import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from robust_estimation import Estimator, Pose, Settings
from robust_estimation.evaluation.simulation import Noise
from support.journeys import Journey, changing

UPRIGHT = (0.0, 0.0, 0.0, 1.0)
MOUNTED = {"lever_arms": {"tracker": (0.4, -0.2, 0.1)}, "rotations": {"tracker": (0.3, -1.2, 2.0)}}


def test_visual_odometry_that_restarts_carries_a_drone_through_40_s_without_fixes():
    sensors = ["imu", "gnss", "gnss_velocity", "baro", "vio:pose"]
    run = Journey("multirotor", 75, sensors, ["outage:start=35,duration=40", "restart:start=55"])
    assert run.peak(run.earth_error, since=35) < 5
    assert "its frame has jumped, and is found anew" in run.told("vio")
    assert run.peak(np.diff(run.earth_error, prepend=0), 54, 58) < 0.3


def test_a_second_of_another_bodys_pose_hardly_moves_the_estimate():
    run = Journey("multirotor", 30, ["imu", "mocap:map_pose"], ["wrong_body:start=25,size=2"], "indoor")
    assert run.peak(run.map_error, since=1) < 0.5
    assert run.map_error[-1] < 0.1


def test_with_no_imu_a_hovering_drone_stays_put_through_another_bodys_pose():
    faults, noise = ["wrong_body:start=10,size=2"], Noise(pose=0.002)  # as motion capture achieves
    run = Journey("multirotor", 15, ["mocap:map_pose"], faults, "indoor", parked=20, noise=noise)
    assert run.peak(run.map_error, since=1) < 0.5


def test_a_pose_in_the_map_is_read_through_its_mounting():
    run = Journey("car", 12, ["imu", "tracker:map_pose"], preset="indoor", **MOUNTED)
    assert run.peak(run.map_error, since=2) < 0.1
    assert run.peak(run.yaw_error, since=2) < 1


@pytest.mark.parametrize("sensors", [["imu", "tracker:pose"], ["tracker:pose"]])
def test_an_own_frame_is_enough_to_start_at_the_origin(sensors):
    noise = Noise(pose_drift=0.0, pose_yaw_drift=0.0, pose_scale=0.0)
    run = Journey("car", 15, sensors, preset="indoor", noise=noise, **MOUNTED)
    assert np.linalg.norm(run.true_positions[-1]) > 40
    assert run.rows[:, 4:7] == pytest.approx(run.true_positions_from_start, abs=1.0)


def test_the_zero_variances_of_a_planar_pose_do_not_flatten_a_hill():
    def planar(pose):
        turn = Rotation.from_euler("z", Rotation.from_quat(pose.orientation).as_euler("ZYX")[0])
        return pose._replace(
            position=(*pose.position[:2], 0.0),
            orientation=tuple(turn.as_quat()),
            cov=(*pose.cov[:8], 0.0),
            orientation_cov=(0.0,) * 8 + pose.orientation_cov[8:],
        )

    sensors, faults = ["imu", "odom", "amcl:map_pose"], [changing(Pose, planar)]
    run = Journey("car", 40, sensors, faults, "indoor", rates={"amcl": 2.0}, seed=5)
    assert np.ptp(run.truth["pitch"]) > 0.02
    assert run.peak(run["pitch"] - run.truth["pitch"], since=15) < 0.4 * np.ptp(run.truth["pitch"])
    assert run["sd_u"][-1] > 0.3
    assert np.hypot(*(run.rows[-1, 4:6] - run.true_positions[-1, :2])) < 0.1
    assert not run.status.problems


def test_a_pose_that_repeats_its_error_leaves_the_estimate_no_surer_than_half_of_it():
    run = Journey("car", 10, ["imu", "slam:map_pose"], preset="indoor", parked=20, noise=Noise(pose=0.2))
    assert 0.1 < run["sd_e"][-1] < 0.2  # as white noise, a hundred such poses would give 0.02


@pytest.mark.parametrize(
    ("pose", "problem"),
    [
        (Pose(1.0, (1e9, 0.0, 0.0), UPRIGHT), "pose_impossible"),
        (Pose(1.0, (0.0, 0.0, math.inf), UPRIGHT), "pose_not_finite"),
        (Pose(1.0, (0.0, 0.0, 0.0)), "pose_no_orientation"),
        (Pose(1.0, (0.0, 0.0, 0.0), UPRIGHT, (-1.0,) * 9, (math.nan,) * 9), "pose_covariance"),
    ],
)
def test_a_bad_pose_is_reported(pose, problem):
    estimator = Estimator(Settings({"sensors": ["pose"], "wait_for_fix": False}))
    estimator.process(pose)
    assert [each.key for each in estimator.status().problems] == [problem]


def test_a_run_of_nan_counts_as_lost():
    estimator = Estimator(Settings({"sensors": ["pose"], "wait_for_fix": False}))
    for k in range(1, 11):
        estimator.process(Pose(k / 10, (math.nan if k > 7 else 0.0, 0.0, 0.0), UPRIGHT))
    assert estimator.status().sensors["pose"].lost == 3
