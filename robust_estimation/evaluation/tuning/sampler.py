"""An Optuna sampler that improves the best trial one parameter at a time.

It opens by scaling every noise together, since a filter that is much too sure of itself behaves too wildly
to be improved bit by bit. From there the cost is near to a sum of one bowl for each parameter, and parabolas
find the bottom in fewer trials than a general sampler needs. All that it knows it reads from the study, so
any number of workers can share it, and a study can be resumed.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import RandomSampler
from optuna.trial import FrozenTrial, TrialState

from robust_estimation.evaluation.tuning.space import Axis, pull

_OPENINGS = (0.0, 1.0, 0.5, -0.5, -1.0)  # this and the steps are in the units of Axis
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.35, 0.8, 0.02


class Move(NamedTuple):
    """Two trials that differ in one parameter."""

    number: int
    start: float
    end: float
    change: float  # of the value
    value: float  # the lower of the two


class History(NamedTuple):
    moves: dict[str, list[Move]]  # along each axis, oldest first
    busy: set[str]  # axes on which a move is being tried
    idle: set[str]  # axes that do nothing on these logs


class ParabolaSampler(RandomSampler):
    def __init__(self, space: Sequence[Axis]) -> None:
        super().__init__(seed=0)
        self._space = space

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        return {axis.name: axis.distribution for axis in self._space}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        trials = study.get_trials(deepcopy=False, states=(TrialState.COMPLETE, TrialState.RUNNING))
        trials = [other for other in trials if len(other.params) == len(self._space)]
        for position in _OPENINGS:
            opening = {axis.name: axis.value(position if axis.is_noise else 0.0) for axis in self._space}
            if not any(other.params == opening for other in trials):
                return opening

        best, history = min(trials, key=_value), read_history(self._space, trials)
        centre = best.params | {axis.name: axis.start for axis in self._space if axis.name in history.idle}
        rng = np.random.default_rng(trial.number)
        offers = []
        for axis in self._space:
            moves, here = history.moves[axis.name], axis.position(centre[axis.name])
            target, promise = _next_position(moves, here, _value(best), trial.number, rng)
            if axis.value(target) == centre[axis.name]:  # at the end of its range
                target = here - math.copysign(_FIRST_STEP * rng.uniform(0.5, 1), target - here)
                promise = _staleness(moves, _value(best), trial.number)
            if axis.name in history.busy:
                target += rng.normal(0, _FIRST_STEP / 2)
            offers.append(
                ((axis.name not in history.idle, axis.name not in history.busy, promise), axis, target)
            )
        _, axis, target = max(offers, key=lambda offer: offer[0])
        return centre | {axis.name: axis.value(target)}


def read_history(space: Sequence[Axis], trials: Sequence[FrozenTrial]) -> History:
    """Pair each trial with the best earlier one from which it differs in one parameter that matters."""
    table = np.array([[trial.params[axis.name] for axis in space] for trial in trials])
    history = History(defaultdict(list), set(), set())
    for index, trial in enumerate(trials):
        differs = (table[:index] != table[index]) & [axis.name not in history.idle for axis in space]
        near = np.flatnonzero(differs.sum(axis=1) == 1).tolist()
        if not near:
            continue
        nearest = min(near, key=lambda k: _value(trials[k]))
        parent, axis = trials[nearest], space[differs[nearest].argmax()]
        if trial.value is None or parent.value is None:
            history.busy.add(axis.name)
            continue
        effect = trial.value - pull(space, trial.params) - parent.value + pull(space, parent.params)
        if abs(effect) < 1e-9 and not history.moves[axis.name]:
            history.idle.add(axis.name)
        change = effect + pull([axis], trial.params) - pull([axis], parent.params)
        start, end = (axis.position(each.params[axis.name]) for each in (parent, trial))
        history.moves[axis.name].append(
            Move(trial.number, start, end, change, min(trial.value, parent.value))
        )
    return history


def _value(trial: FrozenTrial) -> float:
    return math.inf if trial.value is None else trial.value


def _staleness(moves: list[Move], lowest: float, number: int) -> float:
    """What another look may gain, from the other axes' gains since and the trials gone by."""
    if not moves:
        return math.inf
    since = 0.05 * min(max(moves[-1].value - lowest, 0), 2) + 1e-4 * (number - moves[-1].number)
    return since * min(1.0, 0.1 + 20 * max(abs(move.change) for move in moves))


def _next_position(
    moves: list[Move], here: float, lowest: float, number: int, rng: np.random.Generator
) -> tuple[float, float]:
    """Where to try next on one axis, and the gain that may be hoped for there."""
    stale = _staleness(moves, lowest, number)
    if not moves:
        return here + _FIRST_STEP, stale
    last = moves[-1]
    step = last.end - last.start
    if last.change < 0 and here == last.start:  # a gain that another worker's trial overtook
        return last.end, -last.change
    bowl = _bowl(moves[-2], last) if len(moves) > 1 else None
    if bowl is None:
        if last.change < 0:
            return here + float(np.clip(2 * step, -_LONGEST_STEP, _LONGEST_STEP)), stale - last.change
        if len(moves) == 1:
            return here - step, stale + last.change
        return here - math.copysign(_FIRST_STEP * rng.uniform(0.3, 1.5), step), stale
    bottom, curvature = bowl
    target = float(np.clip(bottom, here - _LONGEST_STEP, here + _LONGEST_STEP))
    failures = next((k for k, move in enumerate(reversed(moves)) if move.change < 0), len(moves))
    gain = curvature * ((here - bottom) ** 2 - (target - bottom) ** 2) * 0.1 ** max(failures - 2, 0)
    if abs(target - here) > _SHORTEST_STEP / 2 and gain > stale / 2:
        return target, max(gain, stale)
    width = float(np.clip(math.sqrt(0.02 / curvature), _SHORTEST_STEP, _FIRST_STEP))
    return here - math.copysign(width * rng.uniform(0.5, 2), step), stale


def _bowl(first: Move, second: Move) -> tuple[float, float] | None:
    """The bottom and curvature of the parabola that has both moves' slopes, if it opens upward."""
    slopes = [move.change / (move.end - move.start) for move in (first, second)]
    middles = [(move.end + move.start) / 2 for move in (first, second)]
    if (slopes[1] - slopes[0]) * (middles[1] - middles[0]) <= 1e-12:
        return None
    curvature = (slopes[1] - slopes[0]) / (middles[1] - middles[0]) / 2
    return middles[1] - slopes[1] / (2 * curvature), curvature
