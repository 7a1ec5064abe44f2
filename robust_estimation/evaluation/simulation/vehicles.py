"""How each vehicle moves: a random series of manoeuvres, as smooth functions of time."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np
from numpy.polynomial import Polynomial
from scipy.spatial.transform import Rotation

from robust_estimation.filters.arrays import Matrix, Vector

# Rises from 0 to 1 with three continuous derivatives, so even a multirotor's turn rate has no step.
_STEP = [Polynomial([0, 0, 0, 0, 35, -84, 70, -20]).deriv(order) for order in range(3)]
_PEAK = 35 / 16  # its steepest slope
_G = 9.81


class Plan:
    """A few quantities that glide from one set of values to the next."""

    def __init__(self, **values: float) -> None:
        self.end, self.last = 0.0, values
        self._times, self._rows = [0.0], [list(values.values())]
        self._arrays: tuple[Vector, Matrix] | None = None

    def glide(self, duration: float, **values: float) -> None:
        """Reach `values` in `duration` seconds, and hold the others."""
        if duration > 0:
            self.end, self.last = self.end + duration, {**self.last, **values}
            self._times.append(self.end)
            self._rows.append(list(self.last.values()))
            self._arrays = None

    def __call__(self, t: Vector, order: int = 0) -> Matrix:
        """One row for each quantity: its values, or their derivative of that order."""
        if self._arrays is None:
            self._arrays = np.array(self._times), np.array(self._rows).T
        times, values = self._arrays
        k = np.clip(np.searchsorted(times, t, side="right") - 1, 0, len(times) - 2)
        span = times[k + 1] - times[k]
        share = _STEP[order](np.clip((t - times[k]) / span, 0, 1)) / span**order
        return (values[:, k + 1] - values[:, k]) * share + (values[:, k] if order == 0 else 0)


class Vehicle(Protocol):
    """Velocity is east-north-up and attitude turns the body's axes into those."""

    sensors: tuple[str, ...]  # those it carries unless told otherwise
    height: float  # above the ground at the start

    def __init__(self, rng: np.random.Generator, duration: float, parked: float) -> None: ...

    def velocity(self, t: Vector) -> Matrix: ...

    def attitude(self, t: Vector) -> Rotation: ...


def _from_angles(roll: Vector, pitch: Vector, yaw: Vector) -> Rotation:
    return Rotation.from_euler("ZYX", np.column_stack([yaw, pitch, roll]))


class Car:
    """Town driving over gentle hills, with stops. It never slips sideways, and turns only as it rolls."""

    sensors: tuple[str, ...] = ("imu", "gnss", "gnss_velocity", "odom")
    height = 0.3

    def __init__(self, rng: np.random.Generator, duration: float, parked: float) -> None:
        plan = self._plan = Plan(speed=0.0 if parked else 10.0, yaw=rng.uniform(-np.pi, np.pi), slope=0.0)
        plan.glide(parked)
        climbed = 0.0
        while plan.end <= duration:
            speed = rng.uniform(6, 16)
            plan.glide(max(2.0, _PEAK * abs(speed - plan.last["speed"]) / 2.5), speed=speed)
            for _ in range(2):
                turn = rng.choice([-1, 1]) * rng.uniform(0.4, 1.6)
                plan.glide(_PEAK * abs(turn) * speed / rng.uniform(2.5, 4), yaw=plan.last["yaw"] + turn)
                slope, ramp = rng.uniform(-0.04, 0.04) - climbed / 500, rng.uniform(2, 5)
                plan.glide(ramp, slope=slope)
                plan.glide(ramp, slope=0.0)
                climbed += speed * slope * ramp
            if rng.random() < 0.35:
                plan.glide(_PEAK * speed / 3.5, speed=0.0)
                plan.glide(rng.uniform(3, 8))

    def velocity(self, t: Vector) -> Matrix:
        speed, yaw, slope = self._plan(t)
        horizontal = speed * np.cos(slope)
        return np.column_stack([horizontal * np.cos(yaw), horizontal * np.sin(yaw), speed * np.sin(slope)])

    def attitude(self, t: Vector) -> Rotation:
        _, yaw, slope = self._plan(t)
        return _from_angles(np.zeros_like(t), -slope, yaw)


