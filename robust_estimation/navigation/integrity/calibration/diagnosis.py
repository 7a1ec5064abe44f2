"""From the sensors' accounts of the same seconds to the sensor that is wrong.

Axes come first, and each account is put right before it serves further. Then every two accounts of a quantity
are regressed on each other. Fixes have no wrong scale, sign or bias, nor has a velocity that they bear out.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.frames.conversions import to_matrix
from robust_estimation.navigation.integrity.calibration import accounts, axes, remedies, sightings
from robust_estimation.navigation.integrity.calibration.accounts import (
    CLIMB,
    PASSING,
    PITCH_RATE,
    ROLL_RATE,
    SPEED,
    SURGE,
    SWAY,
    VELOCITY,
    YAW_RATE,
    Signal,
)
from robust_estimation.navigation.integrity.calibration.axes import FORWARD, LEFT, UP, Explanation, Sighting
from robust_estimation.navigation.integrity.calibration.delays import find_delays
from robust_estimation.navigation.integrity.calibration.regression import Coefficient, Line, regress
from robust_estimation.navigation.integrity.calibration.remedies import Finding
from robust_estimation.navigation.integrity.calibration.windows import smooth
from robust_estimation.navigation.measurements import Fix, Imu
from robust_estimation.navigation.sensors.base import Sensor
from robust_estimation.navigation.sensors.imu import InertialUnit

HARMLESS_BIAS = 0.01  # rad/s
CLEAR = 2.0  # further margins by which a scale must be off, since noisy fixes overstate a speed
LEARNT = 3.0  # deviations of its prior within which the filter learns an error by itself


class Comparison(NamedTuple):
    """An IMU is its own witness where its gyro is compared with the turn of gravity."""

    signal: Signal
    sensor: Sensor[Any]
    witness: Sensor[Any]
    line: Line


class Diagnosis:
    """`findings` name one fault each. `undecided` name two, between which more motion may yet decide."""

    def __init__(self, means: Mapping[Sensor[Any], Matrix], on_wheels: bool) -> None:
        self.findings: list[Finding] = []
        self.undecided: list[Finding] = []
        self._on_wheels = on_wheels
        self._comparisons: list[Comparison] = []
        self._accounts = {
            sensor: accounts.of_sensor(sensor, each, on_wheels)
            for sensor, each in means.items()
            if sensor.READING is not Imu
        }
        self._receivers = [sensor for sensor in means if sensor.READING is Fix]
        self._wheels = [sensor for sensor, account in self._accounts.items() if YAW_RATE in account][:1]
        self._tracks = list(self._receivers)  # each receiver speaks once, by its fixes or by its velocity
        for sensor, account in list(self._accounts.items()):
            if VELOCITY in account and sensor not in self._receivers:
                self._check_velocity(sensor)
        for track in self._tracks:
            self._accounts[track] |= accounts.of_track(self._accounts[track], on_wheels)
        for sensor, each in means.items():
            if isinstance(sensor, InertialUnit):
                self._check_imu(sensor, smooth(smooth(each)))
        self._compare_all()
        for comparison in self._comparisons:
            self._check_scale(comparison)
            self._check_bias(comparison)
        timed = [each for each in self._comparisons if each.signal.timed and each.line.sign > 0]
        links = [(each.sensor, each.witness, each.line.delay) for each in timed]
        self.findings += find_delays([link for link in links if math.isfinite(link[2].margin)])

    def _check_velocity(self, sensor: Sensor[Any]) -> None:
        own = [receiver for receiver in self._receivers if receiver.name == sensor.device]
        if not (receiver := next(iter(own or self._receivers), None)):
            return
        said, witness = self._accounts[sensor][VELOCITY], self._accounts[receiver][VELOCITY]
        arrangement = sightings.arrangement(said, witness)
        line = regress(said @ sightings.ARRANGEMENTS[arrangement or 0], witness, VELOCITY.floor, False)
        if arrangement is None or (arrangement and line.sign > 0 and line.seconds >= PASSING):
            self.findings.append(remedies.mixed_axes(sensor).against([receiver.name]))
            del self._accounts[sensor]
        elif not arrangement and line.sign > 0:
            self._comparisons.append(Comparison(VELOCITY, sensor, receiver, line))
            if own and receiver in self._tracks and abs(line.scale.value) < SPEED.tolerance:
                self._tracks[self._tracks.index(receiver)] = sensor  # it is the less noisy

    def _check_imu(self, imu: InertialUnit, means: Matrix) -> None:
        force, rate = means[:, :3], means[:, 3:]
        if (up := sightings.vertical(force)) is None:
            return
        seen, names = self._sight(force, rate, up)
        wheels = self._accounts[self._wheels[0]] if self._wheels else {}
        speeds = wheels.get(SPEED, np.zeros(1))
        travel = -1.0 if np.sum(speeds < -SPEED.floor) > np.sum(speeds > SPEED.floor) else 1.0
        stated = to_matrix(imu.rotation) if imu.rotation else np.eye(3)
        found = axes.explain([Sighting(UP, up), *seen], stated, travel)
        if not found:
            if any(each.by_gyro and abs(each.direction @ up) < math.sin(axes.ASKEW) for each in seen):
                self.findings.append(remedies.mixed_axes(imu).against(names))
            return
        best = found[0]
        force, rate = (force * best.accel_signs) @ best.rotation.T, (rate * best.gyro_signs) @ best.rotation.T
        self._accounts[imu] = accounts.of_imu(force, rate, self._on_wheels)
        for signal, sign in ((YAW_RATE, best.yaw_rate_sign), (SURGE, best.speed_sign)):
            if signal in wheels:
                wheels[signal] = sign * wheels[signal]
        if len(found) > 1:
            first, second = (self._faults(imu, each) for each in found)
            if seen and first and second and best.signs != found[1].signs:
                self.undecided.append(remedies.either(first, second).against(names))
            self._accounts[imu].pop(SURGE, None)
            return
        best = self._check_tilting(imu, force, rate, best, {each.axis for each in seen})
        for each in self._faults(imu, best):
            self.findings.append(each.against({imu.name, *names} - {each.sensor} or ["gravity"]))

    def _sight(self, force: Matrix, rate: Matrix, up: Vector) -> tuple[list[Sighting], list[str]]:
        """With the names of the witnesses."""
        seen: list[Sighting] = []
        names: list[str] = []
        for witness in self._tracks[:1] + self._wheels:
            account, by_wheels = self._accounts[witness], witness in self._wheels
            seen += sightings.of_turns(rate, account, by_wheels)
            seen += sightings.of_pushes(force, up, account, by_wheels) if self._on_wheels else ()
            names += [witness.name] * (len(seen) - len(names))
        return seen, names

    def _check_tilting(
        self, imu: InertialUnit, force: Matrix, rate: Matrix, found: Explanation, seen: set[int]
    ) -> Explanation:
        """Compares the gyro's roll and pitch rates with the turn of gravity, and adds the signs so found."""
        witnesses = self._tracks + (self._wheels if self._on_wheels else [])
        if not (track := next((self._accounts[s] for s in witnesses if SPEED in self._accounts[s]), None)):
            return found
        gravity = accounts.of_gravity(force, rate[:, UP], track)
        for signal, axis, across in ((ROLL_RATE, FORWARD, LEFT), (PITCH_RATE, LEFT, FORWARD)):
            line = regress(smooth(rate[:, axis]), gravity[signal], signal.floor, True)
            self._comparisons.append(Comparison(signal, imu, imu, line))
            if line.sign < 0 and abs(line.scale.value) < sightings.SAME_SIZE:
                gyro = axes.reversal(found.rotation[axis])
                if across in seen:
                    found = found._replace(gyro_signs=tuple((gyro * found.gyro_signs).tolist()))
                else:
                    first = remedies.reversed_axes(imu, "gyro_signs", gyro.tolist())
                    second = remedies.reversed_axes(
                        imu, "accel_signs", axes.reversal(found.rotation[across]).tolist()
                    )
                    self.undecided.append(remedies.either([first], [second]))
        return found

    def _faults(self, imu: InertialUnit, found: Explanation) -> list[Finding]:
        faults = [remedies.mounting(imu, axes.angles(found.rotation))] if found.turned else []
        for parameter, signs in (("accel_signs", found.accel_signs), ("gyro_signs", found.gyro_signs)):
            if min(signs) < 0:
                faults.append(remedies.reversed_axes(imu, parameter, signs))
        for signal, sign in ((SPEED, found.speed_sign), (YAW_RATE, found.yaw_rate_sign)):
            if sign < 0:
                faults += [remedies.scale(wheels, signal, -1.0) for wheels in self._wheels]
        return faults

    def _compare_all(self) -> None:
        """The less trusted of two sensors is regressed on the other."""
        order = sorted(
            self._accounts, key=lambda s: (s in self._receivers, s in self._tracks, s.READING is Imu)
        )
        for sensor, witness in combinations(order, 2):
            said, heard = self._accounts[sensor], self._accounts[witness]
            for signal in [each for each in said if each in heard and each not in (SWAY, VELOCITY)]:
                if signal is SURGE and Imu not in (sensor.READING, witness.READING):
                    continue  # their speeds say the same with less noise
                y, x = (np.abs(each[signal]) if signal is SPEED else each[signal] for each in (said, heard))
                line = regress(y, x, signal.floor, signal.biased)
                # A course leads the heading by the antenna's arm, which is no delay.
                if signal is YAW_RATE and witness in self._tracks:
                    line = line._replace(delay=Coefficient())
                self._comparisons.append(Comparison(signal, sensor, witness, line))

    def _check_scale(self, comparison: Comparison) -> None:
        signal, sensor, _, line = comparison
        needed = signal.seconds if line.sign > 0 else min(signal.seconds, PASSING)
        if not line.sign or line.seconds < needed or signal.tolerance == math.inf:
            return
        learnt = LEARNT * sensor.settings.get("scale_sd", 0.0) if signal is SPEED else 0.0
        harmless = max(math.log1p(max(signal.tolerance, learnt)), CLEAR * line.scale.margin)
        if line.sign < 0 or line.scale.exceeds(harmless):
            gain = line.sign * math.exp(line.scale.value)
            self._blame(
                comparison, _gain_error, lambda suspect, side: remedies.scale(suspect, signal, gain**side)
            )

    def _check_bias(self, comparison: Comparison) -> None:
        signal, sensor, witness, line = comparison
        prior = max(each.settings.get(remedies.bias_parameter(each), 0.0) for each in (sensor, witness))
        harmless = max(HARMLESS_BIAS, LEARNT * prior, line.offset.margin)
        if signal in (YAW_RATE, ROLL_RATE, PITCH_RATE) and line.offset.exceeds(harmless):
            offset = line.offset.value
            self._blame(
                comparison, _offset, lambda suspect, side: remedies.bias(suspect, signal, offset * side)
            )

    def _blame(
        self,
        disputed: Comparison,
        error: Callable[[Line], Coefficient],
        finding: Callable[[Sensor[Any], int], Finding],
    ) -> None:
        """A sensor is cleared if it cannot be wrong in this way, or if a third one agrees with it."""
        signal, sensor, witness, line = disputed
        if sensor is witness:
            self.findings.append(finding(sensor, 1).against(["gravity"]))
            return
        size, cleared = abs(error(line).value), set(self._receivers)
        if signal is not CLIMB:
            cleared.update(self._tracks)
        for other in self._comparisons:
            value, margin = error(other.line)
            if other.signal is signal and abs(value) < size / 2 and abs(value) + margin < size:
                cleared |= {other.sensor, other.witness}
        if sensor not in cleared and witness not in cleared:
            self.undecided.append(remedies.either([finding(sensor, 1)], [finding(witness, -1)]))
        elif sensor not in cleared:
            self.findings.append(finding(sensor, 1).against([witness.name]))
        elif witness not in cleared:
            self.findings.append(finding(witness, -1).against([sensor.name]))


def _gain_error(line: Line) -> Coefficient:
    """The logarithm of the gain, where a wrong sign counts as a half turn."""
    return line.scale if line.sign >= 0 else line.scale._replace(value=math.hypot(line.scale.value, math.pi))


def _offset(line: Line) -> Coefficient:
    return line.offset
