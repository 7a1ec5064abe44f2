"""What the IMU and the track together say of the vehicle: its mounting, its wheels, its wandering fixes."""

from __future__ import annotations

import math
from collections import deque
from itertools import groupby

import numpy as np
from scipy.spatial.transform import Rotation

from robust_estimation.evaluation import earth
from robust_estimation.evaluation.checkup.findings import Findings
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Imu, Lost, Reading, Twist
from robust_estimation.navigation.start.alignment import ON_ITS_SIDE

_MOST_SECONDS = 7200
_STILL_FORCE, _STILL_RATE, _STILL_SPEED = 0.15, 0.02, 0.3  # m/s^2 of shake, rad/s, m/s
_STANDSTILL = 10  # s
_WANDER = 6.0  # stated deviations

# The columns of one second's row
_T, _FORCE, _RATE, _SHAKE, _PLACE, _SD, _SPEED = 0, slice(1, 4), slice(4, 7), 7, slice(8, 11), 11, 12


class Motion:
    """Keeps one row for each second with IMU readings."""

    def __init__(self) -> None:
        self._rows: deque[list[float]] = deque(maxlen=_MOST_SECONDS)
        self._imu: list[Imu] = []
        self._fix: Fix | None = None
        self._speeds: dict[type, tuple[float, float]] = {}
        self._rolls = False  # there is odometry with a turn rate and no sideways speed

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
            if isinstance(reading, Twist) and abs(x) > _STILL_SPEED:
                self._rolls = along_body and not abs(y) > 0 and not math.isnan(reading.yaw_rate)

    def _close(self) -> None:
        values = np.array([(*imu.force, *imu.rate) for imu in self._imu])
        t, fix, self._imu = self._imu[-1].t, self._fix, []
        place = [math.nan] * 4
        if fix and abs(t - fix.t) < 2:
            place = [fix.lat, fix.lon, 0.0, math.sqrt(max(fix.cov[0], fix.cov[4])) if fix.cov else math.nan]
        speeds = (self._speeds.get(kind, (math.inf, 0.0)) for kind in (Twist, GnssVelocity))
        speed = next((speed for stamp, speed in speeds if abs(t - stamp) < 2), math.nan)
        shake = float(values[:, :3].std(axis=0).max())
        self._rows.append([fix.t if fix else t, *values.mean(axis=0), shake, *place, speed])

    def on_wheels(self) -> bool:
        return self._rolls or self._left() is not None

    def find_tilt(self, findings: Findings) -> None:
        """For an IMU whose mounting nobody has given."""
        if not self._rows:
            return
        up = np.median(np.array(self._rows)[:, _FORCE], axis=0)
        if up[2] > math.cos(ON_ITS_SIDE) * np.linalg.norm(up):
            return
        up, left = _nearest_axis(up), self._left()
        findings.add("tilted", posture="upside down" if up[2] < 0 else "on its side")
        if left is None or _nearest_axis(left) @ up:
            findings.notes.append(
                "imu.rotation is left out, since the log does not show which way is forward"
            )
            return
        left = _nearest_axis(left)
        findings.changes["imu.rotation"] = _angles(np.array([np.cross(left, up), left, up]))

    def find_wander(self, findings: Findings, sd_scale: float) -> None:
        """An IMU feels the same at rest as in steady travel, so a standstill takes a measured speed too."""
        rows = np.array(self._rows).reshape(-1, _SPEED + 1)
        still = (rows[:, _SHAKE] < _STILL_FORCE) & (np.linalg.norm(rows[:, _RATE], axis=1) < _STILL_RATE)
        still &= (np.abs(rows[:, _SPEED]) < _STILL_SPEED) & np.isfinite(rows[:, _SD])
        worst = 0.0, 0.0, 0.0
        for is_still, group in groupby(range(len(rows)), key=still.__getitem__):
            stop = rows[list(group)]
            if is_still and len(stop) >= _STANDSTILL:
                track = earth.offset(stop[:, _PLACE], stop[0, _PLACE])
                crept = np.abs(stop[:, _SPEED]).sum()
                distance, sd = np.hypot(*np.ptp(track[:, :2], axis=0)), np.median(stop[:, _SD])
                worst = max(worst, ((distance - crept) / (sd * sd_scale), distance, sd))
        ratio, distance, sd = worst
        if ratio > 2 * _WANDER and distance > 0.5:
            scale = min(float(f"{ratio * sd_scale / _WANDER:.1g}"), 100.0)
            findings.add("wander", distance=distance, sd=sd, scale=scale)
            findings.changes["gnss.sd_scale"] = scale

    def _left(self) -> Vector | None:
        """The vehicle's left along the IMU's axes, if it is pushed sideways through its turns.

        Wheels give a force of speed times turn rate. An aircraft banks instead, and feels none.
        """
        rows = np.array(self._rows).reshape(-1, _SPEED + 1)
        if len(rows) < 20:
            return None
        steps = np.linalg.norm(earth.offset(rows[1:, _PLACE], rows[:-1, _PLACE]), axis=1)
        tracked = steps / np.maximum(np.diff(rows[:, _T]), 0.5)
        speed = np.where(np.isnan(rows[1:, _SPEED]), tracked, (rows[1:, _SPEED] + rows[:-1, _SPEED]) / 2)
        force, rate = rows[1:, _FORCE], rows[1:, _RATE]
        up = np.median(force, axis=0) / max(np.linalg.norm(np.median(force, axis=0)), 1e-9)
        push = speed * (rate @ up)
        known = np.abs(push) < 10
        push, force = push[known], force[known]
        if len(push) < 15 or push.std() < 0.02:
            return None
        (slope, _), cov = np.polyfit(push, force - np.outer(force @ up, up), 1, cov=True)
        return slope if 0.6 < np.linalg.norm(slope) < 1.6 and cov[0, 0].max() < 0.25**2 else None


def _nearest_axis(vector: Vector) -> Vector:
    return np.sign(vector) * (np.arange(3) == np.abs(vector).argmax())


def _angles(body_from_imu: Matrix) -> tuple[float, ...]:
    """Roll, pitch and yaw in quarter turns, found by trial since a pitch of 90 degrees is singular."""
    turns = (0.0, math.pi / 2, math.pi, -math.pi / 2)
    trials = ((roll, pitch, yaw) for pitch in turns for yaw in turns for roll in turns)
    angles = next(a for a in trials if np.allclose(Rotation.from_euler("xyz", a).as_matrix(), body_from_imu))
    return tuple(round(angle, 5) for angle in angles)
