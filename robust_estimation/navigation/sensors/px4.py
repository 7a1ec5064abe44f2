"""The messages of px4_msgs, as PX4 publishes them over DDS.

They have no header. Their stamps are in microseconds, and their axes north-east-down and forward-right-down.
"""

from __future__ import annotations

import math
from typing import Any

from robust_estimation.navigation.measurements import (
    Covariance,
    Fix,
    GnssVelocity,
    Imu,
    Pressure,
    Range,
    Triple,
)
from robust_estimation.navigation.sensors.messages import NO_READING

INVALID_STAMP = 2**31 - 1  # a relative stamp, when its sensor gave nothing
_FIX_2D, _FIX_EXTRAPOLATED = 2, 8  # fix_type
DOWNWARD = 25  # a range's orientation, in ArduPilot too
GAUSS = 1e-4  # T
_OLDEST_SAMPLE = 2_000_000  # us; the bridge adds its clock's offset even to an unset timestamp_sample


def has_fix(fix_type: int) -> bool:
    return _FIX_2D <= fix_type < _FIX_EXTRAPOLATED


def vertical(value: float, fix_type: int) -> float:
    """A height or a rate of climb, which a two-dimensional fix does not measure."""
    return math.nan if fix_type == _FIX_2D else value


def imu(message: Any) -> Imu:
    absent = message.accelerometer_timestamp_relative == INVALID_STAMP
    force = NO_READING if absent else _body(message.accelerometer_m_s2)
    return Imu(message.timestamp / 1e6, force, _body(message.gyro_rad))


def fix(message: Any) -> Fix:
    """From SensorGps of any release, or from VehicleGnss."""
    report = getattr(message, "receiver", message)
    if hasattr(report, "latitude"):
        lat, lon, alt = report.latitude, report.longitude, report.altitude_ellipsoid or report.altitude_msl
    elif hasattr(report, "latitude_deg"):
        lat, lon = report.latitude_deg, report.longitude_deg
        alt = report.altitude_ellipsoid_m or report.altitude_msl_m  # some drivers give only the second
    else:
        lat, lon, alt = report.lat / 1e7, report.lon / 1e7, (report.alt_ellipsoid or report.alt) / 1e3
    alt = vertical(alt, report.fix_type)
    return Fix(_stamp(message), lat, lon, alt, _diagonal(report.eph, report.epv), has_fix(report.fix_type))


def velocity(message: Any) -> GnssVelocity:
    report = getattr(message, "receiver", message)
    if not (report.vel_ned_valid and has_fix(report.fix_type)):
        return GnssVelocity(_stamp(message), NO_READING)
    if hasattr(report, "vel_east"):
        east, north, down, sd = report.vel_east, report.vel_north, report.vel_down, report.speed_accuracy
    else:  # s_variance_m_s is a deviation, despite its name
        east, north, down, sd = report.vel_e_m_s, report.vel_n_m_s, report.vel_d_m_s, report.s_variance_m_s
    up = vertical(-down, report.fix_type)
    return GnssVelocity(_stamp(message), (east, north, up), _diagonal(sd, sd))


def pressure(message: Any) -> Pressure:
    return Pressure(_stamp(message), message.baro_pressure_pa)


def distance(message: Any) -> Range:
    """A beam that does not point down, or that has a signal quality of 0, has no return."""
    usable = message.orientation == DOWNWARD and message.signal_quality != 0
    found = message.current_distance if usable else math.nan
    return Range(_stamp(message), found, message.variance or None, message.min_distance, message.max_distance)


def field(message: Any) -> tuple[float, Triple]:
    """The time, and the magnetic field in tesla."""
    return _stamp(message), _body(message.magnetometer_ga, GAUSS)


def heading(message: Any) -> tuple[float, float, float | None]:
    """The time, the body's yaw and its variance. A driver with no heading leaves NaN or 0."""
    yaw = math.pi / 2 - (message.heading or math.nan)
    return _stamp(message), yaw, message.heading_accuracy**2 if message.heading_accuracy > 0 else None


def _stamp(message: Any) -> float:
    """The time of the measurement where one is stated, and otherwise that of the message."""
    sent, sampled = message.timestamp, getattr(message, "timestamp_sample", 0)
    return (sampled if sampled and 0 <= sent - sampled < _OLDEST_SAMPLE else sent) / 1e6


def _body(values: Any, scale: float = 1.0) -> Triple:
    forward, right, down = values.tolist()
    return scale * forward, -scale * right, -scale * down


def _diagonal(sd: float, sd_up: float) -> Covariance:
    across, up = sd * sd, sd_up * sd_up
    return across, 0.0, 0.0, 0.0, across, 0.0, 0.0, 0.0, up
