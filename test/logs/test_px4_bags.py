"""Bags of PX4's DDS topics, read by the definitions that they hold."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from robust_estimation.cli.main import main
from robust_estimation.configuration import load_settings
from robust_estimation.errors import InputError
from robust_estimation.logs.reading import open_log
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu

# Shorter than any firmware's, so that only the bag's own text can read them.
DEFINITIONS = {
    "SensorCombined": "uint64 timestamp; float32[3] gyro_rad; int32 accelerometer_timestamp_relative; "
    "float32[3] accelerometer_m_s2",
    "SensorGnss": "float64 latitude; float64 longitude; float64 altitude_ellipsoid; uint8 fix_type; "
    "float32 eph; float32 epv; float32 vel_north; float32 vel_east; float32 vel_down; "
    "float32 speed_accuracy; bool vel_ned_valid",
    "VehicleGnss": "uint64 timestamp; uint64 timestamp_sample; SensorGnss receiver",
}


def write(path, kind):
    store = get_typestore(Stores.EMPTY)
    for name, text in DEFINITIONS.items():
        store.register(get_types_from_msg(text.replace("; ", "\n"), f"px4_msgs/msg/{name}"))
    imu, report, gnss = (store.types[f"px4_msgs/msg/{name}"] for name in DEFINITIONS)
    rate, force = np.array([[0.0, 0.0, 0.125], [0.0, 0.5, -9.75]], np.float32)
    receiver = report(47.4, 8.5, 450.0, 3, 2.0, 3.0, 0.25, 0.5, -0.125, 0.5, True)
    with Writer(path, version=8, storage_plugin=StoragePlugin[kind]) as writer:
        imus = writer.add_connection("/fmu/out/sensor_combined", imu.__msgtype__, typestore=store)
        fixes = writer.add_connection("/fmu/out/vehicle_gnss", gnss.__msgtype__, typestore=store)
        for us in range(10_000_000, 13_000_000, 20_000):
            writer.write(imus, us * 1000, store.serialize_cdr(imu(us, rate, 0, force), imu.__msgtype__))
            if us % 200_000 == 0:
                fix = gnss(us, us - 100_000, receiver)
                writer.write(fixes, us * 1000 + 1, store.serialize_cdr(fix, gnss.__msgtype__))
    return path


@pytest.mark.parametrize("kind", ["MCAP", "SQLITE3"])
def test_it_opens_with_no_parameter(tmp_path, kind):
    log = open_log(write(tmp_path / "bag", kind), load_settings())
    assert [reading for _, reading in log.records()][:3] == [
        Imu(10.0, (0.0, -0.5, 9.75), (0.0, 0.0, -0.125)),
        Fix(9.9, 47.4, 8.5, 450.0, (4.0, 0, 0, 0, 4.0, 0, 0, 0, 9.0)),
        GnssVelocity(9.9, (0.5, 0.25, 0.125), (0.25, 0, 0, 0, 0.25, 0, 0, 0, 0.25)),
    ]
    assert not log.warnings


def test_check_takes_its_topics_for_sensors(tmp_path, capsys):
    main(["check", str(write(tmp_path / "bag", "MCAP"))])
    said = capsys.readouterr().out
    assert "/fmu/out/sensor_combined" in said
    assert "custom types" not in said


def test_a_bag_without_definitions_is_refused_with_the_remedy(tmp_path):
    (file,) = write(tmp_path / "bag", "SQLITE3").glob("*.db3")
    with closing(sqlite3.connect(file)) as database:
        database.execute("DROP TABLE message_definitions")
    with pytest.raises(InputError, match="does not define px4_msgs: record it with"):
        open_log(tmp_path / "bag", load_settings())
