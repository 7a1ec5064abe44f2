import math

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from robust_estimation.logs.reading import open_log
from robust_estimation.logs.tracks import read_track
from robust_estimation.logs.writing import write_log
from robust_estimation.navigation import measurements as m
from robust_estimation.navigation.sensors.heading import Heading
from robust_estimation.navigation.sensors.mag import MagneticField
from robust_estimation.navigation.sensors.pose import Pose
from robust_estimation.navigation.settings import Settings

COV = (4.0, 0.5, 0.0, 0.5, 9.0, 0.0, 0.0, 0.0, 16.0)
TURN = (0.0, 0.0, 0.6, 0.8)
EVERY_KIND = [
    m.Transform(1.0, "base_link", "gps", (1.0, 0.0, 0.5), TURN),
    m.Imu(1.0, (0.1, 0.2, 9.8), (0.01, 0.02, 0.03), TURN, COV, "imu"),
    m.Fix(1.5, 48.0, 11.0, 500.0, COV, False, "gps"),
    m.GnssVelocity(1.5, (1.0, 2.0, 3.0), COV, "gps"),
    m.Pressure(2.0, 95000.0, 4.0, "baro"),
    m.Range(2.5, 12.5, 0.25, 0.5, 40.0, "lidar"),
    m.Twist(3.0, (1.0, 0.0, 0.0), 0.1, COV, 0.01, None, "base_link"),
    m.SetPose(3.5, (1.0, 2.0, 3.0), TURN, COV, 0.04, "map"),
    m.SourcePrediction(4.0, 48.0, 11.0, 500.0, COV, "gps"),
]
RECORDS = [(10.0 + k, measurement) for k, measurement in enumerate(EVERY_KIND)]
TRUTH = {
    name: np.array([0.0, 1.0]) + start for name, start in {"t": 1, "lat": 48, "lon": 11, "alt": 5}.items()
}


@pytest.mark.parametrize("kind", ["mcap", "sqlite3"])
def test_a_bag_keeps_every_measurement_and_its_arrival(tmp_path, kind):
    write_log(tmp_path, RECORDS, TRUTH, kind)
    log = open_log(tmp_path)
    assert list(log.records()) == RECORDS
    for truth in ("/truth", tmp_path / "truth.csv"):
        np.testing.assert_equal(read_track(truth, log), TRUTH)
    with AnyReader([tmp_path]) as peer:
        assert len([peer.deserialize(data, c.msgtype) for c, _, data in peer.messages()]) == len(RECORDS) + 2


def test_csv_keeps_fixes_and_velocities_that_come_apart_or_are_lost(tmp_path):
    nan, cov = math.nan, (4.0, 0.0, 0.0, 0.0, 9.0, 0.0, 0.0, 0.0, 16.0)
    both = [m.Fix(1.0, 48.0, 11.0, 500.0, cov), m.GnssVelocity(1.0, (1.0, 2.0, 3.0))]
    apart = [m.GnssVelocity(2.0, (1.0, 2.0, nan)), m.Fix(3.0, 48.0, 11.0, nan)]
    write_log(
        tmp_path, [(each.t, each) for each in (*both, *apart, m.Fix(4.0, 48.0, 11.0, 1.0, valid=False))]
    )
    found = [measurement for _, measurement in open_log(tmp_path).records()]
    assert repr(found) == repr([*both, *apart, m.Fix(4.0, nan, nan, 0.0)])


DIAGONAL = (4.0, 0.0, 0.0, 0.0, 9.0, 0.0, 0.0, 0.0, 16.0)
NAMED = {
    "imu": m.Imu(1.0, (0.1, 0.2, 9.8), (0.01, 0.02, 0.03), sensor="spare"),
    "gnss": m.Fix(2.0, 48.0, 11.0, 500.0, DIAGONAL, sensor="rear"),
    "baro": m.Pressure(3.0, 95000.0, sensor="static"),
    "pose": Pose(4.0, (1.0, 2.0, 3.0), TURN, DIAGONAL, DIAGONAL, sensor="vio"),
    "mag": MagneticField(5.0, (1e-5, 2e-5, -4e-5), sensor="mag"),
    "heading": Heading(6.0, 0.0, 0.25, sensor="heading"),
}


@pytest.mark.parametrize("form", ["csv", "mcap"])
def test_named_sensors_come_back_under_their_names(tmp_path, form):
    records = [(reading.t, reading) for reading in NAMED.values()]
    kinds = {f"{reading.sensor}.kind": kind for kind, reading in NAMED.items()}
    write_log(tmp_path, records, None, form)
    log = open_log(tmp_path, Settings({"sensors": [each.sensor for each in NAMED.values()], **kinds}))
    assert (list(log.records()), log.warnings) == (records, [])


@pytest.mark.parametrize("listed", [True, False])
def test_a_named_receiver_s_velocity_columns_feed_its_velocity_sensor(tmp_path, listed):
    (tmp_path / "rear.csv").write_text("t,lat,lon,alt,ve,vn,vu\n1,48,11,500,1,2,3\n")
    further = {"rear": "gnss"} | ({"rear_velocity": "gnss_velocity"} if listed else {})
    log = open_log(
        tmp_path, Settings({"sensors": list(further), **{f"{n}.kind": k for n, k in further.items()}})
    )
    both = [
        m.Fix(1.0, 48.0, 11.0, 500.0, sensor="rear"),
        m.GnssVelocity(1.0, (1, 2, 3), sensor="rear_velocity"),
    ]
    assert [reading for _, reading in log.records()] == both[: 1 + listed]
    assert any("list rear_velocity" in line for line in log.choices) != listed


@pytest.mark.parametrize(("form", "words"), [("csv", "no rear.csv"), ("mcap", "no messages on rear")])
def test_a_listed_sensor_that_the_log_lacks_gets_a_warning(tmp_path, form, words):
    write_log(tmp_path, RECORDS, None, form)
    (warning,) = open_log(tmp_path, Settings({"sensors": ["rear"], "rear.kind": "gnss"})).warnings
    assert words in warning


def test_a_new_log_does_not_mix_with_the_folder_s_old_one(tmp_path):
    write_log(tmp_path, RECORDS, TRUTH, "csv")
    write_log(tmp_path, RECORDS, None, "mcap")
    assert list(open_log(tmp_path).records()) == RECORDS
    assert "gnss" in open_log(tmp_path / "earlier/1").inputs
