import math
import struct

import numpy as np
import pytest

from robust_estimation.errors import InputError
from robust_estimation.logs.reading import open_log
from robust_estimation.logs.tracks import read_track
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Pressure, Range
from robust_estimation.navigation.settings import Settings

IMU = {"accelerometer_m_s2": [1.0, 2.0, -9.5], "gyro_rad": [0.5, 0.25, 0.125]}
IMU |= {"accelerometer_timestamp_relative": 0}
RECEIVER = {"eph": 2.0, "epv": 3.0, "fix_type": 3, "s_variance_m_s": 0.5, "vel_ned_valid": 1}
RECEIVER |= {"vel_n_m_s": 1.0, "vel_e_m_s": 2.0, "vel_d_m_s": 3.0}
OLD_FIX = RECEIVER | {"lat": 485_000_000, "lon": 112_500_000, "alt": 450_000, "alt_ellipsoid": 500_000}
NEW_FIX = RECEIVER | {"latitude_deg": 48.5, "longitude_deg": 11.25}
NEW_FIX |= {"altitude_msl_m": 450.0, "altitude_ellipsoid_m": 500.0}
LIDAR = {"current_distance": 7.0, "min_distance": 0.5, "max_distance": 40.0, "variance": 0.0}


def write_ulog(path, *topics):
    """Each topic is a name, an instance and one message's fields, stamped at 2 s."""

    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    formats, data = b"", b""
    for key, (name, instance, fields) in enumerate(topics):
        declared, packed = "uint64_t timestamp;", struct.pack("<Q", 2_000_000)
        for field, value in fields.items():
            kind = {list: "double[3]", float: "double", int: "int32_t"}[type(value)]
            declared += f"{kind} {field};"
            packed += np.array(value, "<i4" if kind == "int32_t" else "<f8").tobytes()
        formats += message("F", f"{name}:{declared}".encode())
        data += message("A", struct.pack("<BH", instance, key) + name.encode())
        data += message("D", struct.pack("<H", key) + packed)
    path.write_bytes(b"ULog\x01\x12\x35\x01" + bytes(8) + formats + data)
    return path


def readings(log):
    return [measurement for _, measurement in log.records()]


@pytest.mark.parametrize("fix", [OLD_FIX, NEW_FIX], ids=["whole numbers", "degrees"])
def test_turns_px4_s_axes_and_units_into_ours(tmp_path, fix):
    path = write_ulog(
        tmp_path / "a.ulg",
        ("sensor_combined", 0, IMU),
        ("vehicle_gps_position", 0, fix),
        ("sensor_baro", 0, {"pressure": 950.0}),
        ("distance_sensor", 0, LIDAR | {"orientation": 0, "current_distance": 1.0}),
        ("distance_sensor", 1, LIDAR | {"orientation": 25}),
    )
    assert readings(open_log(path)) == [
        Imu(2.0, (1.0, -2.0, 9.5), (0.5, -0.25, -0.125)),
        Fix(2.0, 48.5, 11.25, 500.0, (4, 0, 0, 0, 4, 0, 0, 0, 9)),
        GnssVelocity(2.0, (2.0, 1.0, -3.0), (0.25, 0, 0, 0, 0.25, 0, 0, 0, 0.25)),
        Pressure(2.0, 95000.0),
        Range(2.0, 7.0, None, 0.5, 40.0),
    ]


def test_a_second_receiver_can_be_chosen_and_keeps_its_lack_of_a_fix(tmp_path):
    path = write_ulog(
        tmp_path / "a.ulg", ("sensor_gps", 0, NEW_FIX), ("sensor_gps", 1, NEW_FIX | {"fix_type": 1})
    )
    assert "-p gnss.topic:=sensor_gps/1" in open_log(path).choices[0]
    (fix,) = readings(open_log(path, Settings({"gnss.topic": "sensor_gps/1"})))
    assert not fix.valid


def test_px4_s_own_estimate_is_a_track_and_never_a_sensor(tmp_path):
    own = ("vehicle_global_position", 0, {"lat": 48.5, "lon": 11.25, "alt": 450.0})
    log = open_log(write_ulog(tmp_path / "a.ulg", ("sensor_combined", 0, IMU), own))
    assert list(log.inputs) == ["imu"]
    assert read_track("vehicle_global_position", log)["lat"].tolist() == [48.5]


def test_reads_a_cut_log_and_refuses_a_broken_one(tmp_path):
    path = write_ulog(tmp_path / "a.ulg", ("sensor_combined", 0, IMU), ("sensor_gps", 0, NEW_FIX))
    path.write_bytes(path.read_bytes()[:-10])
    log = open_log(path)
    assert len(readings(log)) == 1
    assert "cut short" in log.warnings[0]
    path.write_bytes(b"ULog")
    with pytest.raises(InputError, match="not a readable ULog"):
        open_log(path)


def test_a_real_parked_drone_feels_gravity_upward_in_trondheim(shared):
    found = readings(open_log(shared / "data/other/px4_parked.ulg"))
    force = np.mean([each.force for each in found if isinstance(each, Imu)], axis=0)
    assert force == pytest.approx([0, 0, 9.8], abs=0.3)
    assert all(math.dist(each[1:3], (63.417, 10.408)) < 1e-3 for each in found if isinstance(each, Fix))
    assert {type(each) for each in found} == {Imu, Fix, GnssVelocity, Pressure}
