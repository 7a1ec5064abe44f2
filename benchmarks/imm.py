"""A step of the UA-IMM beside one of FilterPy's IMM, on Wang's target with three accelerations."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from filterpy.kalman import IMMEstimator, KalmanFilter

from benchmarks.figures import Figure, Job, in_turns, require, speed_up
from robust_estimation.filters import IMMFilter, Model
from robust_estimation.filters.arrays import Matrix

_STEPS, _TURNS = 10_000, 10
_TRANSITION = np.array([[1.0, 0.1], [0.0, 1.0]])
_PUSH = np.array([0.005, 0.1])  # what 1 m/s^2 does in a step
_PROCESS_COV = 0.01 * np.outer(_PUSH, _PUSH)
_OBSERVATION = np.array([[1.0, 0.0]])
_ACCELERATIONS = (0.0, 10.0, -10.0)
_SWITCHING = np.full((3, 3), 0.1) + 0.7 * np.eye(3)


def _peer_mode(acceleration: float) -> KalmanFilter:
    mode = KalmanFilter(2, 1, 1)
    mode.F, mode.Q, mode.H, mode.B = _TRANSITION, _PROCESS_COV, _OBSERVATION, acceleration * _PUSH[:, None]
    return mode


def measure(job: Job) -> Iterator[Figure]:
    steps = max(round(_STEPS * job.size), 5 * _TURNS)
    positions = 20 * np.sin(0.05 * np.arange(steps + 1))
    readings = (positions + np.random.default_rng(0).normal(size=steps + 1))[:, None]
    modes = [Model(_TRANSITION, _PROCESS_COV, _OBSERVATION, 1.0, control=a * _PUSH) for a in _ACCELERATIONS]
    imm = IMMFilter(modes, _SWITCHING, likelihood_power=2.0, prior_power=1.7)
    state = imm.start(np.zeros(2), np.eye(2))
    other = IMMEstimator([_peer_mode(a) for a in _ACCELERATIONS], np.ones(3), _SWITCHING)

    def ours(part: Matrix) -> None:
        nonlocal state
        for reading in part:
            state = imm.step(state, reading)

    def peer(part: Matrix) -> None:
        for reading in part:
            other.predict(1.0)
            other.update(reading)

    in_turns(ours, peer, [readings[:1]])  # compiles
    own, others = in_turns(ours, peer, np.array_split(readings[1:], _TURNS))
    require(np.allclose([state.mean[0], other.x[0, 0]], positions[-1], atol=4), "an IMM lost the target")
    yield speed_up("UA-IMM step", own / steps, others / steps, 45 if job.compiled else None)
