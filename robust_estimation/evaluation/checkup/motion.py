"""An IMU that is tilted, and fixes that wander while the vehicle stands still."""

from __future__ import annotations

import math
from collections import deque
from itertools import groupby

import numpy as np

from robust_estimation.evaluation import earth
from robust_estimation.evaluation.checkup.findings import Findings
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Lost, Reading, Twist
from robust_estimation.navigation.start.alignment import ON_ITS_SIDE

_MOST_SECONDS = 7200
_STILL_FORCE, _STILL_RATE, _STILL_SPEED = 0.15, 0.02, 0.3  # m/s^2 of shake, rad/s, m/s
_STANDSTILL = 10  # s
_WANDER = 6.0  # stated deviations

# The columns of one second's row
_FORCE, _RATE, _SHAKE, _GEODETIC, _SD, _SPEED = slice(3), slice(3, 6), 6, slice(7, 10), 10, 11


class Motion:
    """Keeps one row for each second with IMU readings."""

    def __init__(self) -> None:
        self._rows: deque[list[float]] = deque(maxlen=_MOST_SECONDS)
        self._imu: list[Imu] = []
        self._fix: Fix | None = None
        self._speeds: dict[type, tuple[float, float]] = {}

    def add(self, reading: Reading | Lost) -> None:
        if isinstance(reading, Imu):
            if self._imu and (abs(reading.t - self._imu[0].t) >= 1 or len(self._imu) > 5000):
                self._close()
            self._imu.append(reading)
        elif isinstance(reading, Fix):
            self._fix = reading
        elif isinstance(reading, GnssVelocity | Twist):
            x, y, _ = reading.velocity
            along_body = isinstance(reading, Twist) and not reading.world
            self._speeds[type(reading)] = reading.t, x if along_body else math.hypot(x, y)

    def _close(self) -> None:
        values = np.array([(*imu.force, *imu.rate) for imu in self._imu])
        t, fix, self._imu = self._imu[-1].t, self._fix, []
        geodetic = [math.nan] * 4
        if fix and abs(t - fix.t) < 2:
            geodetic = [
                fix.lat,
                fix.lon,
                0.0,
                math.sqrt(max(fix.cov[0], fix.cov[4])) if fix.cov else math.nan,
            ]
        speeds = (self._speeds.get(kind, (math.inf, 0.0)) for kind in (Twist, GnssVelocity))
        speed = next((speed for stamp, speed in speeds if abs(t - stamp) < 2), math.nan)
        shake = float(values[:, :3].std(axis=0).max())
        self._rows.append([*values.mean(axis=0), shake, *geodetic, speed])

    def find_tilt(self, findings: Findings) -> None:
        """For an IMU whose mounting nobody has given."""
        if not self._rows:
            return
        up = np.median(np.array(self._rows)[:, _FORCE], axis=0)
        if up[2] > math.cos(ON_ITS_SIDE) * np.linalg.norm(up):
            return
        findings.add("tilted", posture="upside down" if -up[2] > np.abs(up[:2]).max() else "on its side")
        if "imu.rotation" not in findings.changes:
            findings.notes.append(
                "imu.rotation is left out, since the log does not show which way is forward"
            )

    def find_wander(self, findings: Findings, sd_scale: float) -> None:
        """An IMU reads the same at rest as in steady travel, so a standstill takes a measured speed too."""
        rows = np.array(self._rows).reshape(-1, _SPEED + 1)
        still = (rows[:, _SHAKE] < _STILL_FORCE) & (np.linalg.norm(rows[:, _RATE], axis=1) < _STILL_RATE)
        still &= (np.abs(rows[:, _SPEED]) < _STILL_SPEED) & np.isfinite(rows[:, _SD])
        worst = 0.0, 0.0, 0.0
        for is_still, group in groupby(range(len(rows)), key=still.__getitem__):
            stop = rows[list(group)]
            if is_still and len(stop) >= _STANDSTILL:
                track = earth.offset(stop[:, _GEODETIC], stop[0, _GEODETIC])
                crept = np.abs(stop[:, _SPEED]).sum()
                distance, sd = np.hypot(*np.ptp(track[:, :2], axis=0)), np.median(stop[:, _SD])
                worst = max(worst, ((distance - crept) / (sd * sd_scale), distance, sd))
        ratio, distance, sd = worst
        if ratio > 2 * _WANDER and distance > 0.5:
            scale = min(float(f"{ratio * sd_scale / _WANDER:.1g}"), 100.0)
            findings.add("wander", distance=distance, sd=sd, scale=scale)
            findings.changes["gnss.sd_scale"] = scale
