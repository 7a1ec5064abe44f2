"""Each kind of sensor's CSV columns, and the readings that rows of them make. An absent value is NaN."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

from robust_estimation.logs.conventions import diagonal
from robust_estimation.logs.further import Heading, MagneticField
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Pressure, Range, Twist

Rows = Iterable[Sequence[float]]

IMU = ("t", "ax", "ay", "az", "gx", "gy", "gz")
FIX = ("t", "lat", "lon", "alt", "sd_e", "sd_n", "sd_u", "sd_level", "sd_height")
VELOCITY = ("ve", "vn", "vu")
GNSS = (*FIX, *VELOCITY, "sd_speed")
BARO = ("t", "pressure")
RANGE = ("t", "range")
WHEELS = ("t", "speed", "yaw_rate")
WORLD_ODOM = ("t", *VELOCITY, "yaw_rate")
MAG = ("t", "mx", "my", "mz")
HEADING = ("t", "yaw", "sd")


def imu(rows: Rows) -> Iterator[Imu]:
    for t, ax, ay, az, gx, gy, gz in rows:
        yield Imu(t=t, force=(ax, ay, az), rate=(gx, gy, gz))


def gnss(rows: Rows) -> Iterator[Fix | GnssVelocity]:
    for t, lat, lon, alt, sd_e, sd_n, sd_u, sd_level, sd_height, ve, vn, vu, sd_speed in rows:
        cov = diagonal(sd_level, sd_level, sd_u if sd_u > 0 else sd_height)
        if not math.isnan(sd_e + sd_n):
            sd_u = 2 * max(sd_e, sd_n) if math.isnan(sd_u) else sd_u  # as is usual of a receiver
            ee, nn, uu = (sd * abs(sd) for sd in (sd_e, sd_n, sd_u))  # -1 for "unknown" stays negative
            cov = (ee, 0.0, 0.0, 0.0, nn, 0.0, 0.0, 0.0, uu)
        moves = not (math.isnan(ve) and math.isnan(vn))
        if not (moves and math.isnan(lat) and math.isnan(lon) and math.isnan(alt)):  # else a velocity alone
            # iOS marks a position or a height that it lacks with a negative accuracy.
            alt, valid = math.nan if sd_height < 0 else alt, not sd_level < 0
            yield Fix(t=t, lat=lat, lon=lon, alt=alt, cov=cov, valid=valid)
        if moves:
            yield GnssVelocity(t=t, velocity=(ve, vn, vu), cov=diagonal(sd_speed, sd_speed, sd_speed))


def baro(rows: Rows) -> Iterator[Pressure]:
    return (Pressure(t=t, pressure=pressure) for t, pressure in rows)


def ranges(rows: Rows) -> Iterator[Range]:
    return (Range(t=t, range=distance) for t, distance in rows)


def wheels(rows: Rows) -> Iterator[Twist]:
    for t, speed, yaw_rate in rows:
        yield Twist(t=t, velocity=(speed, math.nan, math.nan), yaw_rate=yaw_rate, world=False)


def world_odom(rows: Rows) -> Iterator[Twist]:
    for t, ve, vn, vu, yaw_rate in rows:
        yield Twist(t=t, velocity=(ve, vn, vu), yaw_rate=yaw_rate, world=True)


def mag(rows: Rows) -> Iterator[MagneticField]:
    return (MagneticField(t=t, field=(x, y, z)) for t, x, y, z in rows)


def heading(rows: Rows) -> Iterator[Heading]:
    return (Heading(t=t, yaw=yaw, variance=sd * sd if sd > 0 else None) for t, yaw, sd in rows)
