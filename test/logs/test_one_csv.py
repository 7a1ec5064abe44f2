"""One table with all sensors, phone loggers' exports, and EuRoC."""

import math
from itertools import pairwise

import pytest

from robust_estimation.errors import InputError
from robust_estimation.logs.reading import open_log
from robust_estimation.logs.tracks import read_track
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Pressure, Range, Twist
from support.log_files import drive, drive_as, readings

G = 9.80665
NS = 1_700_000_000 * 10**9


def filled_forward(text):
    rows = [line.split(",") for line in text.splitlines()]
    for above, row in pairwise(rows[1:]):
        row[:] = [cell or held for cell, held in zip(row, above, strict=True)]
    return "".join(",".join(row) + "\n" for row in rows)


@pytest.mark.parametrize("form", [str, filled_forward], ids=["blank", "repeated"])
def test_gives_each_reading_once(log_of, form):
    log = log_of(form(drive_as("csv", 5).decode()), "all.csv")
    assert (repr(readings(log)), log.warnings) == (repr(list(drive(5))), [])


def test_equal_readings_count_where_blanks_lie_between_them(log_of):
    found = readings(log_of("t,pressure,range,speed\n1,9e4,,\n2,,7,\n3,9e4,,2\n"))
    wheels = Twist(3.0, (2.0, math.nan, math.nan), world=False)
    assert repr(found) == repr([Pressure(1.0, 9e4), Range(2.0, 7.0), wheels, Pressure(3.0, 9e4)])


def northward(heading, speed):
    return f"t,lat,lon,alt,{heading},course\n" + "".join(
        f"{k},{48 + k / 1e4},11,0,{speed},0\n" for k in range(60)
    )


@pytest.mark.parametrize(("heading", "speed"), [("speed", 11.0), ("speed (km/h)", 39.6)])
def test_a_speed_beside_a_course_is_the_receiver_s_velocity(log_of, heading, speed):
    log = log_of(northward(heading, speed))
    assert list(log.inputs) == ["gnss", "gnss_velocity"]
    assert readings(log)[1].velocity[:2] == pytest.approx((0, 11))


def test_a_speed_in_an_unstated_unit_is_not_believed(log_of):
    log = log_of(northward("speed", 39.6))
    assert list(log.inputs) == ["gnss"]
    assert "state their units" in log.warnings[0]


def test_says_what_it_leaves_unread(log_of):
    log = log_of("t,lat,lon,ax,ay,az,rollrate\n1,48,11,0,0,9.8,0\n")
    assert "no column gx, gy, gz, so imu is not read" in log.warnings[0]
    assert "not read: ax, ay, az, rollrate" in log.choices[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("t,lat,alt\n1,2,3\n", "no column lon"),
        ("lat,lon,alt\n1,2,3\n", "no column t"),
        ("t,volts\n1,2\n", "no sensor's columns"),
        ("t,ax,ay,az,gx,gy,gz\n" + "".join(f"{k}0,0,0,9,0,0,0\n" for k in range(9)), "t_ms"),
    ],
)
def test_names_the_cause_where_it_cannot_be_sure(log_of, content, cause):
    with pytest.raises(InputError, match=cause):
        log_of(content, "all.csv")


def test_a_folder_s_fixes_take_a_phone_s_accuracy(tmp_path):
    (tmp_path / "gnss.csv").write_text("t,lat,lon,alt,horizontalAccuracy,verticalAccuracy\n1,48,11,5,2,3\n")
    assert readings(open_log(tmp_path)) == [Fix(1, 48, 11, 5, (4, 0, 0, 0, 4, 0, 0, 0, 9))]


def test_reads_sensorlog_s_signs_and_each_sensor_s_own_time(log_of):
    header = ["loggingTime(txt)", "locationTimestamp_since1970(s)", "locationLatitude(WGS84)"]
    header += ["locationLongitude(WGS84)", "locationAltitude(m)", "altimeterPressure(kPa)"]
    header += [f"accelerometerAcceleration{axis}(G)" for axis in "XYZ"]
    header += [f"gyroRotation{axis}(rad/s)" for axis in "XYZ"]
    rows = "2023-11-14 23:13:20.5,1700000000,48,11,5,95,0,0,-1,,,\n2023-11-14 23:13:20.75,,,,,,,,,1,2,3\n"
    local = 1_700_003_600
    assert readings(log_of(",".join(header) + "\n" + rows)) == [
        Fix(local, 48, 11, 5),
        Pressure(local + 0.5, 95_000),
        Imu(local + 0.75, (0, 0, G), (1, 2, 3)),
    ]


