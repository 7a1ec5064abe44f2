"""What is said about each steady error, and the parameter value that puts it right."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from robust_estimation.navigation.integrity.calibration.accounts import CLIMB, YAW_RATE, Signal
from robust_estimation.navigation.measurements import Imu, Pressure, Twist
from robust_estimation.navigation.parameter import Value
from robust_estimation.navigation.sensors.base import Sensor

# A problem's key is its sensor's name, an underscore, and one of these.
MESSAGES = {
    "mounting": "{sensor} is not mounted as stated: {remedy}, or publish its mounting on /tf_static",
    "accel_signs": "{sensor} acceleration is reversed along {axes}: {remedy}",
    "gyro_signs": "{sensor} turn rate has the wrong sign about {axes}: {remedy}",
    "axes": "{sensor} has its axes mixed up: have its driver publish {frame}",
    "scale": "{sensor} reads {gain:.3g} times the true {signal}: {remedy}",
    "bias": "{sensor} has a bias of {offset:.2g} rad/s in its {signal}: calibrate it, or {remedy}",
    "delay": "{sensor} stamps are {seconds:.2f} s {how}: {remedy}",
}
EITHER = "one of two things is wrong, and no other sensor says which. Either {first}. Or {second}"
WORLD_FRAME = "a velocity, which must be east-north-up in m/s"
IMU_FRAME = "acceleration and turn rate along the same right-handed axes"
UNITS = {"km/h": 3.6, "knots": 1.94384, "miles an hour": 2.23694, "feet a second": 3.28084, "cm/s": 100.0}
SAME_UNIT = 0.03  # the share by which a gain may differ from a unit's


class Finding(NamedTuple):
    """`changes` are the parameter values that put it right. A choice has the `keys` of all its faults."""

    sensor: str
    kind: str
    message: str
    changes: dict[str, Value]
    keys: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        return f"{self.sensor}_{self.kind}"

    def against(self, witnesses: Iterable[str]) -> Finding:
        return self._replace(message=f"{self.message} (compared with {', '.join(sorted(set(witnesses)))})")


def either(first: Sequence[Finding], second: Sequence[Finding]) -> Finding:
    one, other = ("; and ".join(each.message for each in found) for found in (first, second))
    return first[0]._replace(
        message=EITHER.format(first=one, second=other),
        changes={},
        keys=tuple(each.key for each in (*first, *second)),
    )


def mounting(imu: Sensor[Any], angles: tuple[float, ...]) -> Finding:
    return _finding(imu, "mounting", *(("rotation", angles) if any(angles) else ("square", True)))


def reversed_axes(imu: Sensor[Any], parameter: str, signs: Sequence[float]) -> Finding:
    axes = ", ".join(axis for axis, sign in zip("xyz", signs, strict=True) if sign < 0)
    value = tuple(old * sign for old, sign in zip(imu.settings[parameter], signs, strict=True))
    return _finding(imu, parameter, parameter, value, axes=axes)


def mixed_axes(sensor: Sensor[Any]) -> Finding:
    return _finding(sensor, "axes", frame=IMU_FRAME if sensor.READING is Imu else WORLD_FRAME)


def scale(sensor: Sensor[Any], signal: Signal, gain: float) -> Finding:
    if signal is CLIMB and gain < 0 and sensor.READING is not Pressure:
        return mixed_axes(sensor)
    parameter = {Imu: "gyro_scale", Twist: "yaw_rate_scale" if signal is YAW_RATE else "scale"}.get(
        sensor.READING
    )
    if parameter:
        value = _rounded(sensor.settings[parameter] / gain, 3)
        return _finding(sensor, "scale", parameter, value, gain=gain, signal=signal.words)._replace(
            kind=parameter
        )
    unit = next((f", not {name}" for name, size in UNITS.items() if abs(gain / size - 1) < SAME_UNIT), "")
    remedy = f"have its driver publish SI units{unit}, or set {sensor.name}.enabled to false"
    return _finding(sensor, "scale", remedy=remedy, gain=gain, signal=signal.words)


def bias_parameter(sensor: Sensor[Any]) -> str:
    return "gyro_bias_sd" if sensor.READING is Imu else "yaw_rate_bias_sd"


def bias(sensor: Sensor[Any], signal: Signal, offset: float) -> Finding:
    value = _rounded(abs(offset), 2)
    return _finding(sensor, "bias", bias_parameter(sensor), value, offset=offset, signal=signal.words)


def delay(sensor: Sensor[Any], seconds: float) -> Finding:
    value = round(sensor.settings["delay"] + seconds, 2)
    how = "late" if seconds > 0 else "early"
    return _finding(sensor, "delay", "delay", value, seconds=abs(seconds), how=how)


def _finding(
    sensor: Sensor[Any], kind: str, parameter: str = "", value: Value = 0.0, **details: object
) -> Finding:
    changes: dict[str, Value] = {}
    if parameter:
        limits = next(each for each in sensor.PARAMETERS if each.name == parameter)
        if isinstance(value, float) and not limits.low <= value <= limits.high:
            details["remedy"] = f"correct its driver, since {sensor.name}.{parameter} cannot be {value:g}"
        else:
            changes[f"{sensor.name}.{parameter}"] = value
            text = str(list(value) if isinstance(value, tuple) else value).lower()
            details["remedy"] = f"set {sensor.name}.{parameter} to {text}"
    return Finding(sensor.name, kind, MESSAGES[kind].format(sensor=sensor.name, **details), changes)


def _rounded(value: float, digits: int) -> float:
    return round(value, digits - 1 - math.floor(math.log10(abs(value))))
