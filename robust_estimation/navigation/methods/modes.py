"""The modes of ua_imm. With no IMU they are manoeuvres. With one, those are measured, and they are its noise.

Modes switch in continuous time, so their settings hold at any sample rate.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.motion.noise import Mode, usual_mode
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.layout import POSITION, VELOCITY

HOVER_TIME = 0.3  # s in which the hovering mode loses its speed
STEP = 0.01  # s to which the time between two mixings is rounded
LONG_RUN = 1e5  # s after which the first mode no longer matters


class Singer(NamedTuple):
    """A horizontal acceleration that lasts: a Gauss-Markov process on each axis. The default is none."""

    sd: float = 0.0  # m/s^2
    time: float = 1e-6  # s


class Modes:
    """The modes of one motion model, and how often in a second each `switches` to another."""

    def __init__(
        self,
        motions: Mapping[str, Mode],
        singers: Mapping[str, Singer],
        switches: Mapping[tuple[str, str], float],
    ) -> None:
        self.names = tuple(motions)
        self.motion = np.array(list(motions.values()))
        self.singer = np.array([singers.get(name, Singer()) for name in motions])
        rates = np.array([[switches.get((old, new), 0.0) for new in motions] for old in motions])
        step = np.eye(len(rates)) + STEP * (rates - np.diag(rates.sum(axis=1)))
        self._over = lru_cache(maxsize=256)(lambda steps: np.linalg.matrix_power(step, steps))
        self.usual = self.transition(LONG_RUN)[0]

    def transition(self, dt: float) -> Matrix:
        return self._over(round(dt / STEP))


def manoeuvres(settings: Values) -> Modes:
    usual = usual_mode(settings)

    def mode(horizontal: float, climb: float) -> Mode:
        return usual._replace(accel_noise=horizontal, climb_noise=climb * usual.climb_noise)

    hard, turn = settings["ua_imm.manoeuvre_noise"], settings["ua_imm.turn_rate"]
    cruise, turning = mode(settings["ua_imm.cruise_noise"], 0.3), mode(hard / 4, 1.0)
    motions = {
        "hover": cruise._replace(braking=1 / HOVER_TIME),
        "cruise": cruise,
        "manoeuvre": mode(hard, 2.0),
        "left": turning._replace(bend=turn),
        "right": turning._replace(bend=-turn),
    }
    leave, end = 1 / settings["ua_imm.steady_time"], 1 / settings["ua_imm.manoeuvre_time"]
    switches = {("hover", "manoeuvre"): leave, ("cruise", "manoeuvre"): 0.7 * leave}
    switches |= {("manoeuvre", "hover"): 0.35 * end, ("manoeuvre", "cruise"): 0.55 * end}
    for side in ("left", "right"):
        switches |= {("cruise", side): 0.15 * leave, ("manoeuvre", side): 0.05 * end}
        switches |= {(side, "cruise"): 0.5 * end, (side, "manoeuvre"): 0.1 * end}
    return Modes(motions, {}, switches)


def imu_noises(settings: Values) -> Modes:
    calm = usual_mode(settings)
    motions = {
        "calm": calm,
        "vibrating": calm._replace(imu_noise=settings["ua_imm.vibration"]),
        "saturated": calm._replace(imu_noise=settings["ua_imm.saturation"]),
    }
    leave, end = 1 / settings["ua_imm.steady_time"], 1 / settings["ua_imm.manoeuvre_time"]
    switches = {("calm", "vibrating"): 0.98 * leave, ("calm", "saturated"): 0.02 * leave}
    switches |= {("vibrating", "calm"): 0.3 * end, ("saturated", "calm"): end}
    return Modes(motions, {}, switches)


def accelerated(state: State, entry: int, singers: Matrix, dt: float) -> State:
    """With what the acceleration at `entry` did in the last dt. Each row has its own `Singer`."""
    sd, time = singers.T
    kept = np.exp(-dt / time)
    speeding = time * (1 - kept)
    change = np.zeros((len(kept), state.cov.shape[1], 2))  # F = I + change E', where E picks the acceleration
    for axis in range(2):
        change[:, POSITION + axis, axis] = time * (dt - speeding)
        change[:, VELOCITY + axis, axis] = speeding
        change[:, entry + axis, axis] = kept - 1
    own = slice(entry, entry + 2)
    cross = change @ (state.cov[:, own] + state.cov[:, own, own] @ change.transpose(0, 2, 1) / 2)
    cov = state.cov + (cross + cross.transpose(0, 2, 1))
    for index in (entry, entry + 1):
        cov[:, index, index] = kept**2 * state.cov[:, index, index] + (1 - kept**2) * sd**2
    return State(state.t, state.mean, cov).shifted((change @ state.mean[:, own, None])[:, :, 0])
