"""Lever arms, mountings and delays, by Gauss-Newton steps on the innovations: the prediction error method.

One replay for each parameter gives the innovations' slope along it. The regression's standard errors then
tell what the motion has revealed from what it has not.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from robust_estimation.evaluation.probe import FREEDOM
from robust_estimation.evaluation.tuning.space import ANGLE_REACH, Axis
from robust_estimation.evaluation.tuning.steady import play_gently, settled, steady
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.logs.log import Record
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.frames.conversions import from_euler, to_euler
from robust_estimation.navigation.frames.rotation import conjugate, multiply
from robust_estimation.navigation.output.status import Event, Fusion
from robust_estimation.navigation.settings import Settings
from robust_estimation.navigation.state.layout import DRIVER, MOUNT

CLEAR = 3.5  # standard errors from the start, within which a value is left alone
_PROBE = 0.25  # the step that gives a slope; this and the next four are in the units of Axis
_PRIOR = 2.0  # the deviation of the start
_SLIGHT = 0.15  # 15 cm, 1.3 degrees or 0.03 s; what the model leaves out can feign as much
_FURTHEST = 3.0
_NUDGE = 0.002  # readings with one stamp change places at a delay of zero, which must not pass for a slope
_STEPS = 6
_BLOCK = 4.0  # s; innovations that are further apart are taken to be independent
_FEWEST = 6  # blocks that give a standard error


class Replay(NamedTuple):
    innovations: dict[tuple[str, str, int, int], tuple[float, float, float]]  # time, residual and deviation
    angles: dict[str, tuple[float, float]]  # what the filter adds to the IMU's, with a deviation


Replayer = Callable[[list[dict[str, float]]], Iterable[list[Replay]]]  # of every log, for each set of values


class _MountReader(Estimator):
    def angles(self) -> dict[str, tuple[float, float]]:
        """On wheels, the pitch and yaw of the IMU are part of the state."""
        snapshot = self._timeline.newest
        if snapshot is None:
            return {}
        mean, cov = snapshot.bank.state.mean[0], snapshot.bank.state.cov[0]
        if mean[DRIVER] != 1 or not cov[MOUNT, MOUNT] > 0:
            return {}
        rest = from_euler(0.0, *mean[MOUNT : MOUNT + 2].tolist())
        angles = to_euler(multiply(conjugate(rest), self._timeline.setup.feeds(snapshot.memory)[0].mounting))
        offsets = [
            math.remainder(each, math.tau) for each in np.subtract(angles, self.settings["imu.rotation"])
        ]
        if max(map(abs, offsets)) > ANGLE_REACH:  # a small angle, once set, would hide that it is on its side
            return {}
        pitch_sd, yaw_sd = np.sqrt(cov.diagonal()[MOUNT : MOUNT + 2]).tolist()
        return {"imu.rotation.pitch": (offsets[1], pitch_sd), "imu.rotation.yaw": (offsets[2], yaw_sd)}


def replay(records: Iterable[Record], settings: Settings) -> Replay:
    """Innovations go by their reading's values, since another delay gives it another time."""
    fusions: list[Fusion | Event] = []
    estimator = _MountReader(steady(settings, "plain"), fusions.append)  # linear, so that a slope holds far
    play_gently(records, estimator)
    innovations, repeats = {}, Counter[tuple[str, str]]()
    start = settled(fusions[0].t, fusions[-1].t) if fusions else math.inf
    for fusion in fusions:
        if isinstance(fusion, Fusion) and fusion.reading:
            key = fusion.sensor, repr(fusion.reading[1:])
            repeats[key] += 1
            for axis, (residual, sd) in enumerate(zip(fusion.residual, fusion.sd, strict=True)):
                if fusion.t > start and math.isfinite(residual) and 0 < sd < math.inf:
                    innovations[(*key, repeats[key], axis)] = fusion.t, residual, sd
    return Replay(innovations, estimator.angles())


