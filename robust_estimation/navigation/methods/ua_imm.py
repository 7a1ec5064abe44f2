"""Wang's uncertainty-aware IMM: one filter for each way of moving, weighed by how well it predicts.

With no IMU the modes are manoeuvres. With one, those are measured, and the modes are levels of its noise.
Modes switch in continuous time, so their settings hold at any sample rate.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.imm import match_moments, mixing_weights, mode_probabilities
from robust_estimation.navigation.methods.ekf import Ekf, Verdict, fuse
from robust_estimation.navigation.methods.wander import confined
from robust_estimation.navigation.motion.noise import ProcessNoise, process_noise
from robust_estimation.navigation.motion.prediction import Leg, predict
from robust_estimation.navigation.mounting import Mounting
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.sensors.evidence import Change, Evidence
from robust_estimation.navigation.state import CLIMB, VELOCITY, State, blend, difference
from robust_estimation.navigation.status import LOST

MIXING_PERIOD = 0.09  # s; the modes are mixed no more often than this
HOVER_TIME = 0.3  # s in which the hovering mode loses its speed


@dataclass(frozen=True)
class Mixture:
    states: tuple[State, ...]
    probabilities: Vector
    mixed: float  # when

    @cached_property
    def blended(self) -> State:
        return blend(self.states, self.probabilities)


class Modes:
    """The modes of one motion model, and how often in a second each `switches` to another."""

    def __init__(self, noises: dict[str, ProcessNoise], switches: dict[tuple[str, str], float]) -> None:
        self.names, self.noises = tuple(noises), tuple(noises.values())
        rates = np.array([[switches.get((old, new), 0.0) for new in noises] for old in noises])
        self._rates = rates - np.diag(rates.sum(axis=1))
        self._transition = lru_cache(maxsize=256)(self._over)
        self.usual = self._over(10**7)[0]  # the shares in the long run

    def _over(self, centiseconds: int) -> Matrix:
        return np.linalg.matrix_power(np.eye(len(self._rates)) + self._rates / 100, centiseconds)

    def mix(self, belief: Mixture, t: float) -> Mixture:
        """Each mode starts from those that may have led to it by time t."""
        transition = self._transition(round(100 * (t - belief.mixed)))
        weights, predicted = mixing_weights(transition, belief.probabilities)
        leader = belief.states[int(belief.probabilities.argmax())]
        shifts = np.array([difference(state.mean, leader.mean) for state in belief.states])
        covs = np.array([state.cov for state in belief.states])
        return Mixture(
            tuple(leader.corrected(*match_moments(row, shifts, covs)) for row in weights), predicted, t
        )


def _manoeuvres(settings: Values) -> Modes:
    def noise(level: float, climb: float) -> ProcessNoise:
        climb *= settings["motion.climb_noise"]
        return process_noise({**settings, "motion.accel_noise": level, "motion.climb_noise": climb})

    hard, turn = settings["ua_imm.manoeuvre_noise"], settings["ua_imm.turn_rate"]
    cruise, turning = noise(settings["ua_imm.cruise_noise"], 0.3), noise(hard / 4, 1.0)
    braking = cruise.decay.copy()
    braking[VELOCITY:CLIMB] = 1 / HOVER_TIME
    noises = {
        "hover": cruise._replace(decay=braking),
        "cruise": cruise,
        "manoeuvre": noise(hard, 2.0),
        "left": turning._replace(turn=turn),
        "right": turning._replace(turn=-turn),
    }
    leave, end = 1 / settings["ua_imm.steady_time"], 1 / settings["ua_imm.manoeuvre_time"]
    switches = {("hover", "manoeuvre"): leave, ("cruise", "manoeuvre"): 0.7 * leave}
    switches |= {("manoeuvre", "hover"): 0.35 * end, ("manoeuvre", "cruise"): 0.55 * end}
    for side in ("left", "right"):
        switches |= {("cruise", side): 0.15 * leave, ("manoeuvre", side): 0.05 * end}
        switches |= {(side, "cruise"): 0.5 * end, (side, "manoeuvre"): 0.1 * end}
    return Modes(noises, switches)


def _noise_levels(settings: Values) -> Modes:
    def noise(factor: float) -> ProcessNoise:
        densities = {name: factor * settings[name] for name in ("imu.accel_noise", "imu.gyro_noise")}
        return process_noise({**settings, **densities})

    noises = {
        "calm": noise(1.0),
        "vibrating": noise(settings["ua_imm.vibration"]),
        "saturated": noise(settings["ua_imm.saturation"]),
    }
    leave, end = 1 / settings["ua_imm.steady_time"], 1 / settings["ua_imm.manoeuvre_time"]
    switches = {("calm", "vibrating"): 0.98 * leave, ("calm", "saturated"): 0.02 * leave}
    switches |= {("vibrating", "calm"): 0.3 * end, ("saturated", "calm"): end}
    return Modes(noises, switches)


_DENSITY = "m/s^2/sqrt(Hz)"


class UaImm(Ekf):
    PARAMETERS: ClassVar[list[Parameter]] = [
        Parameter(
            "ua_imm.alpha",
            1.0,
            "Exponent on the modes' likelihoods; 1 is the plain IMM.",
            "",
            0.0,
            5.0,
            tune=(0.2, 2.0),
        ),
        Parameter(
            "ua_imm.beta",
            1.0,
            "Exponent on the modes' prior, at each fix; 1 is the plain IMM.",
            "",
            0.0,
            3.0,
            tune=(0.5, 1.5),
        ),
        Parameter(
            "ua_imm.steady_time",
            60.0,
            "The mean time in hover or cruise, or with a calm IMU.",
            "s",
            0.1,
            1e4,
            tune=(3.0, 200.0),
        ),
        Parameter(
            "ua_imm.manoeuvre_time",
            2.5,
            "The mean length of a hard manoeuvre, or of saturation. Turns and vibration last longer.",
            "s",
            0.1,
            1e4,
            tune=(1.0, 30.0),
        ),
        Parameter(
            "ua_imm.cruise_noise",
            0.06,
            "With no IMU: level acceleration in hover and cruise.",
            _DENSITY,
            1e-3,
            100.0,
            tune=(0.02, 2.0),
        ),
        Parameter(
            "ua_imm.manoeuvre_noise",
            4.0,
            "With no IMU: level acceleration in a hard manoeuvre.",
            _DENSITY,
            1e-3,
            100.0,
            tune=(1.0, 20.0),
        ),
        Parameter(
            "ua_imm.turn_rate",
            0.5,
            "With no IMU: the rate of the two turning modes.",
            "rad/s",
            0.0,
            3.0,
            tune=(0.1, 1.5),
        ),
        Parameter(
            "ua_imm.vibration",
            10.0,
            "Factor on the IMU's noise while it vibrates.",
            "",
            1.0,
            1e4,
            tune=(2.0, 50.0),
        ),
        Parameter(
            "ua_imm.saturation", 100.0, "Factor on the IMU's noise while it is saturated.", "", 1.0, 1e4
        ),
    ]

    def __init__(self, settings: Values, mounting: Mounting) -> None:
        super().__init__(settings, mounting)
        self._kinematic, self._inertial = _manoeuvres(settings), _noise_levels(settings)
        self._alpha, self._beta = settings["ua_imm.alpha"], settings["ua_imm.beta"]

    def _modes(self, state: State) -> Modes:
        return self._inertial if state.inertial else self._kinematic

    def start(self, state: State) -> Mixture:
        usual = self._modes(state).usual
        return Mixture((state,) * len(usual), usual, state.t)

    def state(self, belief: Mixture) -> State:
        return belief.blended

    def edit(self, belief: Mixture, change: Change) -> Mixture:
        states = tuple(map(change, belief.states))
        if states[0].inertial != belief.states[0].inertial:
            return self.start(change(belief.blended))
        return Mixture(states, belief.probabilities, belief.mixed)

    def predict(self, belief: Mixture, leg: Leg) -> Mixture:
        modes = self._modes(belief.states[0])
        if leg.end - belief.mixed >= MIXING_PERIOD:
            belief = modes.mix(belief, leg.end)
        states = (
            predict(state, leg, noise) for state, noise in zip(belief.states, modes.noises, strict=True)
        )
        return Mixture(tuple(states), belief.probabilities, belief.mixed)

    def update(self, belief: Mixture, evidence: Evidence) -> tuple[Mixture, Verdict]:
        """The verdict is that of the mode which explains the evidence best, with the likelihood of all."""
        if evidence.observe is None:
            return belief, Verdict(LOST, cause=evidence.cause)
        states, verdicts = zip(
            *(fuse(state, evidence.observe(state)) for state in belief.states), strict=True
        )
        fits = np.array([verdict.log_likelihood for verdict in verdicts])
        beta = self._beta if evidence.sensor == "gnss" else 1.0
        probabilities = mode_probabilities(belief.probabilities, fits, self._alpha, beta)
        joint = fits + np.log(np.maximum(belief.probabilities, 1e-300))
        verdict = verdicts[int(joint.argmax())]._replace(log_likelihood=float(np.logaddexp.reduce(joint)))
        states = tuple(confined(evidence.sensor, state) for state in states)
        return Mixture(states, probabilities, belief.mixed), verdict

    def signals(self, belief: Mixture) -> dict[str, float]:
        names = self._modes(belief.states[0]).names
        return {
            f"mode.{name}": share for name, share in zip(names, belief.probabilities.tolist(), strict=True)
        }
