"""The pose in the odom frame, which may drift but never jumps (REP 105)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Vector
from robust_estimation.navigation.frames.geodesy import step_between
from robust_estimation.navigation.frames.mounting import NOWHERE
from robust_estimation.navigation.frames.rotation import (
    IDENTITY,
    conjugate,
    euler_angles,
    exp,
    multiply,
    plus,
    rotate,
    triple,
)
from robust_estimation.navigation.measurements import Quaternion, Triple
from robust_estimation.navigation.motion.propagation import propagate
from robust_estimation.navigation.snapshot import FRESH, Setup, Snapshot
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.points import body_attitude, point

LEAST_RATE = 10.0  # Hz at which it is carried on, however seldom it is published
LONGEST_GAP = 5.0  # s; no motion is supposed over a longer time with no estimate
SMOOTH_STEP, SMOOTH_TURN = 0.02, 0.005  # m and rad; a larger correction is a jump
SHARPEST_TURN = (
    0.3  # rad; the same, where nothing measures the turn and the heading moves by corrections alone
)


class Located(NamedTuple):
    """One hypothesis, with base_link's pose."""

    state: State
    place: Triple
    attitude: Quaternion

    @classmethod
    def of(cls, state: State) -> Located:
        return cls(state, triple(point(state, NOWHERE).place[0], 0), body_attitude(state.mean[0]))


class Odometer:
    """Adds up the motion that the likeliest hypothesis predicts, and leaves out what fixes do to its pose.

    While no reading gives the position, small corrections are motion too: they come from wheels or vision.
    Roll and pitch are the estimate's own, as gravity keeps them from drifting.
    """

    def __init__(self) -> None:
        self._position, self._orientation = NOWHERE, IDENTITY
        self._last: Located | None = None
        self._snapshot: Snapshot | None = None  # from which the last one came
        self._yaw = 0.0  # of east-north-up in the odom frame

    def let_go(self) -> None:
        """The filter starts again. The pose stays where it is until there is a new state to follow."""
        self._last = None

    def pose(self, t: float, snapshot: Snapshot, setup: Setup) -> Vector:
        """Go on to the time t. Gives the position, then the quaternion."""
        last = self._last
        if last is None or t - last.state.t > LONGEST_GAP:
            now = _at(t, _leader(snapshot, setup), snapshot, setup)
            self._yaw = euler_angles(self._orientation)[2] - euler_angles(now.attitude)[2]
        else:
            now = predicted = _at(t, last.state, snapshot, setup)
            self._move(step_between(last.place, predicted.place))
            if snapshot is not self._snapshot:
                now = _at(t, _leader(snapshot, setup), snapshot, setup)
                self._correct(predicted, now, snapshot)
        self._last, self._snapshot = now, snapshot
        self._orientation = multiply(exp((0.0, 0.0, self._yaw)), now.attitude)
        return np.array(self._position + self._orientation)

    def _move(self, step_enu: Triple) -> None:
        self._position = plus(self._position, rotate(exp((0.0, 0.0, self._yaw)), step_enu), 1.0)

    def _correct(self, predicted: Located, now: Located, snapshot: Snapshot) -> None:
        t, motion = now.state.t, snapshot.motion
        reckoned, step = t - motion.positioned > 2 * FRESH, step_between(predicted.place, now.place)
        if reckoned and math.hypot(*step) < SMOOTH_STEP:
            self._move(step)
        _, _, z, w = multiply(now.attitude, conjugate(predicted.attitude))
        turn = math.remainder(2 * math.atan2(z, w), math.tau)
        if not now.state.inertial[0] and t - motion.steered > FRESH:
            most = SHARPEST_TURN
        else:
            most = SMOOTH_TURN if reckoned or motion.moved < snapshot.t - FRESH else 0.0
        if abs(turn) > most:
            self._yaw -= turn


def _leader(snapshot: Snapshot, setup: Setup) -> State:
    """Not the blend that is published, whose velocity and heading do not belong together during a search."""
    return setup.method.output(snapshot.bank.belief).take([0])


def _at(t: float, state: State, snapshot: Snapshot, setup: Setup) -> Located:
    if t > state.t:
        state = propagate(state, setup.interval(snapshot, state.t, t), setup.method.output_noise)
    return Located.of(state)
