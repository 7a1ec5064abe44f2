import math

import pytest

from robust_estimation.errors import InputError
from robust_estimation.logs.reading import open_log
from robust_estimation.logs.tracks import read_track
from robust_estimation.navigation.measurements import Fix, Imu, Pressure, Range
from robust_estimation.navigation.settings import Settings
from support.log_files import dataflash, readings

MOTION, AXES = (0.5, 0.25, 0.125, 1.0, 2.0, -9.5), "GyrX,GyrY,GyrZ,AccX,AccY,AccZ"
PLACE = (485_000_000, -112_500_000)
NEW_FORMATS = {
    "IMU": ("QBffffff", f"TimeUS,I,{AXES}"),
    "GPS": ("QBBLLeffff", "TimeUS,I,Status,Lat,Lng,Alt,Spd,GCrs,VZ,Yaw"),
    "GPA": ("QBCCCfB", "TimeUS,I,HAcc,VAcc,SAcc,YAcc,VV"),
    "BARO": ("QBfB", "TimeUS,I,Press,H"),
    "RFND": ("QBCBB", "TimeUS,Instance,Dist,Stat,Orient"),
    "MAG": ("QBhhhB", "TimeUS,I,MagX,MagY,MagZ,Health"),
    "POS": ("QLLf", "TimeUS,Lat,Lng,Alt"),
}
NEW = [
    ("IMU", 2_000_000, 0, *MOTION),
    ("IMU", 2_000_000, 1, *[0.0] * 6),
    ("GPS", 2_000_000, 0, 3, *PLACE, 50_000, 2.0, 90.0, 3.0, 30.0),
    ("GPA", 2_000_000, 0, 200, 300, 50, 1.0, 1),
    ("BARO", 2_000_000, 0, 95_000.0, 1),
    ("RFND", 2_000_000, 0, 100, 4, 0),
    ("RFND", 2_000_000, 1, 700, 4, 25),
    ("MAG", 2_000_000, 0, 200, 100, 400, 1),
    ("POS", 2_000_000, *PLACE, 499.0),
]
OLD_FORMATS = {
    "IMU": ("Iffffff", f"TimeMS,{AXES}"),
    "IMU2": ("Iffffff", f"TimeMS,{AXES}"),
    "GPS": ("BIHLLeeEefI", "Status,TimeMS,Week,Lat,Lng,RelAlt,Alt,Spd,GCrs,VZ,T"),
    "BARO": ("If", "TimeMS,Press"),
    "RFND": ("ICC", "TimeMS,Dist1,Dist2"),
}
OLD = [
    ("IMU", 2000, *MOTION),
    ("IMU2", 2000, *[0.0] * 6),
    ("GPS", 3, 604_091_400, 1871, *PLACE, 12, 50_000, 200, 9000, 3.0, 2000),
    ("BARO", 2000, 95_000.0),
    ("RFND", 2000, 700, 0),
]


@pytest.mark.parametrize(
    ("content", "cov"),
    [(dataflash(NEW_FORMATS, NEW), (4, 0, 0, 0, 4, 0, 0, 0, 9)), (dataflash(OLD_FORMATS, OLD), None)],
    ids=["new", "old"],
)
def test_turns_ardupilot_s_axes_units_and_clocks_into_ours(log_of, content, cov):
    log = log_of(content)
    imu, fix, velocity, *others = readings(log)
    assert imu == Imu(2.0, (1.0, -2.0, 9.5), (0.5, -0.25, -0.125))
    assert fix == Fix(2.0, 48.5, -11.25, 500.0, cov)
    assert velocity.velocity == pytest.approx((2, 0, -3))
    assert others == [Pressure(2.0, 95_000.0), Range(2.0, 7.0)]
    assert ((log.spare | log.sources)["imu2"].topic, log.warnings) == ("IMU/1", [])


def test_offers_the_magnetometer_and_the_heading(log_of):
    log = log_of(dataflash(NEW_FORMATS, NEW))
    offered = log.spare | log.sources
    assert next(offered["mag"].read()).field == pytest.approx((2e-5, -1e-5, -4e-5))
    assert next(offered["heading"].read()).yaw == pytest.approx(math.radians(60))


def test_its_own_estimate_is_a_track(log_of):
    track = read_track("POS", log_of(dataflash(NEW_FORMATS, NEW)))
    assert [track[name][0] for name in ("t", "lat", "lon", "alt")] == [2.0, 48.5, -11.25, 499.0]


@pytest.mark.parametrize(
    ("delay", "arm"), [(b"GPS1_DELAY_MS", b"GPS1_POS_Z"), (b"GPS_DELAY_MS", b"GPS_POS1_Z")]
)
def test_applies_the_logged_lever_arm_and_offers_the_delay(log_of, delay, arm):
    log = log_of(dataflash(NEW_FORMATS, [("PARM", 0, delay, 120.0), ("PARM", 0, arm, -0.25), *NEW]))
    settings = log.complete(Settings())
    assert (settings["gnss.delay"], settings["gnss.lever_arm"]) == (0, (0, 0, 0.25))
    assert "-p gnss.delay:=0.12 applies it" in " ".join(log.choices)


def test_a_fix_whose_accuracy_was_not_logged_does_not_take_another_s(log_of):
    later = [("GPS", t, 0, 3, *PLACE, 50_000, 2.0, 90.0, 3.0, 0.0) for t in (3_000_000, 4_000_000)]
    log = log_of(dataflash(NEW_FORMATS, [*NEW, *later, ("GPA", 4_000_000, 0, 100, 100, 50, 0.0, 1)]))
    assert [each.cov and each.cov[0] for each in readings(log) if isinstance(each, Fix)] == [4, None, 1]


def test_refuses_to_use_the_truth_as_the_only_receiver(log_of):
    with pytest.raises(InputError, match=r"only source of fixes.*-p gnss.topic:=GPS"):
        open_log(log_of(dataflash(NEW_FORMATS, NEW)).path, withheld=["GPS"])


def test_refuses_a_log_with_no_sensor(log_of):
    with pytest.raises(InputError, match="LOG_BITMASK"):
        log_of(dataflash(NEW_FORMATS, NEW[-1:]))
