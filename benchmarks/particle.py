"""A step of the beta particle filter beside the same step in `particles`, on Boustati's target in a plane."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import particles
from particles import kalman, state_space_models

from benchmarks.figures import Figure, Job, in_turns, require, speed_up
from robust_estimation.filters import Model, ParticleFilter, beta_loss
from robust_estimation.filters.arrays import Matrix, Vector

_STEPS, _TURNS, _COUNT, _BETA = 5000, 10, 1000, 0.1
_TRANSITION = np.kron([[1.0, 0.1], [0.0, 1.0]], np.eye(2))
_PROCESS_COV = np.kron([[0.001 / 3, 0.005], [0.005, 0.1]], np.eye(2))
_PROCESS_ROOT = np.linalg.cholesky(_PROCESS_COV)
_OBSERVATION = np.eye(2, 4)


class _Stock(state_space_models.Bootstrap):
    """The library's own linear Gaussian model, with the beta loss for its likelihood."""

    def __init__(self, readings: Matrix) -> None:
        model = kalman.MVLinearGauss(
            F=_TRANSITION, G=_OBSERVATION, covX=_PROCESS_COV, covY=np.eye(2), cov0=np.eye(4)
        )
        super().__init__(model, readings)

    def logG(self, t: int, before: Matrix, states: Matrix) -> Vector:
        return np.exp(_BETA * (super().logG(t, before, states) + np.log(2 * np.pi))) / _BETA


class _ByHand(particles.FeynmanKac):
    """The same model written out in NumPy, which leaves the library only the weights and the resampling."""

    def __init__(self, readings: Matrix) -> None:
        super().__init__(len(readings))
        self._readings, self._rng = readings, np.random.default_rng(0)

    def M0(self, count: int) -> Matrix:
        return self._rng.standard_normal((count, 4))

    def M(self, t: int, before: Matrix) -> Matrix:
        return before @ _TRANSITION.T + self._rng.standard_normal(before.shape) @ _PROCESS_ROOT.T

    def logG(self, t: int, before: Matrix, states: Matrix) -> Vector:
        misses = states[:, :2] - self._readings[t]
        return np.exp(-0.5 * _BETA * np.einsum("ij,ij->i", misses, misses)) / _BETA


def measure(job: Job) -> Iterator[Figure]:
    steps = max(round(_STEPS * job.size), 5 * _TURNS)
    positions = 5 * np.sin(np.outer(np.arange(steps + 2), [0.01, 0.02]))
    readings = positions + np.random.default_rng(0).normal(size=positions.shape)
    for name, model, floor in (("stock model", _Stock, None), ("model by hand", _ByHand, 2.5)):
        times = _race(model(readings), readings, positions[-1])
        yield speed_up(f"Beta particle step, peer's {name}", *times, floor if job.compiled else None)


def _race(peer_model: particles.FeynmanKac, readings: Matrix, end: Vector) -> tuple[float, float]:
    """The seconds for a step of each. Both resample systematically at every step."""
    model = Model(_TRANSITION, _PROCESS_COV, _OBSERVATION, np.eye(2))
    loss = beta_loss(model, _BETA)
    tracker = ParticleFilter(model, np.random.default_rng(0), _COUNT, loss=loss, resample_below=1.0)
    state = tracker.start(np.zeros(4), np.eye(4))
    other = particles.SMC(peer_model, _COUNT, ESSrmin=1.0, collect="off")

    def ours(part: Matrix) -> None:
        nonlocal state
        for reading in part:
            state = tracker.step(state, reading)

    def peer(part: Matrix) -> None:
        for _ in part:
            next(other)

    opening, timed = readings[:2], readings[2:]
    in_turns(ours, peer, [opening])  # compiles
    own, others = in_turns(ours, peer, np.array_split(timed, _TURNS))
    require(np.allclose([state.mean[:2], other.W @ other.X[:, :2]], end, atol=3), "a filter lost the target")
    return own / len(timed), others / len(timed)
