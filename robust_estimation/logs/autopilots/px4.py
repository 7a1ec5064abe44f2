"""The sensors in a PX4 ULog, under the names of any release."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

from robust_estimation.logs.autopilots.flight_log import FlightLog, Reader, split_topic
from robust_estimation.logs.autopilots.ulog import UlogFile
from robust_estimation.logs.conventions import yaw_from_bearing
from robust_estimation.logs.series import Series
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Pressure, Range
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.sensors.baro import EXPONENT, LAPSE, SEA_LEVEL
from robust_estimation.navigation.sensors.heading import Heading
from robust_estimation.navigation.sensors.mag import MagneticField
from robust_estimation.navigation.sensors.px4 import GAUSS, INVALID_STAMP, has_fix, vertical
from robust_estimation.navigation.sensors.rows import diagonal

_TROPOPAUSE = 11_000  # m
_MOST_MILLIBARS = 2000  # a smaller pressure is not in pascals


def _axes(name: str) -> list[str]:
    return [f"{name}[{axis}]" for axis in range(3)]


def _imu(series: Series) -> Iterator[Imu]:
    names = (*_axes("accelerometer_m_s2"), *_axes("gyro_rad"), "accelerometer_timestamp_relative")
    for t, ax, ay, az, gx, gy, gz, lag in series.rows("t", *names):
        if lag != INVALID_STAMP:
            yield Imu(t=t, force=(ax, -ay, -az), rate=(gx, -gy, -gz))


def _gnss(series: Series) -> Iterator[Fix]:
    for t, lat, lon, alt, eph, epv, kind in series.rows("t", "lat", "lon", "alt", "eph", "epv", "fix_type"):
        alt, valid = vertical(alt, kind), has_fix(kind)
        yield Fix(t=t, lat=lat, lon=lon, alt=alt, cov=diagonal(eph, eph, epv), valid=valid)


def _velocity(series: Series) -> Iterator[GnssVelocity]:
    names = ("vel_east", "vel_north", "vel_down", "speed_accuracy", "vel_ned_valid", "fix_type")
    for t, east, north, down, sd, valid, kind in series.rows("t", *names):
        if valid and has_fix(kind):
            yield GnssVelocity(t=t, velocity=(east, north, vertical(-down, kind)), cov=diagonal(sd, sd, sd))


def _combined(series: Series, sensor: str, *names: str) -> Iterator[Sequence[float]]:
    """Before 1.8, sensor_combined also repeats the newest reading of the barometer and the magnetometer."""
    relative, newest = f"{sensor}_timestamp_relative", None
    for stamp, lag, *values in series.rows("timestamp", relative, *names) if series.has(relative) else ():
        if lag != INVALID_STAMP and stamp + lag != newest:
            newest = stamp + lag
            yield newest / 1e6, *values


def _baro(series: Series) -> Iterator[Pressure]:
    if series.has("gyro_rad[0]"):
        for t, height in _combined(series, "baro", "baro_alt_meter"):  # in the standard atmosphere
            if abs(height) < _TROPOPAUSE:
                yield Pressure(t=t, pressure=SEA_LEVEL * (1 - LAPSE * height) ** EXPONENT)
        return
    for t, pressure in series.rows("t", "pressure"):  # older sensor_baro is in millibars
        yield Pressure(t=t, pressure=pressure * 100 if pressure < _MOST_MILLIBARS else pressure)


def _range(series: Series) -> Iterator[Range]:
    names = ("current_distance", "variance", "min_distance", "max_distance", "signal_quality")
    for t, distance, variance, shortest, longest, quality in series.rows("t", *names):
        distance = distance if quality else math.nan
        yield Range(t=t, range=distance, variance=variance or None, shortest=shortest, longest=longest)


def _mag(series: Series) -> Iterator[MagneticField]:
    names = _axes("magnetometer_ga")
    rows = (
        _combined(series, "magnetometer", *names) if series.has("gyro_rad[0]") else series.rows("t", *names)
    )
    for t, x, y, z in rows:
        yield MagneticField(t=t, field=(x * GAUSS, -y * GAUSS, -z * GAUSS))


def _heading(series: Series) -> Iterator[Heading]:
    """PX4 has already taken out the angle of the baseline. A driver with no heading leaves NaN or 0."""
    for t, heading, sd in series.rows("t", "heading", "heading_accuracy"):
        if heading and math.isfinite(heading):
            yield Heading(t=t, yaw=yaw_from_bearing(heading), variance=sd * sd if sd > 0 else None)


_RECEIVERS = ("vehicle_gnss", "vehicle_gps_position", "sensor_gnss", "sensor_gps")
_READERS = {
    "imu": Reader(_imu, ("sensor_combined",)),
    "gnss": Reader(_gnss, _RECEIVERS),
    "gnss_velocity": Reader(_velocity, _RECEIVERS),
    "baro": Reader(_baro, ("vehicle_air_data", "sensor_baro", "sensor_combined")),
    "range": Reader(_range, ("distance_sensor",)),
    # sensor_mag is left out, since it is neither calibrated nor along the body's axes.
    "mag": Reader(_mag, ("vehicle_magnetometer", "sensor_combined")),
    "heading": Reader(_heading, ("vehicle_gnss_heading", *_RECEIVERS)),
}
_ESTIMATES = ("vehicle_global_position", "vehicle_global_position_groundtruth")


def _name_columns(series: Series) -> None:
    """Gives the fields of every release one name and one unit."""
    series.define("t", "timestamp", divisor=1e6)
    if series.has("lat") and series.layout["lat"].kind == "i":
        for name, divisor in (("lat", 1e7), ("lon", 1e7), ("alt", 1e3), ("alt_ellipsoid", 1e3)):
            series.define(name, name, divisor=divisor)
    series.define("lat", "latitude", "latitude_deg")
    series.define("lon", "longitude", "longitude_deg")
    series.define("alt", "altitude_msl", "altitude_msl_m")
    series.define("alt_ellipsoid", "altitude_ellipsoid", "altitude_ellipsoid_m")
    if series.has("alt_ellipsoid") and any(height for (height,) in series.rows("alt_ellipsoid")):
        series.define("alt", "alt_ellipsoid")  # some drivers give only the height above sea level
    for direction in ("east", "north", "down"):
        series.define(f"vel_{direction}", f"vel_{direction[0]}_m_s")
    series.define("speed_accuracy", "s_variance_m_s")  # a deviation, despite its name
    series.define("pressure", "baro_pressure_pa")
    for name, default in {"variance": 0, "signal_quality": 1, "heading": 0, "heading_accuracy": 0}.items():
        series.define(name, default=default)


def _is_corrected(series: Series) -> bool:
    """Whether each message states a time of measurement that is before its own stamp."""
    names = ("timestamp_sample", "timestamp")
    return all(map(series.has, names)) and all(0 < sample < stamp for sample, stamp in series.rows(*names))


class Px4Log(FlightLog):
    readers: Mapping[str, Reader] = _READERS
    estimates = _ESTIMATES

    def __init__(self, path: Path, settings: Values, withheld: Collection[str]) -> None:
        file = UlogFile(path, {*_ESTIMATES, *(name for each in _READERS.values() for name in each.topics)})
        super().__init__(path, settings, file.series, file.parameters)
        self.warnings += file.warnings
        for series in self._series.values():
            _name_columns(series)
        # While the delay was a parameter of EKF2, no stamp had it taken out.
        receivers = [] if "EKF2_GPS_DELAY" in file.parameters else self._topics_of(_READERS["heading"].topics)
        self._corrected = [topic for topic in receivers if _is_corrected(self._series[topic])]
        for topic in self._corrected:
            self._series[topic].define("t", "timestamp_sample", divisor=1e6)
        self._choose_sensors(withheld)
        self.require_a_source("log PX4's default profile, which has sensor_combined and the fixes")

    def _utc(self, receiver: Series) -> Iterator[tuple[float, float]]:
        if all(map(receiver.has, ("t", "time_utc_usec"))):
            yield from ((t, utc / 1e6) for t, utc in receiver.rows("t", "time_utc_usec") if utc)

    def _propose(self, sensor: str, kind: str, topic: str) -> None:
        if kind in ("gnss", "heading"):
            prefixes = self._receiver_prefixes(topic)
            if topic not in self._corrected:
                self._propose_delay(sensor, *(f"{prefix}DELAY" for prefix in prefixes), "EKF2_GPS_DELAY")
            if kind == "gnss":
                shared = ["EKF2_GPS_POS_"] if sensor == kind else []  # it is of the receiver in use
                self._propose_lever_arm(sensor, *(f"{prefix}OFF" for prefix in prefixes), *shared)
        elif sensor == "imu":
            self._propose_lever_arm(sensor, "EKF2_IMU_POS_")
        elif sensor == "range":
            self._propose_lever_arm(sensor, "EKF2_RNG_POS_")

    def _receiver_prefixes(self, topic: str) -> list[str]:
        """A receiver's parameters are found by its device's number or, if none is set, by its instance."""
        device, instance = self._series[topic].first("device_id"), split_topic(topic)[1]
        slots = [(f"SENS_{word}{slot}_", slot) for word in ("GNSS", "GPS") for slot in (0, 1)]
        devices = {prefix: self._parameters.get(f"{prefix}ID") for prefix, _ in slots}
        if any(devices.values()):
            return [prefix for prefix, _ in slots if device and devices[prefix] == device]
        for raw in self._topics_of(("sensor_gnss", "sensor_gps")):
            if device and topic.startswith("vehicle") and self._series[raw].first("device_id") == device:
                instance = split_topic(raw)[1]
                break
        return [prefix for prefix, slot in slots if slot == instance]
