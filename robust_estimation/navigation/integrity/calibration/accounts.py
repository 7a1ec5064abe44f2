"""What each kind of sensor says of the motion, second by second, in quantities that others tell of too."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.frames.conversions import to_matrix
from robust_estimation.navigation.frames.geodesy import metres_per_radian
from robust_estimation.navigation.integrity.calibration.windows import slope, smooth
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Pressure, Twist
from robust_estimation.navigation.motion.imu_noise import ONE_G
from robust_estimation.navigation.sensors.baro import EXPONENT, LAPSE, SEA_LEVEL
from robust_estimation.navigation.sensors.base import Sensor

PASSING = 20  # s for which wheels may spin or fixes draw away, and still be no steady error
UNDER_WAY = 0.8  # m/s from which a receiver's course means something
UNACCELERATED = 0.2  # m/s^2 below which the specific force shows the vertical to about a degree


class Signal(NamedTuple):
    """A quantity on which sensors are compared."""

    words: str
    floor: float  # in its own unit: less than this is not told from noise
    tolerance: float = math.inf  # the share by which its scale may be off and do no harm
    biased: bool = False  # whether a sensor may add an offset to it
    timed: bool = True  # whether a shift in time shows a delay
    seconds: int = 0  # of motion before a scale is judged


VELOCITY = Signal("velocity", 0.5, 0.2, seconds=2 * PASSING)
SPEED = Signal("speed", 0.4, 0.04, seconds=2 * PASSING)
CLIMB = Signal("climb rate", 0.4, 0.4, seconds=2 * PASSING)
YAW_RATE = Signal("yaw rate", 0.06, 0.08, biased=True)
ROLL_RATE = Signal("roll rate", 0.005, biased=True, timed=False)
PITCH_RATE = Signal("pitch rate", 0.005, biased=True, timed=False)
SURGE = Signal("forward acceleration", 0.15, biased=True)
SWAY = Signal("sideways acceleration", 0.1, biased=True, timed=False)
LOAD = Signal("load", 0.3, biased=True)  # the size of the specific force, less one gravity

Account = dict[Signal, Matrix]

# The values that are kept of each type of reading.
VALUES: dict[type, Callable[[Any], tuple[float, ...]]] = {
    Fix: lambda fix: (fix.lat, fix.lon, fix.alt),
    GnssVelocity: lambda reading: reading.velocity,
    Pressure: lambda reading: (reading.pressure,),
    Twist: lambda twist: (*twist.velocity, twist.yaw_rate, twist.world),
}


def along_body(means: Matrix) -> bool:
    """Of a twist."""
    return not (means[:, 4] > 0.5).any()


def of_sensor(sensor: Sensor[Any], means: Matrix, on_wheels: bool) -> Account:
    """For any sensor but an IMU, from the means of its `VALUES`."""
    if sensor.READING is Pressure:
        return {CLIMB: slope((1 - (means[:, 0] / SEA_LEVEL) ** (1 / EXPONENT)) / LAPSE)}
    if sensor.READING is Twist and along_body(means):
        return _of_wheels(sensor, means, on_wheels)
    velocity = _of_fixes(means) if sensor.READING is Fix else smooth(means[:, :3])
    if sensor.READING is Twist and sensor.settings["drift_sd"]:
        return {}
    return {VELOCITY: velocity[:, :2], CLIMB: velocity[:, 2]}


def of_track(account: Account, on_wheels: bool) -> Account:
    """What follows from a velocity over the ground. On wheels, the vehicle is taken to go forwards."""
    velocity = account[VELOCITY]
    speed, acceleration = np.hypot(*velocity.T), slope(velocity)
    horizontal = np.hypot(*acceleration.T)
    if not on_wheels:
        return {SPEED: speed, LOAD: np.hypot(horizontal, slope(account[CLIMB]) + ONE_G) - ONE_G}
    east, north = smooth(velocity).T
    pace = np.hypot(east, north)
    pace[~(pace > UNDER_WAY)] = math.nan
    sway = (east * acceleration[:, 1] - north * acceleration[:, 0]) / pace
    return {SPEED: speed, SURGE: slope(speed), SWAY: sway, YAW_RATE: sway / pace}


def of_imu(force: Matrix, rate: Matrix, on_wheels: bool) -> Account:
    """From its means along the body's axes, smoothed twice."""
    if on_wheels:
        return {YAW_RATE: rate[:, 2], SURGE: force[:, 0]}
    return {YAW_RATE: rate[:, 2], LOAD: np.sqrt((force * force).sum(axis=1)) - ONE_G}


def of_gravity(force: Matrix, yaw_rate: Vector, track: Account) -> Account:
    """The roll and pitch rates at which gravity turns in the body: dg/dt = g x w.

    On wheels the vehicle's own acceleration is taken out. Otherwise only the seconds without any serve.
    """
    gravity = force.copy()
    if SURGE in track:
        gravity[:, 0] -= track[SURGE]
        gravity[:, 1] -= np.where(smooth(track[SPEED]) <= UNDER_WAY, 0.0, track.get(SWAY, math.nan))
    else:
        gravity[~(np.hypot(*slope(track[VELOCITY]).T) < UNACCELERATED)] = math.nan
    gravity[~(gravity[:, 2] > ONE_G / 2)] = math.nan
    (x, y, z), (dx, dy, _), turn = smooth(gravity).T, slope(gravity).T, smooth(yaw_rate)
    return {ROLL_RATE: (dy + x * turn) / z, PITCH_RATE: (y * turn - dx) / z}


def _of_fixes(means: Matrix) -> Matrix:
    """The velocity east, north and up."""
    latitudes, (north, east, up) = np.radians(means[:, 0]), slope(means).T
    latitude = float(np.nan_to_num(np.fmax.reduce(latitudes)))
    per_east, per_north = metres_per_radian((0.0, latitude, 0.0))
    east = east * per_east * np.cos(latitudes) / math.cos(latitude)
    return np.column_stack((np.radians(east), np.radians(north) * per_north, up))


def _of_wheels(sensor: Sensor[Any], means: Matrix, on_wheels: bool) -> Account:
    """Or of any other sensor that measures along the body.

    Its speed is left out where wind, or a sideways speed that it does not measure, would pass for a scale.
    """
    velocity, yaw_rate = means[:, :3], means[:, 3]
    velocity = np.where(np.isnan(velocity) & np.isfinite(velocity[:, :1]), 0.0, velocity)
    if rotation := sensor.rig.mounting.rotation(sensor.name):
        matrix = to_matrix(rotation)
        velocity, yaw_rate = velocity @ matrix.T, yaw_rate * (round(matrix[2, 2]) or math.nan)
    account = {YAW_RATE: smooth(smooth(yaw_rate))}
    if not sensor.settings["drift_sd"] and (on_wheels or np.isfinite(means[:, 1]).any()):
        forward, left, _ = smooth(velocity).T
        account |= {SPEED: np.copysign(np.hypot(forward, left), forward), SURGE: slope(forward)}
        account[SWAY] = smooth(smooth(velocity[:, 0] * yaw_rate))
    return account
