"""What each sensor reads along a trajectory."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from robust_estimation.evaluation import earth
from robust_estimation.evaluation.simulation.trajectory import Trajectory
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.measurements import (
    Covariance,
    Fix,
    GnssVelocity,
    Imu,
    Pressure,
    Range,
    Reading,
    Triple,
    Twist,
)
from robust_estimation.navigation.sensors.heading import Heading
from robust_estimation.navigation.sensors.mag import MagneticField
from robust_estimation.navigation.sensors.pose import Pose

Ground = Callable[[Vector, Vector], Vector]  # heights at latitudes and longitudes

_BIAS_TIME = 60.0  # s
_WHITE_SHARE = 0.25  # of a fix's deviation
_RANGE_LIMITS = (0.1, 200.0)  # m
_HORIZONTAL_FIELD, _VERTICAL_FIELD = 21.6e-6, -43.2e-6  # T, as at the default origin in 2025
DECLINATION = 0.06  # rad, likewise


@dataclass(frozen=True)
class Noise:
    """Standard deviations. The defaults are those that the estimator assumes."""

    accel: float = 0.02  # m/s^2/sqrt(Hz)
    gyro: float = 0.001  # rad/s/sqrt(Hz)
    accel_bias: float = 0.05  # m/s^2, at the start
    gyro_bias: float = 0.003  # rad/s, at the start
    accel_walk: float = 0.001  # m/s^2/sqrt(s)
    gyro_walk: float = 2e-5  # rad/s/sqrt(s)
    gnss: float = 1.0  # m, a Gauss-Markov bias and white noise together
    gnss_height: float = 2.0  # m, likewise
    gnss_velocity: float = 0.1  # m/s
    baro: float = 0.3  # m
    baro_offset: float = 20.0  # m, the day's weather
    range: float = 0.05  # m
    odom: float = 0.1  # m/s
    odom_yaw_rate: float = 0.01  # rad/s
    pose: float = 0.02  # m
    pose_orientation: float = 0.005  # rad
    pose_drift: float = 0.03  # m/sqrt(m), of an own frame
    pose_yaw_drift: float = 0.001  # rad/sqrt(s), likewise
    pose_scale: float = 0.01  # likewise, as a share
    mag: float = 3e-7  # T
    hard_iron: float = 1e-6  # T
    heading: float = 0.01  # rad

    def scaled(self, factor: float) -> Noise:
        """Every figure times `factor`; zero gives perfect sensors."""
        return Noise(*(factor * value for value in astuple(self)))


@dataclass(frozen=True)
class Sensor:
    """One sensor on the vehicle. Each method turns batches of sample times into its readings."""

    trajectory: Trajectory
    noise: Noise
    rng: np.random.Generator
    rate: float
    start: float
    arm: Triple
    rotation: Rotation  # of the sensor in the body
    frame: str
    ground: Ground
    stated: bool  # whether readings state their covariance

    def imu(self, batches: Iterator[Vector]) -> Iterator[Reading]:
        noise = self.noise
        bias = np.repeat([noise.accel_bias, noise.gyro_bias], 3) * self.rng.normal(size=6)
        walk = np.repeat([noise.accel_walk, noise.gyro_walk], 3) / math.sqrt(self.rate)
        white = np.repeat([noise.accel, noise.gyro], 3) * math.sqrt(self.rate)
        for t in batches:
            draws = self._draw(t, 12)
            biases = bias + np.cumsum(walk * draws[:, :6], axis=0)
            bias = biases[-1]
            ideal = [self.rotation.inv().apply(part) for part in self.trajectory.inertial(t, self.arm)]
            for stamp, ax, ay, az, gx, gy, gz in self._rows(
                t, np.hstack(ideal) + biases + white * draws[:, 6:]
            ):
                yield Imu(stamp, (ax, ay, az), (gx, gy, gz), None, None, self.frame)

    def gnss(self, batches: Iterator[Vector]) -> Iterator[Reading]:
        sd = np.array([self.noise.gnss, self.noise.gnss, self.noise.gnss_height])
        cov = self._covariance(*sd)
        kept = math.exp(-1 / (self.rate * _BIAS_TIME))
        bias = self.rng.normal(size=3)
        for t in batches:
            draws = self._draw(t, 6)
            for row in draws[:, :3]:
                bias = row[:] = kept * bias + math.sqrt(1 - kept**2) * row
            error = sd * (math.sqrt(1 - _WHITE_SHARE**2) * draws[:, :3] + _WHITE_SHARE * draws[:, 3:])
            for stamp, lat, lon, alt in self._rows(
                t, earth.moved(self.trajectory.geodetic(t, self.arm), error)
            ):
                yield Fix(stamp, lat, lon, alt, cov, frame=self.frame)

    def gnss_velocity(self, batches: Iterator[Vector]) -> Iterator[Reading]:
        sd = self.noise.gnss_velocity
        cov = self._covariance(sd, sd, sd)
        for t in batches:
            for stamp, ve, vn, vu in self._rows(
                t, self.trajectory.velocity(t, self.arm) + sd * self._draw(t, 3)
            ):
                yield GnssVelocity(stamp, (ve, vn, vu), cov, self.frame)

    def baro(self, batches: Iterator[Vector]) -> Iterator[Reading]:
        weather = self.noise.baro_offset * self.rng.normal()
        for t in batches:
            height = (
                self.trajectory.geodetic(t, self.arm)[:, 2:] + weather + self.noise.baro * self._draw(t, 1)
            )
            for stamp, pressure in self._rows(t, pressure_at(height)):
                yield Pressure(stamp, pressure, None, self.frame)

    def range(self, batches: Iterator[Vector]) -> Iterator[Reading]:
        for t in batches:
            geodetic, beam = (
                self.trajectory.geodetic(t, self.arm),
                self.trajectory.attitude(t).apply([0, 0, -1]),
            )
            length = np.zeros(len(t))
            for _ in range(8):  # walk along the beam to where it meets the ground
                lat, lon, alt = earth.moved(geodetic, length[:, None] * beam).T
                length += (alt - self.ground(lat, lon)) / -beam[:, 2]
            read = length[:, None] + self.noise.range * self._draw(t, 1)
            read = np.select([read < _RANGE_LIMITS[0], read > _RANGE_LIMITS[1]], [-np.inf, np.inf], read)
            for stamp, value in self._rows(t, read):
                yield Range(stamp, value, None, *_RANGE_LIMITS, self.frame)

    def odom(self, batches: Iterator[Vector]) -> Iterator[Reading]:
        sd = np.array([self.noise.odom, self.noise.odom_yaw_rate])
        cov = self._covariance(sd[0], sd[0], sd[0])
        variance = float(sd[1] ** 2) if cov else None
        for t in batches:
            speed = self.trajectory.attitude(t).inv().apply(self.trajectory.velocity(t, self.arm))[:, 0]
            ideal = np.column_stack([speed, self.trajectory.turn_rate(t)[:, 2]])
            for stamp, ahead, turn in self._rows(t, ideal + sd * self._draw(t, 2)):
                yield Twist(stamp, (ahead, math.nan, math.nan), turn, cov, variance, False, self.frame)

    def pose(self, batches: Iterator[Vector]) -> Iterator[Reading]:
        """As visual odometry: it adds up its steps, in a level frame that starts under the sensor."""
        noise, start = self.noise, np.zeros(1)
        scale, yaw = 1 + noise.pose_scale * self.rng.normal(), -self._azimuths(start)[0]
        geodetic, position = self.trajectory.geodetic(start, self.arm), np.zeros(3)
        for t in batches:
            draws, path = self._draw(t, 4), np.vstack([geodetic, self.trajectory.geodetic(t, self.arm)])
            steps = earth.offset(path[1:], path[:-1])
            steps += noise.pose_drift * np.sqrt(np.linalg.norm(steps, axis=1))[:, None] * draws[:, :3]
            yaws = yaw + np.cumsum(noise.pose_yaw_drift / math.sqrt(self.rate) * draws[:, 3])
            own_from_enu = Rotation.from_euler("z", yaws[:, None])
            positions = position + np.cumsum(scale * own_from_enu.apply(steps), axis=0)
            geodetic, position, yaw = path[-1:], positions[-1], yaws[-1]
            yield from self._poses(t, positions, own_from_enu * self._attitudes(t))

    def map_pose(self, batches: Iterator[Vector]) -> Iterator[Reading]:
        """As motion capture, in the east-north-up frame at the vehicle's first position."""
        origin = self.trajectory.geodetic(np.zeros(1))[0]
        for t in batches:
            yield from self._poses(
                t, earth.offset(self.trajectory.geodetic(t, self.arm), origin), self._attitudes(t)
            )

    def mag(self, batches: Iterator[Vector]) -> Iterator[Reading]:
        east, north = _HORIZONTAL_FIELD * math.sin(DECLINATION), _HORIZONTAL_FIELD * math.cos(DECLINATION)
        sd, iron = self.noise.mag, self.noise.hard_iron * self.rng.normal(size=3)
        cov = self._covariance(sd, sd, sd)
        for t in batches:
            ideal = self._attitudes(t).inv().apply((east, north, _VERTICAL_FIELD))
            for stamp, x, y, z in self._rows(t, ideal + iron + sd * self._draw(t, 3)):
                yield MagneticField(stamp, (x, y, z), cov, self.frame)

    def heading(self, batches: Iterator[Vector]) -> Iterator[Reading]:
        sd = self.noise.heading
        for t in batches:
            for stamp, yaw in self._rows(t, self._azimuths(t)[:, None] + sd * self._draw(t, 1)):
                yield Heading(stamp, yaw, sd**2 if self.stated and sd else None, self.frame)

    def _attitudes(self, t: Vector) -> Rotation:
        return self.trajectory.attitude(t) * self.rotation

    def _azimuths(self, t: Vector) -> Vector:
        """Of the sensor's x axis."""
        east, north, _ = self._attitudes(t).apply((1.0, 0.0, 0.0)).T
        return np.arctan2(north, east)

    def _poses(self, t: Vector, positions: Matrix, attitudes: Rotation) -> Iterator[Reading]:
        sd, angle_sd = self.noise.pose, self.noise.pose_orientation
        covs = self._covariance(sd, sd, sd), self._covariance(angle_sd, angle_sd, angle_sd)
        turns = (Rotation.from_rotvec(angle_sd * self._draw(t, 3)) * attitudes).as_quat()
        for stamp, x, y, z, qx, qy, qz, qw in self._rows(
            t, np.hstack([positions + sd * self._draw(t, 3), turns])
        ):
            yield Pose(stamp, (x, y, z), (qx, qy, qz, qw), *covs, self.frame)

    def _draw(self, t: Vector, columns: int) -> Matrix:
        return self.rng.normal(size=(len(t), columns))

    def _rows(self, t: Vector, values: Matrix) -> list[list[float]]:
        return np.column_stack([self.start + t, values]).tolist()

    def _covariance(self, *sd: float) -> Covariance | None:
        return tuple(np.diag(np.square(sd)).ravel().tolist()) if self.stated and all(sd) else None


def pressure_at(height: Vector) -> Vector:
    """In the standard atmosphere."""
    return 101325 * (1 - 2.25577e-5 * height) ** 5.25588
