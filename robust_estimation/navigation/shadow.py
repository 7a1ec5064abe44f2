"""Finding out that the attitude is wrong, as after a glitch of the gyro or a turn beyond its range.

The filter then accelerates where the vehicle does not, and takes good fixes for false ones. So from the
first fix that misfits, a shadow goes on by the IMU alone, and its path is laid beside that of the fixes.
Only their bends are compared, which a jump or a steady drift of the fixes does not have.
"""

from __future__ import annotations

import cmath
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_estimation.navigation.geodesy import step_between
from robust_estimation.navigation.measurements import Triple
from robust_estimation.navigation.motion.noise import ProcessNoise
from robust_estimation.navigation.motion.prediction import Leg, predict
from robust_estimation.navigation.sensors.receiver import Receiver
from robust_estimation.navigation.state import State

SUSPECT = 14.0  # normalised innovation squared of a fix that starts a shadow
LIFE = 6.0  # s
FEWEST = 6  # fixes
CLEAR = 60.0  # variances of the fixes' noise that an error of the attitude must explain
LEAST_TURN = 0.45  # rad; the filter corrects less than this by itself
MOST_STRETCH = 1.2  # between the two bends, for one to be the other turned
LEAST_PUSH, PUSH_TIME = 1.5, 2.0  # m/s^2 and s of a false acceleration
STRAIGHTER = 0.6  # the most that the fixes then bend, as a share of the shadow's bend
TURN_EXPLAINS, PUSH_EXPLAINS = 0.9, 0.95  # shares of the difference between the bends

Path = NDArray[np.complex128]  # metres, as east + i north


class Shadow(NamedTuple):
    state: State
    start: Triple
    rows: tuple[tuple[float, complex, complex], ...] = ()  # t, its own antenna, the fix

    def after(self, receiver: Receiver, arm: Triple, leg: Leg, noise: ProcessNoise) -> Shadow | None:
        """With the receiver's newest fix. None once the fixes are not smooth, or the shadow is old."""
        if receiver.strays or receiver.level.excess or (self.rows and leg.end - self.rows[0][0] > LIFE):
            return None
        state = predict(self.state, leg, noise) if leg.end > self.state.t else self.state
        places = state.point(arm).place, receiver.trail.place
        own, fix = (complex(*step_between(self.start, place)[:2]) for place in places)
        return Shadow(state, self.start, (*self.rows, (leg.end, own, fix)))

    def fault(self, white: float, velocity_fits: bool) -> str:
        """What is plainly wrong with the attitude, or ''. `white` is the deviation of the fixes' noise."""
        if len(self.rows) < FEWEST:
            return ""
        rows = np.array(self.rows)
        t = rows[:, 0].real - self.state.t
        lines = np.linalg.qr(np.vander(t, 2))[0]
        paths = np.column_stack([rows[:, 1:], t * t / 2])
        own, fixes, parabola = (paths - lines @ (lines.T @ paths)).T
        apart, least = fixes - own, CLEAR * white**2

        stretch, turn = cmath.polar(1 + _factor(own, apart, TURN_EXPLAINS, least))
        if 1 / MOST_STRETCH < stretch < MOST_STRETCH and abs(turn) > LEAST_TURN:
            return "the fixes show that the heading is wrong"
        push = _factor(parabola, apart, PUSH_EXPLAINS, least)
        straighter = np.linalg.norm(fixes) < STRAIGHTER * np.linalg.norm(own)  # or the fixes may be lying
        if abs(push) > LEAST_PUSH and -t[0] >= PUSH_TIME and straighter and not velocity_fits:
            return "the fixes show that the tilt is wrong"
        return ""


def _factor(shape: Path, path: Path, share: float, least: float) -> complex:
    """By least squares; 0 unless that explains this share of the path's squares, and at least so much."""
    size = max(float(np.vdot(shape, shape).real), 1e-12)
    factor = complex(np.vdot(shape, path) / size)
    return factor if abs(factor) ** 2 * size > max(share * np.vdot(path, path).real, least) else 0j
