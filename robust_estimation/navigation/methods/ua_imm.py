"""Wang's uncertainty-aware IMM: one filter for each way of moving, weighed by how well it predicts.

Each hypothesis is an IMM of its own. Their modes are stacked into one state for each step.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.correction import innovation
from robust_estimation.filters.imm import mixing_weights, mode_probabilities
from robust_estimation.navigation.methods.belief import Belief
from robust_estimation.navigation.methods.ekf import Ekf
from robust_estimation.navigation.methods.modes import accelerated, imu_noises, manoeuvres, stand_in
from robust_estimation.navigation.motion.noise import ProcessNoise
from robust_estimation.navigation.motion.propagation import Interval, propagate
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.state.gaussians import Change, Mask, State, blend
from robust_estimation.navigation.state.innovation import Innovation, updated
from robust_estimation.navigation.state.layout import Block
from robust_estimation.navigation.state.model import MeasurementModel, Quantity
from robust_estimation.navigation.vehicle import METHOD, Vehicle

MIXING_PERIOD = 0.09  # s; mixing is the costly step, and no mode is as brief as this

_MANOEUVRES, _IMU_NOISES, _STAND_IN = range(3)
_DENSITY = "m/s^2/sqrt(Hz)"


class Mixture(NamedTuple):
    """One hypothesis, with a row for each mode."""

    mean: Matrix
    cov: Matrix
    probabilities: Vector
    mixed: float  # when
    kind: int  # which set of modes it has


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
            20.0,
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

    def __init__(self, settings: Values, vehicle: Vehicle) -> None:
        super().__init__(settings, vehicle)
        self._modes = manoeuvres(settings), imu_noises(settings), stand_in(settings)
        self._alpha, self._beta = settings["ua_imm.alpha"], settings["ua_imm.beta"]

    def states(self) -> list[Block]:
        return [Block("acceleration", [0.0, 0.0])]  # east and north; each mode moves it on in its own way

    def edit(self, belief: Belief, change: Change) -> Belief:
        mixtures = self._mixtures(belief)
        return _belief(change(_stacked(belief.state.t, mixtures)), mixtures)

    def propagate(self, belief: Belief, interval: Interval) -> Belief:
        t, mixtures = belief.state.t, [self._mixed(each, interval.end) for each in self._mixtures(belief)]
        modes = [self._modes[each.kind] for each in mixtures]
        noise = ProcessNoise(self.noise.blocks, np.concatenate([each.motion for each in modes]))
        stack = propagate(_stacked(t, mixtures), interval, noise)
        if mixtures[0].kind == _MANOEUVRES:  # and then all have them
            entry = self.layout.slices[METHOD]["acceleration"].start
            stack = accelerated(stack, entry, np.concatenate([each.singer for each in modes]), stack.t - t)
        return _belief(stack, mixtures)

    def update(
        self, belief: Belief, model: MeasurementModel, seen: Innovation, used: Mask
    ) -> tuple[Belief, Vector]:
        assert model.innovation
        mixtures = self._mixtures(belief)
        stack, counts = _stacked(belief.state.t, mixtures), [len(each.mean) for each in mixtures]
        each_seen, noise = model.innovation(stack), seen.noise.repeat(counts, axis=0)
        beta = self._beta if model.part and model.part.quantity is Quantity.POSITION else 1.0
        for index, rows in enumerate(_rows(mixtures)):
            if used[index]:
                modes = zip(
                    stack.cov[rows],
                    each_seen.jacobian[rows],
                    each_seen.residual[rows],
                    noise[rows],
                    strict=True,
                )
                fits = np.array([innovation(*mode)[1] for mode in modes])
                probabilities = mode_probabilities(mixtures[index].probabilities, fits, self._alpha, beta)
                mixtures[index] = mixtures[index]._replace(probabilities=probabilities)
        return _belief(updated(stack, each_seen, noise, used.repeat(counts)), mixtures), used.astype(float)

    def signals(self, belief: Belief) -> dict[str, float]:
        leader = self._mixtures(belief)[0]
        shares = zip(self._modes[leader.kind].names, leader.probabilities.tolist(), strict=True)
        return {f"mode.{name}": share for name, share in shares}

    def _mixtures(self, belief: Belief) -> list[Mixture]:
        inertial = belief.state.inertial.tolist()
        kinds = [_IMU_NOISES if each else _STAND_IN if any(inertial) else _MANOEUVRES for each in inertial]
        return [
            own if own and own.kind == kind else self._begun(belief.state, row, kind)
            for row, (own, kind) in enumerate(zip(belief.each, kinds, strict=True))
        ]

    def _begun(self, state: State, row: int, kind: int) -> Mixture:
        count = len(self._modes[kind].names)
        t, mean, cov = state.take([row] * count)
        return Mixture(mean, cov, np.eye(count)[0], t, kind)

    def _mixed(self, mixture: Mixture, t: float) -> Mixture:
        """Each mode starts from those that may have led to it by time t."""
        if t - mixture.mixed < MIXING_PERIOD:
            return mixture
        transition = self._modes[mixture.kind].transition(t - mixture.mixed)
        weights, predicted = mixing_weights(transition, mixture.probabilities)
        means, covs = zip(*(blend(mixture.mean, mixture.cov, row, row) for row in weights), strict=True)
        return Mixture(np.concatenate(means), np.concatenate(covs), predicted, t, mixture.kind)


def _stacked(t: float, mixtures: Sequence[Mixture]) -> State:
    means, covs, *_ = zip(*mixtures, strict=True)
    return State(t, np.concatenate(means), np.concatenate(covs))


def _rows(mixtures: Sequence[Mixture]) -> Iterator[slice]:
    """Where each lies in their stack."""
    stop = 0
    for mixture in mixtures:
        start, stop = stop, stop + len(mixture.mean)
        yield slice(start, stop)


def _belief(stack: State, mixtures: Sequence[Mixture]) -> Belief:
    """These mixtures, with the stack for their modes."""
    own = tuple(
        Mixture(stack.mean[rows], stack.cov[rows], *each[2:])
        for rows, each in zip(_rows(mixtures), mixtures, strict=True)
    )
    means, covs = zip(*(blend(mean, cov, weights, weights) for mean, cov, weights, *_ in own), strict=True)
    return Belief(State(stack.t, np.concatenate(means), np.concatenate(covs)), own)
