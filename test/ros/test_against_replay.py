"""A bag, published to the running node, gives what its replay gives."""

import numpy as np
import pytest

from robust_estimation.configuration import load_settings
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.logs.playback import play
from robust_estimation.logs.reading import open_log
from robust_estimation.logs.writing import write_log
from robust_estimation.navigation.estimator import Estimator
from support.ros import EPOCH, Probe, positions, seconds

from sensor_msgs.msg import NavSatFix  # isort: skip


def replayed(records, config):
    return list(play(records, Estimator(load_settings(config))))


def distances(odometry, estimates):
    """From each published position to the replay's at that time."""
    t, published = positions(odometry)
    times, track = np.array([each.t for each in estimates]), np.array([each.position for each in estimates])
    expected = np.column_stack([np.interp(t, times, axis) for axis in track.T])
    return np.linalg.norm(published - expected, axis=1)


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
    assert len(probe.odometry) == pytest.approx(len(estimates), rel=0.1)
    assert np.median(distances(probe.odometry, estimates)) < 0.01
    assert np.all(np.diff([seconds(each) for each in probe.odometry]) > 0)

    # DDS keeps no order across topics, so any one message may differ. Most must not.
    by_stamp = {round(each.t, 3): each for each in estimates}

    def usual_miss(messages, published, expected, relative=False):
        pairs = [(each, by_stamp.get(round(seconds(each), 3))) for each in messages]
        ours = np.array([published(message) for message, estimate in pairs if estimate])
        theirs = np.array([expected(estimate) for _, estimate in pairs if estimate])
        assert len(ours) > len(messages) / 2
        return np.median(np.abs(ours / theirs - 1 if relative else ours - theirs).max(axis=1))

    def turn(message):
        q = message.pose.pose.orientation
        return q.x, q.y, q.z, q.w

    def twist(message):
        v, w = message.twist.twist.linear, message.twist.twist.angular
        return v.x, v.y, v.z, w.x, w.y, w.z

    odometry, fix = probe.odometry, fixes[-1]
    assert (odometry[-1].header.frame_id, odometry[-1].child_frame_id) == ("map", "base_link")
    assert usual_miss(odometry, turn, lambda e: e.pose[3:]) < 0.01
    assert usual_miss(odometry, twist, lambda e: e.twist) < 0.05
    assert usual_miss(odometry, lambda m: m.pose.covariance[::7], lambda e: e.pose_cov.diagonal(), True) < 0.2
    assert (
        usual_miss(odometry, lambda m: m.twist.covariance[::7], lambda e: e.twist_cov.diagonal(), True) < 0.2
    )
    assert (fix.status.status, fix.position_covariance_type) == (0, NavSatFix.COVARIANCE_TYPE_KNOWN)
    assert usual_miss(fixes, lambda m: (m.latitude, m.longitude), lambda e: (e.lat, e.lon)) < 1e-6
    assert usual_miss(fixes, lambda m: m.position_covariance[::4], lambda e: e.cov.diagonal()[:3], True) < 0.2
