"""A vehicle's motion over the turning Earth: where it is, and what a perfect IMU would read."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from robust_estimation.evaluation import earth
from robust_estimation.evaluation.simulation.vehicles import Vehicle
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.measurements import Triple

_SPAN = 60.0  # s of track that are integrated at once
_GRID = np.linspace(0, _SPAN, 1501)
_STEP = 1e-3  # s, for central differences


class Trajectory:
    """Every method takes seconds since the start, and gives one row for each."""

    def __init__(self, vehicle: Vehicle, origin: Triple) -> None:
        self.attitude = vehicle.attitude
        self._velocity = vehicle.velocity
        self._starts = [np.array(origin, dtype=float)]
        self._recent: dict[int, PPoly] = {}

    def geodetic(self, t: Vector, arm: Triple = (0, 0, 0)) -> Matrix:
        """Latitude, longitude and height of the point at `arm` in the body."""
        index = np.maximum(t // _SPAN, 0).astype(int)
        geodetic = np.empty((len(t), 3))
        for k in np.unique(index):
            geodetic[index == k] = self._piece(k)(t[index == k] - k * _SPAN) + self._starts[k]
        return earth.moved(geodetic, self.attitude(t).apply(arm) if any(arm) else np.zeros(3))

    def velocity(self, t: Vector, arm: Triple = (0, 0, 0)) -> Matrix:
        """East, north and up."""
        swing = self.attitude(t).apply(np.cross(self.turn_rate(t), arm)) if any(arm) else 0.0
        return self._velocity(t) + swing

    def turn_rate(self, t: Vector) -> Matrix:
        """Against the east-north-up frame, along the body's axes."""
        return (self.attitude(t - _STEP).inv() * self.attitude(t + _STEP)).as_rotvec() / (2 * _STEP)

    def inertial(self, t: Vector, arm: Triple = (0, 0, 0)) -> tuple[Matrix, Matrix]:
        """Specific force and turn rate against the stars, along the body's axes."""
        lat, _, alt = self.geodetic(t).T
        velocity = self._velocity(t)
        east_radius, north_radius = earth.radii(lat, alt)
        phi, eastward = np.radians(lat), velocity[:, 0] / east_radius
        spin = earth.TURN_RATE * np.column_stack([np.zeros_like(phi), np.cos(phi), np.sin(phi)])
        transport = np.column_stack([-velocity[:, 1] / north_radius, eastward, eastward * np.tan(phi)])
        force = (self.velocity(t + _STEP, arm) - self.velocity(t - _STEP, arm)) / (2 * _STEP)
        force += np.cross(2 * spin + transport, velocity)
        force[:, 2] += earth.gravity(lat, alt)
        body_from_level = self.attitude(t).inv()
        return body_from_level.apply(force), self.turn_rate(t) + body_from_level.apply(spin + transport)

    def _piece(self, k: int) -> PPoly:
        """The change of position through span `k`. Only a few spans are kept, so memory does not grow."""
        for earlier in range(len(self._starts) - 1, k):
            self._integrate(earlier)
        return self._recent[k] if k in self._recent else self._integrate(k)

    def _integrate(self, k: int) -> PPoly:
        east, north, up = self._velocity(k * _SPAN + _GRID).T
        change = np.zeros((len(_GRID), 3))
        for _ in range(3):  # the size of a degree depends a little on the answer
            lat, _, alt = (self._starts[k] + change).T
            per_lon, per_lat = earth.metres_per_degree(lat, alt)
            piece = CubicSpline(
                _GRID, np.column_stack([north / per_lat, east / per_lon, up])
            ).antiderivative()
            change = piece(_GRID)
        if len(self._starts) == k + 1:
            self._starts.append(self._starts[k] + change[-1])
        self._recent = {**dict(list(self._recent.items())[-3:]), k: piece}
        return piece