class Multirotor:
    """Cruise and hover, with hard manoeuvres between. It tilts its thrust to speed up and to beat drag."""

    sensors: tuple[str, ...] = ("imu", "gnss", "gnss_velocity", "baro", "range")
    _DRAG = 0.1  # 1/s

    def __init__(self, rng: np.random.Generator, duration: float, parked: float) -> None:
        self.height = 0.3 if parked else 20.0
        yaw = rng.uniform(-np.pi, np.pi)
        speed = 0.0 if parked else 6.0
        plan = self._plan = Plan(ve=speed * math.cos(yaw), vn=speed * math.sin(yaw), up=self.height, yaw=yaw)
        plan.glide(parked)
        plan.glide(8.0 if parked else 4.0, up=15.0 if parked else self.height)
        while plan.end <= duration:
            for _ in range(rng.integers(1, 4)):
                self._dash(rng, rng.uniform(4, 12))
            if rng.random() < 0.3:
                self._dash(rng, 0.0)
            up = float(np.clip(plan.last["up"] + rng.uniform(-8, 8), 8, 35))
            plan.glide(rng.uniform(10, 25), up=up, yaw=plan.last["yaw"] + rng.uniform(-2, 2))

    def _dash(self, rng: np.random.Generator, speed: float) -> None:
        course = rng.uniform(-np.pi, np.pi)
        ve, vn = speed * math.cos(course), speed * math.sin(course)
        change = math.hypot(ve - self._plan.last["ve"], vn - self._plan.last["vn"])
        self._plan.glide(max(2.0, _PEAK * change / rng.uniform(6, 10)), ve=ve, vn=vn)

    def velocity(self, t: Vector) -> Matrix:
        return np.column_stack([*self._plan(t)[:2], self._plan(t, 1)[2]])

    def attitude(self, t: Vector) -> Rotation:
        yaw = self._plan(t)[3]
        accel = np.column_stack([*self._plan(t, 1)[:2], self._plan(t, 2)[2]])
        east, north, up = (accel + self._DRAG * self.velocity(t) + [0, 0, _G]).T
        ahead, left = east * np.cos(yaw) + north * np.sin(yaw), north * np.cos(yaw) - east * np.sin(yaw)
        return _from_angles(np.arctan2(-left, np.hypot(ahead, up)), np.arctan2(ahead, up), yaw)


class FixedWing:
    """Straight legs, climbs and banked turns in still air, 50 to 100 m above the ground."""

    sensors: tuple[str, ...] = ("imu", "gnss", "gnss_velocity", "baro")
    _ATTACK = 0.05  # rad

    def __init__(self, rng: np.random.Generator, duration: float, parked: float) -> None:
        self.height = 0.3 if parked else 70.0
        yaw = rng.uniform(-np.pi, np.pi)
        plan = self._plan = Plan(speed=0.0 if parked else 20.0, yaw=yaw, up=self.height)
        if parked:
            plan.glide(parked)
            plan.glide(8.0, speed=20.0)
            plan.glide(22.0, up=55.0)
        while plan.end <= duration:
            up = float(np.clip(plan.last["up"] + rng.uniform(-15, 15), 50, 100))
            plan.glide(rng.uniform(8, 20), speed=rng.uniform(17, 26), up=up)
            turn = rng.choice([-1, 1]) * rng.uniform(0.8, 3.0)
            time = _PEAK * abs(turn) * plan.last["speed"] / rng.uniform(5, 8)
            plan.glide(time, yaw=plan.last["yaw"] + turn)

    def velocity(self, t: Vector) -> Matrix:
        speed, yaw, _ = self._plan(t)
        return np.column_stack([speed * np.cos(yaw), speed * np.sin(yaw), self._plan(t, 1)[2]])

    def attitude(self, t: Vector) -> Rotation:
        speed, yaw, _ = self._plan(t)
        _, turn_rate, climb = self._plan(t, 1)
        pitch = -np.arctan2(climb, np.maximum(speed, 1.0)) - self._ATTACK
        return _from_angles(-np.arctan(speed * turn_rate / _G), pitch, yaw)


VEHICLES: dict[str, type[Vehicle]] = {"car": Car, "multirotor": Multirotor, "fixed_wing": FixedWing}
