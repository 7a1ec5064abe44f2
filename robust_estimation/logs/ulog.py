"""A PX4 ULog. Its axes are forward-right-down and north-east-down, and its clock starts at boot."""

from __future__ import annotations

import io
import math
import struct
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pyulog import ULog

from robust_estimation.errors import InputError
from robust_estimation.logs.interleaving import Stream, interleave
from robust_estimation.logs.log import Log, Record, Topic, choice, cut_short, damaged
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Pressure, Range, Reading
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.sensors import TOPICS

Columns = Mapping[str, np.ndarray]

_FIX_2D, _FIX_EXTRAPOLATED = 2, 8  # fix_type
_DOWNWARD = 25  # distance_sensor.orientation
_INVALID = 2**31 - 1  # a relative timestamp, when its sensor gave nothing
_BATCH = 10_000
_FILE_HEADER = 16  # bytes


def _rows(data: Columns, *names: str) -> Iterator[tuple[Any, ...]]:
    """Seconds, then the named fields."""
    for start in range(0, len(data["timestamp"]), _BATCH):
        part = slice(start, start + _BATCH)
        yield from zip(
            (data["timestamp"][part] / 1e6).tolist(), *(data[n][part].tolist() for n in names), strict=True
        )


def _imu(data: Columns) -> Iterator[Reading]:
    axes = [f"{name}[{axis}]" for name in ("accelerometer_m_s2", "gyro_rad") for axis in range(3)]
    for t, ax, ay, az, gx, gy, gz, lag in _rows(data, *axes, "accelerometer_timestamp_relative"):
        if lag != _INVALID:
            yield Imu(t, (ax, -ay, -az), (gx, -gy, -gz))


def _places(data: Columns) -> dict[str, np.ndarray]:
    """Degrees and metres. Older receivers' topics hold whole 1e-7 degrees and millimetres."""
    if "latitude_deg" in data:
        lat, lon = data["latitude_deg"], data["longitude_deg"]
        heights = [data["altitude_ellipsoid_m"], data["altitude_msl_m"]]
    else:
        per_degree, per_metre = (1e7, 1e3) if data["lat"].dtype.kind == "i" else (1.0, 1.0)
        lat, lon = data["lat"] / per_degree, data["lon"] / per_degree
        heights = [data[name] / per_metre for name in ("alt_ellipsoid", "alt") if name in data]
    alt = next(
        (height for height in heights if height.any()), heights[-1]
    )  # some drivers give only sea level
    return {"lat": lat, "lon": lon, "alt": alt}


def _gnss(data: Columns) -> Iterator[Reading]:
    names = ("lat", "lon", "alt", "eph", "epv", "fix_type")
    for t, lat, lon, alt, eph, epv, kind in _rows({**data, **_places(data)}, *names):
        valid = _FIX_2D <= kind < _FIX_EXTRAPOLATED
        yield Fix(t, lat, lon, math.nan if kind == _FIX_2D else alt, _diagonal(eph, epv), valid)


def _velocity(data: Columns) -> Iterator[Reading]:
    # Despite its name, s_variance_m_s is a deviation.
    names = ("vel_e_m_s", "vel_n_m_s", "vel_d_m_s", "s_variance_m_s", "vel_ned_valid", "fix_type")
    for t, east, north, down, sd, valid, kind in _rows(data, *names):
        if valid and _FIX_2D <= kind < _FIX_EXTRAPOLATED:
            yield GnssVelocity(t, (east, north, math.nan if kind == _FIX_2D else -down), _diagonal(sd, sd))


def _baro(data: Columns) -> Iterator[Reading]:
    name = "baro_pressure_pa" if "baro_pressure_pa" in data else "pressure"
    scale = 100.0 if np.median(data[name]) < 2000 else 1.0  # older sensor_baro is in millibars
    for t, pressure in _rows(data, name):
        yield Pressure(t, pressure * scale)


def _range(data: Columns) -> Iterator[Reading]:
    data = {
        "variance": np.zeros(len(data["timestamp"])),
        "signal_quality": np.ones(len(data["timestamp"])),
        **data,
    }
    names = ("current_distance", "variance", "min_distance", "max_distance", "signal_quality")
    for t, distance, variance, shortest, longest, quality in _rows(data, *names):
        yield Range(t, distance if quality else math.nan, variance or None, shortest, longest)


def _diagonal(level: float, vertical: float) -> tuple[float, ...]:
    return (level * level, 0.0, 0.0, 0.0, level * level, 0.0, 0.0, 0.0, vertical * vertical)


