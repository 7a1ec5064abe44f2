"""The sensors in an ArduPilot DataFlash log, in old and new layouts."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from robust_estimation.logs.autopilots.dataflash import DataflashFile
from robust_estimation.logs.autopilots.flight_log import FlightLog, Reader, split_topic, topic_name
from robust_estimation.logs.conventions import (
    GPS_EPOCH,
    WEEK,
    utc_from_gps,
    velocity_from_course,
    yaw_from_bearing,
)
from robust_estimation.logs.series import Series
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Pressure, Range
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.sensors.heading import Heading
from robust_estimation.navigation.sensors.mag import MagneticField
from robust_estimation.navigation.sensors.rows import diagonal

_FIX_2D = 2  # GPS.Status
_GOOD_RANGE = 4  # RFND.Stat
_MILLIGAUSS = 1e-7  # T

# Older logs give each instance a message of its own.
_MESSAGES = {name: (name, 0) for name in ("IMU", "GPS", "GPA", "BARO", "MAG", "RFND", "POS", "AHR2")}
_MESSAGES |= {
    f"{name[:3]}{k + 1}": (name, k) for name in ("IMU", "GPS", "GPA", "BARO", "MAG") for k in (1, 2)
}
_FIX = ("t", "lat", "lon", "alt", "Status", "Spd", "GCrs", "VZ", "Yaw", "week", "milliseconds")
_ACCURACY = {"HAcc": 0.0, "VAcc": 0.0, "SAcc": 0.0, "YAcc": 0.0, "VV": 1.0}  # with the values for unknown


def _imu(series: Series) -> Iterator[Imu]:
    for t, ax, ay, az, gx, gy, gz in series.rows("t", "AccX", "AccY", "AccZ", "GyrX", "GyrY", "GyrZ"):
        yield Imu(t=t, force=(ax, -ay, -az), rate=(gx, -gy, -gz))


def _gnss(series: Series) -> Iterator[Fix]:
    for t, lat, lon, alt, status, horizontal, vertical in series.rows(*_FIX[:5], "HAcc", "VAcc"):
        alt, cov = math.nan if status == _FIX_2D else alt, diagonal(horizontal, horizontal, vertical)
        yield Fix(t=t, lat=lat, lon=lon, alt=alt, cov=cov, valid=status >= _FIX_2D)


def _velocity(series: Series) -> Iterator[GnssVelocity]:
    for t, status, speed, course, down, has_down, sd in series.rows(
        "t", "Status", "Spd", "GCrs", "VZ", "VV", "SAcc"
    ):
        velocity = velocity_from_course(speed, course, -down if has_down and status > _FIX_2D else math.nan)
        if velocity and status >= _FIX_2D:
            yield GnssVelocity(t=t, velocity=velocity, cov=diagonal(sd, sd, sd))


def _baro(series: Series) -> Iterator[Pressure]:
    for t, pressure, healthy in series.rows("t", "Press", "healthy"):
        if healthy:
            yield Pressure(t=t, pressure=pressure)


def _range(series: Series) -> Iterator[Range]:
    """Older logs hold zeros where there is no rangefinder."""
    if any(distance for (distance,) in series.rows("Dist")):
        for t, distance, status in series.rows("t", "Dist", "Stat"):
            yield Range(t=t, range=distance if status == _GOOD_RANGE else math.nan)


def _mag(series: Series) -> Iterator[MagneticField]:
    for t, x, y, z, healthy in series.rows("t", "MagX", "MagY", "MagZ", "healthy"):
        if healthy:
            yield MagneticField(t=t, field=(x * _MILLIGAUSS, -y * _MILLIGAUSS, -z * _MILLIGAUSS))


def _heading(series: Series) -> Iterator[Heading]:
    """Degrees, where 0 is no heading."""
    for t, bearing, sd in series.rows("t", "Yaw", "YAcc"):
        if bearing and math.isfinite(bearing):
            sd = math.radians(sd)
            yield Heading(t=t, yaw=yaw_from_bearing(math.radians(bearing)), variance=sd * sd or None)


_READERS = {
    "imu": Reader(_imu, ("IMU",)),
    "gnss": Reader(_gnss, ("GPS",)),
    "gnss_velocity": Reader(_velocity, ("GPS",)),
    "baro": Reader(_baro, ("BARO",)),
    "range": Reader(_range, ("RFND",)),
    "mag": Reader(_mag, ("MAG",)),
    "heading": Reader(_heading, ("GPS",)),
}


def _name_columns(name: str, series: Series) -> None:
    """Gives the fields of every release one name and one unit."""
    # In an old GPS message TimeMS is the time of the week, and T is the time since boot.
    series.define("t", "T" if name == "GPS" else "TimeMS", divisor=1e3)
    series.define("t", "TimeUS", divisor=1e6)
    series.define("lat", "Lat")
    series.define("lon", "Lng")
    series.define("alt", "Alt")
    series.define("week", "GWk", "Week", default=0)
    series.define("milliseconds", "GMS", "TimeMS", default=0)
    series.define("healthy", "Health", "H", default=1)
    series.define("Dist", "Dist1")
    series.define("Stat", "Stat1", default=_GOOD_RANGE)
    series.define("orientation", "Orient", "Orient1")
    for column, default in {"VZ": math.nan, "Yaw": 0.0, **_ACCURACY}.items():
        series.define(column, default=default)


def _with_accuracy(fixes: Series, accuracies: Series) -> Series:
    """Each GPS message with the GPA message of the same stamp."""
    joined = Series.of_floats((*_FIX, *_ACCURACY))
    rows = accuracies.rows("t", *_ACCURACY)
    stated, following = next(rows, None), next(rows, None)
    for fix in fixes.rows(*_FIX):
        # Looking one ahead keeps a damaged stamp from holding back the rest.
        while stated and following and (following[0] <= fix[0] or following[0] < stated[0]):
            stated, following = following, next(rows, None)
        joined.append_floats((*fix, *(stated[1:] if stated and stated[0] == fix[0] else _ACCURACY.values())))
    return joined


class ArdupilotLog(FlightLog):
    readers: Mapping[str, Reader] = _READERS
    estimates = ("POS", "AHR2")

    def __init__(self, path: Path, settings: Values, withheld: Collection[str]) -> None:
        file = DataflashFile(path, _MESSAGES)
        for topic, series in file.series.items():
            _name_columns(split_topic(topic)[0], series)
        for name, instance in map(split_topic, list(file.series)):
            if name == "GPA":
                accuracies, topic = file.series.pop(topic_name(name, instance)), topic_name("GPS", instance)
                fixes = file.series.get(topic)
                if fixes and accuracies.has("t") and all(map(fixes.has, _FIX[:7])):
                    file.series[topic] = _with_accuracy(fixes, accuracies)
        super().__init__(path, settings, file.series, file.parameters)
        self.warnings += file.warnings
        self._choose_sensors(withheld)
        self.require_a_source("turn on IMU and GPS in LOG_BITMASK")
        if "gnss" in self.inputs and "gnss.delay" not in self.proposals and not settings["gnss.delay"]:
            self.choices.append(
                "the log states no delay, so fixes are taken as stamped: most receivers need"
                " -p gnss.delay:=0.1 to 0.2"
            )

    def _utc(self, receiver: Series) -> Iterator[tuple[float, float]]:
        for t, week, milliseconds in receiver.rows("t", "week", "milliseconds") if receiver.has("t") else ():
            if week:
                yield t, utc_from_gps(GPS_EPOCH + week * WEEK + milliseconds / 1e3)

    def _propose(self, sensor: str, kind: str, topic: str) -> None:
        number = split_topic(topic)[1] + 1
        suffix = number if number > 1 else ""
        if kind in ("gnss", "heading"):
            of_filters = ("EK2_GPS_DELAY", "EKF_POS_DELAY")
            self._propose_delay(sensor, f"GPS{number}_DELAY_MS", f"GPS_DELAY_MS{suffix}", *of_filters)
        prefixes = {
            "imu": [f"INS_POS{number}_"],
            "gnss": [f"GPS{number}_POS_", f"GPS_POS{number}_"],
            "range": [f"RNGFND{number}_POS_", f"RNGFND{suffix}_POS_"],
        }
        self._propose_lever_arm(sensor, *prefixes.get(kind, ()))
