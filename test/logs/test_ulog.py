import math

import numpy as np
import pytest
from pyulog import ULog

from robust_estimation.errors import InputError
from robust_estimation.logs.reading import open_log
from robust_estimation.logs.tracks import read_track
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Pressure, Range
from robust_estimation.navigation.settings import Settings
from support.log_files import readings, ulog

IMU = {"accelerometer_m_s2": [1.0, 2.0, -9.5], "gyro_rad": [0.5, 0.25, 0.125]}
IMU |= {"accelerometer_timestamp_relative": 0}
RECEIVER = {"eph": 2.0, "epv": 3.0, "fix_type": 3, "s_variance_m_s": 0.5, "vel_ned_valid": 1}
RECEIVER |= {"vel_n_m_s": 1.0, "vel_e_m_s": 2.0, "vel_d_m_s": 3.0}
OLD_FIX = RECEIVER | {"lat": 485_000_000, "lon": 112_500_000, "alt": 450_000, "alt_ellipsoid": 500_000}
NEW_FIX = RECEIVER | {"latitude_deg": 48.5, "longitude_deg": 11.25}
NEW_FIX |= {"altitude_msl_m": 450.0, "altitude_ellipsoid_m": 500.0}
SAMPLE = {"latitude": 48.5, "longitude": 11.25, "altitude_msl": 450.0, "altitude_ellipsoid": 500.0}
SAMPLE |= {"eph": 2.0, "epv": 3.0, "fix_type": 3, "speed_accuracy": 0.5, "vel_ned_valid": 1}
SAMPLE |= {"vel_north": 1.0, "vel_east": 2.0, "vel_down": 3.0}
NESTED = {"timestamp_sample": 1_875_000, "receiver": {"timestamp": 5, "timestamp_sample": 4} | SAMPLE}
LIDAR = {"current_distance": 7.0, "min_distance": 0.5, "max_distance": 40.0, "variance": 0.0}


def write_ulog(path, *topics, **parameters):
    """Each topic is a name, an instance and one message's fields, stamped at 2 s."""
    path.write_bytes(
        ulog([(name, k, {"timestamp": 2_000_000} | fields) for name, k, fields in topics], parameters)
    )
    return path


