"""The modes of ua_imm. With no IMU they are manoeuvres. With one, those are measured, and they are its noise.

Modes switch in continuous time, so their settings hold at any sample rate.
"""

from __future__ import annotations

import math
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


class Singer(NamedTuple):
    """A horizontal acceleration that lasts: a Gauss-Markov process on each axis. The default is none."""

    sd: float = 0.0  # m/s^2
    time: float = 1e-6  # s


class Stay(NamedTuple):
    """How long a mode lasts on average, in seconds, and the chance of each mode that may come next."""

    time: float
    successors: Mapping[str, float]


# Real vehicles seldom fly straight or on a fixed turn. These two span the accelerations between cruise and a
# hard manoeuvre. The error on real flights depends little on their figures.
LASTING = {"gentle": Singer(0.7, 3.0), "brisk": Singer(4.0, 3.0)}
LASTING_TIME = 60.0  # s; the mean time in either


class Modes:
    """The modes of one motion model. A new hypothesis begins in the first."""

    def __init__(
        self, motions: Mapping[str, Mode], singers: Mapping[str, Singer], stays: Mapping[str, Stay]
    ) -> None:
        self.names = tuple(motions)
        self.motion = np.array(list(motions.values()))
        self.singer = np.array([singers.get(name, Singer()) for name in motions])
        rates = np.array(
            [[stays[old].successors.get(new, 0.0) / stays[old].time for new in motions] for old in motions]
        )
        step = np.eye(len(rates)) + STEP * (rates - np.diag(rates.sum(axis=1)))
        self._over = lru_cache(maxsize=256)(lambda steps: np.linalg.matrix_power(step, steps))

    def transition(self, dt: float) -> Matrix:
        return self._over(round(dt / STEP))


def manoeuvres(settings: Values) -> Modes:
    usual = usual_mode(settings)

    def mode(horizontal: float, climb: float) -> Mode:
        return usual._replace(accel_noise=horizontal, climb_noise=climb * usual.climb_noise)

    hard, turn = settings["ua_imm.manoeuvre_noise"], settings["ua_imm.turn_rate"]
    cruise, turning = mode(settings["ua_imm.cruise_noise"], 0.3), mode(hard / 4, 1.0)
    motions = {
        "manoeuvre": mode(hard, 2.0),
        "hover": cruise._replace(braking=1 / HOVER_TIME),
        "cruise": cruise,
        "left": turning._replace(bend=turn),
        "right": turning._replace(bend=-turn),
        "gentle": mode(0.0, 1.0),
        "brisk": mode(0.0, 2.0),
    }
    steady, brief = settings["ua_imm.steady_time"], settings["ua_imm.manoeuvre_time"]
    ends = {"hover": 0.2, "cruise": 0.3, "left": 0.05, "right": 0.05, "gentle": 0.2, "brisk": 0.2}
    stays = {
        "manoeuvre": Stay(brief, ends),
        "hover": Stay(steady, {"manoeuvre": 0.8, "gentle": 0.2}),
        "cruise": Stay(steady, {"manoeuvre": 0.55, "left": 0.125, "right": 0.125, "gentle": 0.2}),
        **dict.fromkeys(
            ("left", "right"), Stay(brief / 0.6, {"cruise": 0.4, "brisk": 0.4, "manoeuvre": 0.2})
        ),
        "gentle": Stay(LASTING_TIME, {"brisk": 0.4, "manoeuvre": 0.2, "hover": 0.2, "cruise": 0.2}),
        "brisk": Stay(LASTING_TIME, {"gentle": 0.3, "manoeuvre": 0.3, "left": 0.2, "right": 0.2}),
    }
    return Modes(motions, LASTING, stays)


def stand_in(settings: Values) -> Modes:
    """The kinematic model that an IMU is tested against, which is the same as for any other filter.

    With the manoeuvres it would predict a steady flight better than a sound IMU does, and displace it.
    """
    return Modes({"kinematic": usual_mode(settings)}, {}, {"kinematic": Stay(math.inf, {})})


def imu_noises(settings: Values) -> Modes:
    calm = usual_mode(settings)
    motions = {
        "calm": calm,
        "vibrating": calm._replace(imu_noise=settings["ua_imm.vibration"]),
        "saturated": calm._replace(imu_noise=settings["ua_imm.saturation"]),
    }
    brief = settings["ua_imm.manoeuvre_time"]
    stays = {
        "calm": Stay(settings["ua_imm.steady_time"], {"vibrating": 0.98, "saturated": 0.02}),
        "vibrating": Stay(brief / 0.3, {"calm": 1.0}),
        "saturated": Stay(brief, {"calm": 1.0}),
    }
    return Modes(motions, {}, stays)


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