def calibrate(space: Sequence[Axis], replayer: Replayer) -> dict[str, float]:
    """The values that clearly differ from the start, and lie within their range."""
    fitted = [axis for axis in space if not axis.is_learnt]

    def values(positions: Vector) -> dict[str, float]:
        pairs = zip(fitted, positions.tolist(), strict=True)
        return {axis.name: axis.start + position * axis.unit for axis, position in pairs}

    positions, revealed = np.full(len(fitted), _NUDGE), np.zeros(len(fitted), bool)
    origin, around = positions, list[list[Replay]]()
    for _ in range(_STEPS):
        # Slopes are kept while they hold: it is cheaper, and their noise is then not the innovations' own.
        if fresh := not around or np.abs(positions - origin).max() > 2 * _PROBE:
            origin = positions
            around = list(
                replayer([values(origin + _PROBE * step) for step in np.eye(len(fitted) + 1)[:, 1:]])
            )
        (centre,) = around[:1] if fresh else replayer([values(positions)])
        table = _table(centre, around)
        if not fitted or len(set(table[:, 0])) < _FEWEST:
            break
        step, sd = _regress(table[:, 0], table[:, 1], (table[:, 3:] - table[:, 2:3]) / _PROBE, positions)
        positions = np.clip(positions + step, -_FURTHEST, _FURTHEST)
        converged = (np.abs(step) < np.maximum(sd, _SLIGHT / 4)) & (not fresh)
        revealed = converged & (np.abs(positions) > np.maximum(CLEAR * sd, _SLIGHT))
        if converged.all():
            break
    found = {
        axis.name: axis.value(position)
        for axis, position, kept in zip(fitted, positions.tolist(), revealed, strict=True)
        if kept and axis.low < axis.value(position) < axis.high
    }
    return found | _learnt([axis for axis in space if axis.is_learnt], centre)


def _table(centre: Sequence[Replay], others: Sequence[Sequence[Replay]]) -> Matrix:
    """Rows of a block's number, an innovation in deviations, and the same in each of the other replays."""
    rows, blocks = [], dict[tuple[int, float], int]()
    for log, own in enumerate(centre):
        moved = [other[log].innovations for other in others]
        for key, (t, residual, sd) in own.innovations.items():
            if all(key in each for each in moved):
                block = blocks.setdefault((log, t // _BLOCK), len(blocks))
                rows.append((block, residual / sd, *(each[key][1] / sd for each in moved)))
    return np.array(rows).reshape(-1, 2 + len(others))


def _regress(blocks: Vector, residuals: Vector, slopes: Matrix, positions: Vector) -> tuple[Vector, Vector]:
    """The step that is best under Student's t, and its standard errors.

    Each is the model's own or, if larger, a jackknife's over the blocks, which holds for a wrong model too.
    """
    prior = np.eye(len(positions)) / _PRIOR**2
    step: Vector = np.zeros(len(positions))
    for _ in range(10):
        weighted = slopes * ((FREEDOM + 1) / (FREEDOM + (residuals + slopes @ step) ** 2))[:, None]
        information, score = weighted.T @ slopes + prior, weighted.T @ residuals + prior @ positions
        step = np.asarray(-np.linalg.solve(information, score), float)
    without = [
        np.linalg.solve(
            information - weighted[rows].T @ slopes[rows], weighted[rows].T @ residuals[rows] - score
        )
        for rows in (blocks == block for block in np.unique(blocks))
    ]
    variance = np.maximum((len(without) - 1) * np.var(without, axis=0), np.linalg.inv(information).diagonal())
    return step, np.sqrt(variance)


def _learnt(space: Sequence[Axis], replays: Sequence[Replay]) -> dict[str, float]:
    """The IMU's angles, as the mean over the logs."""
    angles, found = [each.angles for each in replays if each.angles], {}
    for axis in space if angles else ():
        offsets, sds = np.array([each[axis.name] for each in angles]).T
        offset, sd = np.average(offsets, weights=sds**-2).item(), np.sum(sds**-2) ** -0.5
        if abs(offset) > max(CLEAR * sd, _SLIGHT * axis.unit):
            found[axis.name] = axis.value(offset / axis.unit)
    return found