# For each sensor, how it is read and its topics, best first.
_SENSORS: dict[str, tuple[Callable[[Columns], Iterator[Reading]], tuple[str, ...]]] = {
    "imu": (_imu, ("sensor_combined",)),
    "gnss": (_gnss, ("vehicle_gps_position", "sensor_gps")),
    "gnss_velocity": (_velocity, ("vehicle_gps_position", "sensor_gps")),
    "baro": (_baro, ("vehicle_air_data", "sensor_baro")),
    "range": (_range, ("distance_sensor",)),
}
_TRACKS = ("vehicle_global_position", "vehicle_global_position_groundtruth", *_SENSORS["gnss"][1])


class UlogLog(Log):
    """pyulog holds the sensors' topics in memory, about 50 MB for an hour. A second instance is `name/1`."""

    def __init__(self, path: Path, settings: Values, withheld: Collection[str]) -> None:
        super().__init__(path)
        ulog = self._load([*_TRACKS, *(name for _, names in _SENSORS.values() for name in names)])
        self._data: dict[str, Columns] = {}
        for each in ulog.data_list:
            name = f"{each.name}/{each.multi_id}" if each.multi_id else each.name
            if "timestamp" in each.data:
                self._data[name] = each.data
                self.topics.append(Topic(name, each.name, len(each.data["timestamp"])))
        for sensor in _SENSORS:
            if settings[f"{sensor}.enabled"]:
                self._choose(sensor, settings[f"{sensor}.topic"], withheld)
        if not self.inputs:
            raise InputError(
                f"{path} has no sensor_combined or vehicle_gps_position: log PX4's default profile"
            )
        delay = ulog.initial_parameters.get("EKF2_GPS_DELAY")
        if delay and "gnss" in self.inputs and not settings["gnss.delay"]:
            self.choices.append(
                f"fixes are taken as stamped, though PX4 allowed {delay:g} ms:"
                f" -p gnss.delay:={delay / 1e3:g} does too"
            )
        self._done = 0

    def records(self) -> Iterator[Record]:
        streams = [Stream(name, partial(_SENSORS[s][0], self._data[name])) for s, name in self.inputs.items()]
        for self._done, record in enumerate(interleave(streams, self.warn), 1):  # noqa: B020
            yield record

    def progress(self) -> float:
        return self._done / sum(len(self._data[name]["timestamp"]) for name in self.inputs.values())

    def track_rows(self, name: str) -> tuple[Sequence[str], Iterator[Sequence[float]]]:
        usable = [topic.name for topic in self.topics if topic.type in _TRACKS]
        if name not in usable:
            raise self._no_track(name, usable)
        data = self._data[name]
        return ("t", "lat", "lon", "alt"), _rows({**data, **_places(data)}, "lat", "lon", "alt")

    def _load(self, names: list[str]) -> ULog:
        try:
            with redirect_stdout(io.StringIO()), self.path.open("rb") as file:  # pyulog prints its doubts
                ulog = ULog(file, names)
        except MemoryError:
            raise
        except Exception as error:  # their types vary with pyulog's version
            raise InputError(f"{self.path} is not a readable ULog ({error}): copy it again") from None
        if ulog.file_corruption:
            self.warn(damaged(str(self.path)))
        elif not ulog.has_data_appended and not _ends_with_a_message(self.path):
            self.warn(cut_short(str(self.path)))
        if ulog.dropouts and (lost := sum(dropout.duration for dropout in ulog.dropouts) / 1e3) > 0.1:
            self.warn(f"the logger dropped {lost:.1f} s of {self.path}: use a faster card, or log less")
        return ulog

    def _choose(self, sensor: str, configured: str, withheld: Collection[str]) -> None:
        read, kinds = _SENSORS[sensor]
        found = [topic.name for kind in kinds for topic in self.topics if topic.type == kind]
        if sensor == "gnss_velocity" and configured not in found:
            found = [self.inputs["gnss"]] if "gnss" in self.inputs else []
        if configured in found:
            found = [configured]
        else:
            if configured != TOPICS[sensor]:
                self.warn(f"the log has no messages on {configured}: set {sensor}.topic to one of its topics")
            found = [name for name in found if name not in withheld]
            if sensor == "range":
                found = [n for n in found if np.all(self._data[n].get("orientation", _DOWNWARD) == _DOWNWARD)]
        try:
            if not found or next(read(self._data[found[0]]), None) is None:
                return
        except KeyError as error:
            self.warn(f"{found[0]} is not read, since it has no field {error}: convert it to CSV")
            return
        self.inputs[sensor] = found[0]
        if len(found) > 1:
            self.choices.append(choice(sensor, found))


def _ends_with_a_message(path: Path) -> bool:
    """pyulog stops at a cut without a word."""
    position, size = _FILE_HEADER, path.stat().st_size
    with path.open("rb") as file:
        while position + 3 <= size:
            file.seek(position)
            position += 3 + struct.unpack("<H", file.read(2))[0]
    return position == size