def sensor_logger(folder, metadata=None, **heights):
    """Each sensor's z at 0 s and 0.25 s. The gyro reads between them."""
    for name, (first, second) in heights.items():
        rows = f"{NS},0,{first},0,0\n{NS + 250_000_000},0.25,{second},0,0\n"
        (folder / f"{name}.csv").write_text("time,seconds_elapsed,z,y,x\n" + rows)
    (folder / "Gyroscope.csv").write_text(f"time,seconds_elapsed,z,y,x\n{NS + 125_000_000},0.125,3,2,1\n")
    (folder / "Barometer.csv").write_text(f"time,seconds_elapsed,relativeAltitude,pressure\n{NS},0,0,950\n")
    (folder / "Location.csv").write_text(
        f"time,speedAccuracy,horizontalAccuracy,speed,bearing,altitude,longitude,latitude\n{NS},0.5,2,3,0,5,11,48\n"
    )
    if metadata:
        (folder / "Metadata.csv").write_text(f"platform,standardisation\n{metadata}\n")
    return open_log(folder)


@pytest.mark.parametrize(
    ("metadata", "files"),
    [
        (None, {"TotalAcceleration": (9, 11), "Accelerometer": (0, 2)}),
        ("ios,false", {"Gravity": (-9, -9), "Accelerometer": (0, -2)}),
        ("ios,true", {"Gravity": (9, 9), "Accelerometer": (0, 2)}),
    ],
)
def test_reads_sensor_logger_s_folder(tmp_path, metadata, files):
    t = NS / 1e9
    assert repr(readings(sensor_logger(tmp_path, metadata, **files))) == repr(
        [
            Fix(t, 48.0, 11.0, 5.0, (4.0, 0.0, 0.0, 0.0, 4.0, 0.0, 0.0, 0.0, 16.0)),
            GnssVelocity(t, (0.0, 3.0, math.nan), (0.25, 0.0, 0.0, 0.0, 0.25, 0.0, 0.0, 0.0, 0.25)),
            Pressure(t, 95_000.0),
            Imu(t + 0.125, (0.0, 0.0, 10.0), (1.0, 2.0, 3.0)),
        ]
    )


def test_does_not_guess_the_sign_of_a_phone_s_acceleration(tmp_path):
    log = sensor_logger(tmp_path, Gravity=(9, 9), Accelerometer=(0, 2))
    assert "imu" not in log.inputs
    assert "Metadata.csv" in log.warnings[0]


def test_reads_phyphox_s_folder(tmp_path):
    files = {
        "Accelerometer": '"Time (s)","X (m/s^2)","Y (m/s^2)","Z (m/s^2)"\n1E0,0,0,9.8E0\n',
        "Gyroscope": '"Time (s)","X (rad/s)","Gyroscope y (rad/s)","Gyroscope z (rad/s)"\n1,1,2,3\n',
        "Location": "Time (s),Latitude (°),Longitude (°),Height (m),Velocity (m/s),Direction (°),"
        "Horizontal Accuracy (m),Vertical Accuracy (°)\n1,48,11,5,NaN,NaN,2,3\n",
    }
    for name, content in files.items():
        (tmp_path / f"{name}.csv").write_text(content, "utf-8")
    assert readings(open_log(tmp_path)) == [
        Imu(1, (0, 0, 9.8), (1, 2, 3)),
        Fix(1, 48, 11, 5, (4, 0, 0, 0, 4, 0, 0, 0, 9)),
    ]


def test_reads_euroc_s_imu_and_truth(tmp_path):
    (tmp_path / "mav0/imu0").mkdir(parents=True)
    header = [f"w_RS_S_{axis} [rad s^-1]" for axis in "xyz"] + [f"a_RS_S_{axis} [m s^-2]" for axis in "xyz"]
    (tmp_path / "mav0/imu0/data.csv").write_text(f"#timestamp [ns],{','.join(header)}\n{NS},1,2,3,4,5,6\n")
    header = [f"p_RS_R_{axis} [m]" for axis in "xyz"] + [f"q_RS_{axis} []" for axis in "wxyz"]
    (tmp_path / "truth.csv").write_text(f"#timestamp, {', '.join(header)}\n{NS},1,2,3,1,0,0,1\n")
    log = open_log(tmp_path)
    assert readings(log) == [Imu(NS / 1e9, (4, 5, 6), (1, 2, 3))]
    truth = read_track("truth.csv", log)
    assert [truth[name][0] for name in ("e", "n", "u", "yaw")] == pytest.approx([1, 2, 3, math.pi / 2])