@pytest.mark.parametrize(
    ("topic", "fix"),
    [("vehicle_gps_position", OLD_FIX), ("vehicle_gps_position", NEW_FIX), ("sensor_gnss", SAMPLE)],
    ids=["whole numbers", "degrees", "renamed"],
)
def test_turns_px4_s_axes_and_units_into_ours(tmp_path, topic, fix):
    path = write_ulog(
        tmp_path / "a.ulg",
        ("sensor_combined", 0, IMU),
        (topic, 0, fix),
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
    assert all(
        math.dist((each.lat, each.lon), (63.417, 10.408)) < 1e-3 for each in found if isinstance(each, Fix)
    )
    assert {type(each) for each in found} == {Imu, Fix, GnssVelocity, Pressure}


@pytest.mark.parametrize("name", ["px4_parked", "px4_sport", "px4_slow_imu"])
def test_reads_what_pyulog_reads_in_real_logs(shared, name):
    path = shared / f"data/other/{name}.ulg"
    whole, log = ULog(str(path), ["sensor_combined", "vehicle_gps_position"]), open_log(path)
    imu, fixes = (whole.get_dataset(topic).data for topic in ("sensor_combined", "vehicle_gps_position"))
    found = readings(log)
    assert [each.rate[0] for each in found if isinstance(each, Imu)] == imu["gyro_rad[0]"].tolist()
    assert [each.t for each in found if isinstance(each, Fix)] == (fixes["timestamp"] / 1e6).tolist()
    assert not [warning for warning in log.warnings if "damaged" in warning]


def test_a_corrected_time_of_measurement_takes_the_place_of_the_delay(tmp_path):
    log = open_log(write_ulog(tmp_path / "a.ulg", ("vehicle_gnss", 0, NESTED), SENS_GNSS0_DELAY=125.0))
    assert readings(log)[0] == Fix(1.875, 48.5, 11.25, 500.0, (4, 0, 0, 0, 4, 0, 0, 0, 9))
    assert "gnss.delay" not in log.proposals


@pytest.mark.parametrize(
    ("delay", "arm"),
    [
        ("EKF2_GPS_DELAY", "EKF2_GPS_POS_"),
        ("SENS_GPS0_DELAY", "SENS_GPS0_OFF"),
        ("SENS_GNSS0_DELAY", "SENS_GNSS0_OFF"),
    ],
)
def test_applies_the_logged_lever_arms_and_no_mounting_and_offers_the_delay(tmp_path, delay, arm):
    stated = {delay: 110.0, f"{arm}X": 0.1, f"{arm}Y": 0.2, f"{arm}Z": -0.3, "EKF2_IMU_POS_Z": 0.5}
    topics = ("sensor_combined", 0, IMU), ("sensor_gps", 0, NEW_FIX)
    log = open_log(write_ulog(tmp_path / "a.ulg", *topics, SENS_BOARD_ROT=4.0, **stated))
    changed = dict(log.complete(Settings()).items() - Settings().items())
    assert changed == {"gnss.lever_arm": (0.1, -0.2, 0.3), "imu.lever_arm": (0, 0, -0.5)}
    assert f"the log's {delay} is not applied: -p gnss.delay:=0.11 applies it" in " ".join(log.choices)
    assert log.complete(Settings({"gnss.lever_arm": (1, 0, 0)}))["gnss.lever_arm"] == (1, 0, 0)
    assert log.complete(Settings(), given=["gnss.lever_arm"])["gnss.lever_arm"] == (0, 0, 0)


def test_a_receiver_s_parameters_are_found_by_its_device(tmp_path):
    stated = {"SENS_GPS0_ID": 8.0, "SENS_GPS0_DELAY": 50.0, "SENS_GPS1_ID": 7.0, "SENS_GPS1_DELAY": 200.0}
    log = open_log(write_ulog(tmp_path / "a.ulg", ("sensor_gps", 0, NEW_FIX | {"device_id": 7}), **stated))
    assert log.proposals["gnss.delay"].value == 0.2


def test_an_impossible_logged_delay_is_left_out_with_a_warning(tmp_path):
    log = open_log(write_ulog(tmp_path / "a.ulg", ("sensor_gps", 0, NEW_FIX), EKF2_GPS_DELAY=9e9))
    assert log.complete(Settings())["gnss.delay"] == 0
    assert "EKF2_GPS_DELAY is not used" in log.warnings[0]


def test_offers_each_further_device_once(tmp_path):
    path = write_ulog(
        tmp_path / "a.ulg",
        ("vehicle_gps_position", 0, NEW_FIX | {"device_id": 8, "heading": math.pi, "heading_accuracy": 0.5}),
        ("sensor_gps", 0, NEW_FIX | {"device_id": 7}),
        ("sensor_gps", 1, NEW_FIX | {"device_id": 8}),
        ("vehicle_magnetometer", 0, {"magnetometer_ga": [0.2, 0.1, 0.4]}),
    )
    log = open_log(path)
    offered = log.spare | log.sources
    assert (offered["gnss2"].topic, "gnss3" in offered) == ("sensor_gps", False)
    assert next(offered["mag"].read()).field == pytest.approx((2e-5, -1e-5, -4e-5))
    heading = next(offered["heading"].read())
    assert (heading.yaw, heading.variance) == pytest.approx((-math.pi / 2, 0.25))


def test_plays_a_further_sensor_under_its_name_once_the_settings_know_it(tmp_path):
    topics = ("sensor_combined", 0, IMU), ("vehicle_magnetometer", 0, {"magnetometer_ga": [0.2, 0.1, 0.4]})
    log = open_log(write_ulog(tmp_path / "a.ulg", *topics), Settings({"sensors": ["mag"]}))
    assert (log.inputs["mag"], readings(log)[-1].sensor) == ("vehicle_magnetometer", "mag")


TWO_OF_EACH = (
    *(("sensor_gps", k, NEW_FIX | {"device_id": 7 + k}) for k in (0, 1)),
    *(("sensor_baro", k, {"pressure": 95_000.0}) for k in (0, 1)),
    ("vehicle_magnetometer", 0, {"magnetometer_ga": [0.2, 0.1, 0.4]}),
)


def test_second_instances_are_turned_on_like_the_first_but_with_their_own_lever_arms(tmp_path):
    log = open_log(write_ulog(tmp_path / "a.ulg", *TWO_OF_EACH, SENS_GPS1_OFFX=-0.5))
    settings = log.complete(Settings({"baro.sd": 2.0, "gnss.lever_arm": (1, 0, 0)}))
    assert (settings["baro2.sd"], settings["gnss2.lever_arm"]) == (2.0, (-0.5, 0, 0))
    assert {each.sensor for each in readings(log)} == {"", "gnss2", "gnss2_velocity", "baro2"}
    assert "-p sensors:=[gnss2,gnss2_velocity,baro2,mag] uses it" in " ".join(log.choices)


def test_a_list_of_sensors_from_the_user_is_kept_even_if_empty(tmp_path):
    log = open_log(write_ulog(tmp_path / "a.ulg", *TWO_OF_EACH))
    assert log.complete(Settings(), given=["sensors"]) == Settings()
    assert {each.sensor for each in readings(log)} == {""}


def test_a_sensor_of_any_name_is_read_from_its_topic(tmp_path):
    settings = Settings({"sensors": ["rear"], "rear.kind": "gnss", "rear.topic": "sensor_gps/1"})
    log = open_log(write_ulog(tmp_path / "a.ulg", *TWO_OF_EACH), settings)
    assert log.complete(settings) == settings
    assert [each.sensor for each in readings(log) if isinstance(each, Fix)] == ["", "rear"]


@pytest.mark.parametrize(("fix_type", "waits"), [(0, False), (3, True)])
def test_a_log_with_no_fix_does_not_wait_for_one(tmp_path, fix_type, waits):
    topics = ("sensor_combined", 0, IMU), ("sensor_gps", 0, NEW_FIX | {"fix_type": fix_type})
    assert open_log(write_ulog(tmp_path / "a.ulg", *topics)).complete(Settings())["wait_for_fix"] is waits


def test_finds_the_barometer_inside_an_old_sensor_combined(tmp_path):
    fields = IMU | {"baro_timestamp_relative": -500_000, "baro_alt_meter": 1000.0}
    pressure, _ = readings(open_log(write_ulog(tmp_path / "a.ulg", ("sensor_combined", 0, fields))))
    assert (pressure.t, pressure.pressure) == pytest.approx(
        (1.5, 89_874.6), abs=0.1
    )  # the standard atmosphere
