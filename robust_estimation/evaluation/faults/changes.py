"""What each fault does to a reading.

Each function returns the change for one spell of its fault. A change is given a reading and the seconds
since the spell began, and returns the reading that the sensor sends, or None.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from robust_estimation.evaluation import earth
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Pressure, Range, Triple
from robust_estimation.navigation.sensors.pose import Pose

Change = Callable[[Any, float], Any]


def _moved(fix: Fix, offset_enu: Any) -> Fix:
    lat, lon, _ = earth.moved((fix.lat, fix.lon, 0.0), offset_enu).tolist()
    return fix._replace(lat=lat, lon=lon, alt=fix.alt + float(offset_enu[2]))


def _plus(values: Triple, added: Any) -> Triple:
    return tuple(np.add(values, added).tolist())


def _any_direction(rng: Generator) -> Any:
    angle = rng.uniform(0, 2 * math.pi)
    return np.array([math.cos(angle), math.sin(angle), 0.0])


def _raised(reading: Pressure, metres: float) -> Pressure:
    cooling = (max(reading.pressure, 0.0) / 101325) ** (1 / 5.25588) - 2.25577e-5 * metres
    return reading._replace(pressure=101325 * max(cooling, 0.0) ** 5.25588)


def outage(rng: Generator, share: float = 1.0) -> Change:
    """Readings do not come."""
    return lambda reading, _: None if rng.random() < share else reading


def spikes(rng: Generator, size: float = 50.0, share: float = 0.05) -> Change:
    """Single fixes are off by half to one and a half times `size` metres."""

    def change(fix: Fix, _: float) -> Fix:
        return (
            _moved(fix, size * rng.uniform(0.5, 1.5) * _any_direction(rng)) if rng.random() < share else fix
        )

    return change


def offset(rng: Generator, size: float = 30.0) -> Change:
    """Fixes are all off by the same `size` metres."""
    shift = size * _any_direction(rng)
    return lambda fix, _: _moved(fix, shift)


def drift(rng: Generator, speed: float = 0.3) -> Change:
    """Fixes slide away at `speed` m/s."""
    velocity = speed * _any_direction(rng)
    return lambda fix, elapsed: _moved(fix, velocity * elapsed)


def capture(rng: Generator, size: float = 100.0, speed: float = 1.0) -> Change:
    """The receiver follows a false track that starts `size` metres off and leaves at `speed` m/s."""
    away = _any_direction(rng)

    def change(reading: Fix | GnssVelocity, elapsed: float) -> Fix | GnssVelocity:
        if isinstance(reading, Fix):
            return _moved(reading, (size + speed * elapsed) * away)
        return reading._replace(velocity=_plus(reading.velocity, speed * away))

    return change


def frozen(rng: Generator) -> Change:
    """The sensor repeats one reading under new stamps."""
    held: dict[type, Any] = {}
    return lambda reading, _: held.setdefault(type(reading), reading)._replace(t=reading.t)


def zeros(rng: Generator, share: float = 1.0) -> Change:
    """The receiver sends zeros and calls them valid."""
    last = [math.nan, False]  # a fix and the velocity of the same stamp are lost together

    def change(reading: Fix | GnssVelocity, _: float) -> Fix | GnssVelocity:
        if reading.t != last[0]:
            last[:] = reading.t, rng.random() < share
        if not last[1]:
            return reading
        if isinstance(reading, Fix):
            return reading._replace(lat=0.0, lon=0.0, alt=0.0)
        return reading._replace(velocity=(0.0, 0.0, 0.0))

    return change


def noisy(rng: Generator, size: float = 10.0) -> Change:
    """Fixes get white noise of `size` metres, and do not say so."""
    return lambda fix, _: _moved(fix, size * rng.normal(size=3))


def heavy_tails(rng: Generator, size: float = 1.0, freedom: float = 2.0) -> Change:
    """Fixes get Student-t noise of scale `size` metres."""
    return lambda fix, _: _moved(fix, size * rng.normal(size=3) / math.sqrt(rng.chisquare(freedom) / freedom))


def velocity_offset(rng: Generator, size: float = 5.0) -> Change:
    """The velocity is off by `size` m/s."""
    shift = size * _any_direction(rng)
    return lambda reading, _: reading._replace(velocity=_plus(reading.velocity, shift))


def baro_step(rng: Generator, size: float = 15.0) -> Change:
    """The barometer reads `size` metres higher."""
    return lambda reading, _: _raised(reading, size)


def baro_spikes(rng: Generator, size: float = 30.0, share: float = 0.05) -> Change:
    """Single readings are `size` metres high or low."""
    return lambda reading, _: (
        _raised(reading, size * int(rng.choice([-1, 1]))) if rng.random() < share else reading
    )


def short_returns(rng: Generator, size: float = 60.0, share: float = 0.3) -> Change:
    """Single ranges come back early, as from cloud or trees, by a third to five thirds of `size` metres."""

    def change(reading: Range, _: float) -> Range:
        if rng.random() >= share:
            return reading
        return reading._replace(range=max(reading.range - size * rng.uniform(1 / 3, 5 / 3), reading.shortest))

    return change


def wheel_slip(rng: Generator, size: float = 3.0) -> Change:
    """The wheels turn `size` m/s faster than the vehicle moves."""
    return lambda twist, _: twist._replace(velocity=_plus(twist.velocity, (size, 0, 0)))


def jolt(rng: Generator, size: float = 80.0) -> Change:
    """The accelerometer reads a blow of `size` m/s^2 that did not move the vehicle."""
    blow = size * _any_direction(rng)
    return lambda imu, _: imu._replace(force=_plus(imu.force, blow))


def saturation(rng: Generator, force: float = 10.5, rate: float = 0.3) -> Change:
    """Each axis clips at `force` m/s^2 and `rate` rad/s."""

    def clipped(values: tuple[float, ...], limit: float) -> tuple[float, ...]:
        return tuple(min(max(value, -limit), limit) for value in values)

    return lambda imu, _: imu._replace(force=clipped(imu.force, force), rate=clipped(imu.rate, rate))


def vibration(rng: Generator, force: float = 3.0, rate: float = 0.1) -> Change:
    """Each sample gets white noise of `force` m/s^2 and `rate` rad/s."""
    return lambda imu, _: imu._replace(
        force=_plus(imu.force, force * rng.normal(size=3)), rate=_plus(imu.rate, rate * rng.normal(size=3))
    )


def restart(rng: Generator) -> Change:
    """A pose's own frame starts again under the sensor, as when visual odometry has lost track."""
    start: list[Pose] = []

    def change(pose: Pose, _: float) -> Pose:
        if pose.orientation is None:
            return pose
        start[:] = start or [pose]
        back = Rotation.from_euler("z", -Rotation.from_quat(start[0].orientation).as_euler("ZYX")[0])
        return pose._replace(
            position=tuple(back.apply(np.subtract(pose.position, start[0].position)).tolist()),
            orientation=tuple((back * Rotation.from_quat(pose.orientation)).as_quat().tolist()),
        )

    return change


def wrong_body(rng: Generator, size: float = 2.0) -> Change:
    """The pose is that of a body `size` metres away, as when motion capture mixes two up."""
    shift = size * _any_direction(rng)
    return lambda pose, _: pose._replace(position=_plus(pose.position, shift))


def bent_field(rng: Generator, size: float = 20.0) -> Change:
    """The magnetometer reads `size` microtesla more across its z axis, as beside steel or a cable."""
    added = 1e-6 * size * _any_direction(rng)
    return lambda reading, _: reading._replace(field=_plus(reading.field, added))


def wrong_heading(rng: Generator, size: float = 0.5) -> Change:
    """The heading from two antennas is off by `size` radians, as after a false integer fix."""
    return lambda reading, _: reading._replace(yaw=math.remainder(reading.yaw + size, math.tau))


def late_stamps(rng: Generator, delay: float = 0.25) -> Change:
    """Readings come `delay` seconds late, and are stamped as they come."""
    return lambda reading, _: reading._replace(t=reading.t + delay)
