"""A bag, published to the running node, gives what its replay gives."""

import numpy as np
import pytest

from robust_estimation.configuration import load_settings
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.logs.playback import play
from robust_estimation.logs.reading import open_log
from robust_estimation.logs.writing import write_log
from robust_estimation.navigation.estimator import Estimator
from support.ros import EPOCH, Probe, seconds

from sensor_msgs.msg import NavSatFix  # isort: skip


def replayed(records, config):
    return list(play(records, Estimator(load_settings(config))))


def assert_same(published, replayed):
    np.testing.assert_allclose(published, np.ravel(replayed), rtol=1e-9, atol=1e-9)


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    drive = simulate("car", 20, start=EPOCH, parked=2, latency={"gnss": 0.2}, faults=["spikes:start=10"])
    folder = tmp_path_factory.mktemp("bag") / "drive"
    write_log(folder, drive.records(), kind="mcap")
    return list(open_log(folder, load_settings("car")).records())


@pytest.mark.parametrize("reliable", [False, True], ids=["best_effort", "reliable"])
def test_the_node_publishes_the_track_of_the_replay(bag, reliable):
    estimates = replayed(bag, "car")
    with Probe() as probe:
        fixes = probe.listen(NavSatFix, "gps/filtered")
        probe.start("use_sim_time:=true", config="car")
        probe.play(bag, reliable)
        probe.wait(lambda: min(seconds(probe.odometry[-1]), seconds(fixes[-1])) > estimates[-1].t - 1e-3)
    assert [seconds(each) for each in probe.odometry] == pytest.approx(
        [e.t for e in estimates], abs=1e-6, rel=0
    )
    for odometry, fix, estimate in zip(probe.odometry, fixes, estimates, strict=True):
        p, q = odometry.pose.pose.position, odometry.pose.pose.orientation
        v, w = odometry.twist.twist.linear, odometry.twist.twist.angular
        assert (odometry.header.frame_id, odometry.child_frame_id) == ("map", "base_link")
        assert_same([p.x, p.y, p.z, q.x, q.y, q.z, q.w], estimate.pose)
        assert_same([v.x, v.y, v.z, w.x, w.y, w.z], estimate.twist)
        assert_same(odometry.pose.covariance, estimate.pose_cov)
        assert_same(odometry.twist.covariance, estimate.twist_cov)
        assert (fix.status.status, fix.position_covariance_type) == (0, NavSatFix.COVARIANCE_TYPE_KNOWN)
        assert_same([fix.latitude, fix.longitude, fix.altitude], [estimate.lat, estimate.lon, estimate.alt])
        assert_same(fix.position_covariance, estimate.cov[:3, :3])
