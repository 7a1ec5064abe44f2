"""The IMU's values, and its readings put into SI units with gravity in them."""

from __future__ import annotations

import math
from math import hypot

from robust_estimation.navigation.intake.covariance import usable_covariance
from robust_estimation.navigation.intake.receivers import Receivers
from robust_estimation.navigation.intake.reports import Reporter
from robust_estimation.navigation.intake.stuck import Stuck
from robust_estimation.navigation.intake.units import GRAVITY, ForceUnit, RateUnit, summarise
from robust_estimation.navigation.intake.velocities import MAX_TURN_RATE
from robust_estimation.navigation.measurements import Covariance, Imu, Quaternion, Triple
from robust_estimation.navigation.parameter import Values

_DECLARED = ("accel_scale", "gyro_scale", "accel_signs", "gyro_signs", "gravity_removed", "check_units")
MAX_FORCE = 400.0  # m/s^2
_BLOCK = 1.0  # s of readings that are judged together
MOST_IN_BLOCK = 4000
_FIRST_LOOK = 10  # readings
_ORIENTATION_FLOOR = 1e-6  # rad^2


class ImuCleaner:
    def __init__(self, report: Reporter) -> None:
        self.report = report
        self._declared: list[object] = []
        self._stated_cov: Covariance | None = None
        self._cov: Covariance | None = None
        self.restart()

    def configure(self, settings: Values, receivers: Receivers) -> None:
        """`settings` are the IMU's own. The track of `receivers` shows the unit of its turn rate."""
        self._receivers, declared = receivers, [settings[name] for name in _DECLARED]
        if declared != self._declared:
            self._declared = declared
            self._force = ForceUnit(self.report, settings["accel_scale"], settings["gravity_removed"])
            self._rate = RateUnit(self.report, settings["gyro_scale"])
            self._check_units = settings["check_units"]
            signs = settings["accel_signs"], settings["gyro_signs"]
            self._signs = signs if min(*signs[0], *signs[1]) < 1 else None
            self._as_it_is = False
            self.restart()

    def restart(self) -> None:
        self.block: list[Imu] = []  # the readings that are yet to be judged
        self._block_end = -math.inf
        self._stuck = Stuck()

    @property
    def plain_until(self) -> float:
        """Up to this time, a reading that is possible needs no change."""
        return self._block_end if self._as_it_is and not self._signs else -math.inf

    def clean(self, reading: Imu) -> Imu | None:
        if self._signs:
            reading = reading._replace(
                force=_signed(reading.force, self._signs[0]), rate=_signed(reading.rate, self._signs[1])
            )
        block, strength, turn = self.block, hypot(*reading.force), hypot(*reading.rate)
        possible = strength > 0.0 and strength <= MAX_FORCE and turn <= MAX_TURN_RATE
        if not (possible or strength + turn < 1e9):
            what = f"{strength:.3g} m/s^2 and {turn:.3g} rad/s"
            return self.report.refuse(reading.t, (*reading.force, *reading.rate), what)
        block.append(reading)
        if reading.t >= self._block_end or len(block) >= MOST_IN_BLOCK:
            self._judge_units(reading.t)
        if reading.orientation is not None:
            reading = self._with_clean_orientation(reading, reading.orientation)
        return reading if self._as_it_is and possible else self._convert(reading)

    def _judge_units(self, t: float) -> None:
        force, rate, block = self._force, self._rate, self.block
        if not self._check_units:
            self.block = []
        elif self._block_end == -math.inf:
            force.glance(block[0])
        else:
            second = summarise(block)
            self._stuck.judge(second)
            force.judge(second)
            if force.usable and not force.add_gravity:
                rate.judge(second, force.scale, self._receivers.latest)
            self.block = []
        self._block_end = t + _BLOCK
        usable = force.usable and rate.usable and not self._stuck.values
        self._as_it_is = usable and force.scale == rate.scale == 1 and not force.add_gravity

    def _with_clean_orientation(self, reading: Imu, orientation: Quaternion) -> Imu:
        norm, cov = hypot(*orientation), reading.orientation_cov
        if cov == self._cov and 0.999 < norm < 1.001:
            return reading
        if not 0.9 < norm < 1.1 or (cov and cov[0] == -1):
            return reading._replace(orientation=None, orientation_cov=None)
        if cov != self._stated_cov:
            self._stated_cov, self._cov = cov, usable_covariance(cov, _ORIENTATION_FLOOR)
        if cov == self._cov and 0.999 < norm < 1.001:
            return reading
        x, y, z, w = orientation
        unit = x / norm, y / norm, z / norm, w / norm
        return reading._replace(orientation=unit, orientation_cov=self._cov)

    def _convert(self, reading: Imu) -> Imu | None:
        t = reading.t
        if self._stuck.holds(reading):
            self.report("stuck", t)
            return None
        if not self._force.usable and len(self.block) == _FIRST_LOOK:
            self._force.look_early(summarise(self.block))
        if not (self._force.usable and self._rate.usable):
            return None
        force, rate = _scaled(reading.force, self._force.scale), _scaled(reading.rate, self._rate.scale)
        if self._force.add_gravity:
            if reading.orientation is None:
                self.report("no_orientation", t)
                return None
            force = _with_gravity(force, reading.orientation)
        strength, turn = hypot(*force), hypot(*rate)
        if not (0 < strength <= MAX_FORCE and turn <= MAX_TURN_RATE):
            self.report("impossible", t, what=f"{strength:.3g} m/s^2 and {turn:.3g} rad/s")
            return None
        return Imu(t, force, rate, *reading[3:])


def _scaled(vector: Triple, scale: float) -> Triple:
    return vector[0] * scale, vector[1] * scale, vector[2] * scale


def _signed(vector: Triple, signs: Triple) -> Triple:
    return vector[0] * signs[0], vector[1] * signs[1], vector[2] * signs[2]


def _with_gravity(force: Triple, orientation: Quaternion) -> Triple:
    x, y, z, w = orientation
    up = 2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)
    return force[0] + GRAVITY * up[0], force[1] + GRAVITY * up[1], force[2] + GRAVITY * up[2]
