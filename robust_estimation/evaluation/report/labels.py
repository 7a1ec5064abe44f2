"""Plain words for sensors, their axes and the filter's signals. Sensors may have any name."""

from __future__ import annotations

import math
from typing import NamedTuple

from robust_estimation.navigation.measurements import (
    Fix,
    GnssVelocity,
    Imu,
    Pressure,
    Range,
    SourcePrediction,
    Twist,
)
from robust_estimation.navigation.output.status import Fusion
from robust_estimation.navigation.sensors.heading import Heading
from robust_estimation.navigation.sensors.mag import MagneticField

HEIGHT_PART = "_height"

_ENU, _BODY, _MAP = ("east", "north", "up"), ("forward", "left", "up"), ("x", "y", "z")
_TURNS = ("tilt about east", "tilt about north", "heading")


class Quantity(NamedTuple):
    """What a sensor or one of its parts measures. `instrument` is the same for parts that fail together."""

    name: str = ""
    axes: tuple[str, ...] = ()
    unit: str = ""
    instrument: str = ""


def quantity(fusion: Fusion) -> Quantity:
    """From the type of the reading and the length of the residual."""
    reading, size, part = fusion.reading, len(fusion.residual), fusion.sensor
    instrument = "receiver" if isinstance(reading, Fix | GnssVelocity) else type(reading).__name__
    if part.endswith(HEIGHT_PART) and size == 1:
        name, axes, unit = "height", ("height",), "m"
        name = "height of the fixes" if isinstance(reading, Fix) else name
        return Quantity(name, axes, unit, instrument)
    return Quantity(*_measured(reading, size, part), instrument)


def _measured(reading: object, size: int, part: str) -> tuple[str, tuple[str, ...], str]:
    if isinstance(reading, Fix):
        return "position fixes", _ENU, "m"
    if isinstance(reading, SourcePrediction):
        return "a second receiver's position", _ENU, "m"
    if isinstance(reading, GnssVelocity):
        return "the receiver's velocity", _ENU, "m/s"
    if isinstance(reading, Pressure):
        return "barometer", ("height",), "m"
    if isinstance(reading, Range):
        return "range to the ground", ("height above the ground",), "m"
    if isinstance(reading, Imu):
        return "the IMU's own attitude", _TURNS[-size:], "rad"
    if isinstance(reading, Twist):
        if part.endswith("yaw_rate"):
            return "turn rate from odometry", ("turn rate",), "rad/s"
        axes = _ENU if reading.world else _BODY
        given = tuple(
            axis for axis, speed in zip(axes, reading.velocity, strict=True) if math.isfinite(speed)
        )
        return "velocity from odometry", given if len(given) == size else axes, "m/s"
    if isinstance(reading, MagneticField):
        return "magnetic field", _MAP, "µT"
    if isinstance(reading, Heading) or (size == 1 and hasattr(reading, "position")):
        return "heading", ("heading",), "rad"
    if hasattr(reading, "position"):
        if part.endswith(("attitude", "orientation", "tilt")):
            return "attitude", _TURNS, "rad"
        return ("position", _MAP, "m") if size <= 3 else ("pose", (*_MAP, *_TURNS[3 - size :]), "")
    return "", _MAP if size > 1 else ("reading",), ""


class Signal(NamedTuple):
    """The chart that a signal goes on, and the name of its line there."""

    title: str
    unit: str
    line: str


_FAMILIES = {
    "accel_bias": ("Accelerometer bias", "m/s²"),
    "gyro_bias": ("Gyro bias", "rad/s"),
    "mode": ("Probability of each motion model", "probability"),
}
_SINGLES = {
    "hypotheses": Signal("Hypotheses about which sensor is wrong", "count", "alive"),
    "imu.noise_factor": Signal("Factor that was learnt on the IMU's noise", "factor", "factor"),
    "particles.count": Signal("Particles", "count", "in use"),
    "particles.effective": Signal("Particles", "count", "effective sample size"),
    "particles.spread": Signal("Spread of the particles", "m", "standard deviation"),
    "terrain.fit": Signal("Share of the ranges that fit the map", "share", "fit"),
    "terrain.slope": Signal("Slope of the ground below", "m/m", "slope"),
    "terrain.offset": Signal("Height offset of the map", "m", "offset"),
    "terrain.searches": Signal("Searches of the map so far", "count", "searches"),
    "source.share": Signal("Weight given to the second receiver", "share", "weight"),
    "source.offset": Signal("Offset between the two receivers", "m", "offset"),
}
_OF_A_SENSOR = {
    "loss": ("Share of samples lost", "share"),
    "delay": ("Delay that was learnt", "s"),
    "scale": ("Scale error that was learnt", "share"),
}


def signal(name: str) -> Signal:
    family, _, member = name.partition(".")
    if name in _SINGLES:
        return _SINGLES[name]
    if family in _FAMILIES:
        return Signal(*_FAMILIES[family], f"{member} axis" if member in _MAP else member.replace("_", " "))
    if member in _OF_A_SENSOR:
        return Signal(*_OF_A_SENSOR[member], family)
    if not (family.isidentifier() and member):
        return Signal(name, "", name)
    what, _, axis = member.partition(".")
    title = f"{what.replace('_', ' ').capitalize()} of {family}"
    return Signal(title, "", f"{axis} axis" if axis in _MAP else axis or title)
