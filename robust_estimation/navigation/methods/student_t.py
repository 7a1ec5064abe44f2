"""Papež and Quinn's Student-t filter, which can take in the predictions of a source node.

By default the filter itself never hears the source. What is published is a copy of it, intersected with the
newest prediction and carried on from there, so a wrong source cannot capture it. The paper's form merges
each prediction with the next fix instead.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import chdtri

from robust_estimation.filters.correction import innovation
from robust_estimation.filters.reweighting import student_t_noise
from robust_estimation.filters.transfer import gated_intersection, transfer_measurement
from robust_estimation.navigation.methods.discounting import Discounter, Standing, Weigh
from robust_estimation.navigation.methods.ekf import Ekf, Verdict, fuse
from robust_estimation.navigation.motion.prediction import Leg, predict
from robust_estimation.navigation.mounting import Mounting
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.sensors.evidence import Change, Evidence, Observation
from robust_estimation.navigation.state import VELOCITY, WANDER, State, blend
from robust_estimation.navigation.status import LOST, REJECTED, USED

HOLD = 3.0  # s for which a prediction keeps its full share; it may be this late
FADE = 3.0  # s in which the source's share of the output rises or falls
MEMORY = 5.0  # s over which the source's record is judged
POOR_RECORD = 0.6  # the mean misfit, in gates, beyond which even a prediction that fits is refused
FAR = 30.0**2  # normalised innovation squared
FIX_AXES = {"gnss": slice(0, 2), "gnss_height": slice(2, 3)}


class Help(NamedTuple):
    """What has come of the source's predictions."""

    state: State | None = None  # the filter's own at the last good prediction, intersected and carried on
    share: float = 0.0  # of that in the output
    until: float = -math.inf  # the share rises up to this time, and falls after it
    heard: float = -math.inf
    misfit: float = 0.0  # the recent mean, in gates
    offset: tuple[float, ...] = ()  # of the newest prediction from the filter's own place


class Helped(NamedTuple):
    standing: Standing
    help: Help
    waiting: Mapping[str, Observation]  # in the paper's form: the prediction for each part of the next fix


class StudentT(Ekf):
    PARAMETERS: ClassVar[list[Parameter]] = [
        Parameter(
            "student_t.dof",
            4.0,
            "Degrees of freedom of each sensor's noise.",
            "",
            0.5,
            1000.0,
            tune=(1.0, 30.0),
        ),
        Parameter("student_t.passes", 4, "Variational passes for each reading.", "", 1, 50),
        Parameter(
            "student_t.transfer",
            "intersection",
            "How a source is taken in: by a gate and covariance intersection, or as in the paper.",
            choices=("intersection", "paper"),
        ),
        Parameter(
            "student_t.gate",
            0.99,
            "The share of a good source's predictions that its gate passes.",
            "",
            0.5,
            0.999999,
        ),
    ]

    def __init__(self, settings: Values, mounting: Mounting) -> None:
        super().__init__(settings, mounting)
        self._dof, self._passes = settings["student_t.dof"], settings["student_t.passes"]
        self._discounter = Discounter(settings, self._dof)
        self._gates = {axes: float(chdtri(axes, 1 - settings["student_t.gate"])) for axes in (2, 3)}
        if settings["student_t.transfer"] == "paper":  # compile its kernels now, and not at a message
            one, zero = np.eye(2), np.zeros(2)
            transfer_measurement(one, one, zero, one, zero, one, self._dof, self._passes)

    def start(self, state: State) -> Helped:
        return Helped(Standing(state, state.t), Help(), {})

    def state(self, belief: Helped) -> State:
        return belief.standing.state

    def output(self, belief: Helped) -> State:
        own, (helped, share, *_) = belief.standing.state, belief.help
        if helped is None:
            return own
        return helped if share == 1.0 else blend((own, helped), np.array((1 - share, share)))

    def edit(self, belief: Helped, change: Change) -> Helped:
        standing, help_, waiting = belief
        if help_.state:
            help_ = help_._replace(state=change(help_.state))
        return Helped(standing.at(change(standing.state)), help_, waiting)

    def predict(self, belief: Helped, leg: Leg) -> Helped:
        help_, start = belief.help, belief.standing.state.t
        if help_.state:
            turn = min(max(help_.until, start), leg.end)
            share = min(help_.share + (turn - start) / FADE, 1.0) - (leg.end - turn) / FADE
            help_ = help_._replace(share=share) if share > 0 else help_._replace(state=None, share=0.0)
            belief = belief._replace(help=help_)
        return self.edit(belief, lambda state: predict(state, leg, self.noise))

    def update(self, belief: Helped, evidence: Evidence) -> tuple[Helped, Verdict]:
        if evidence.observe is None:
            return belief, Verdict(LOST, cause=evidence.cause)
        (standing, help_, waiting), sensor = belief, evidence.sensor
        seen = evidence.observe(standing.state)
        if sensor == "source":
            return self._hear(belief, seen)
        weigh: Weigh = self._weigh
        if sensor in waiting:
            age = standing.state.t - help_.heard
            weigh = partial(self._merge, waiting[sensor], FIX_AXES[sensor], age) if age < HOLD else weigh
            waiting = {part: other for part, other in waiting.items() if part != sensor}
        if help_.state:
            help_ = help_._replace(state=self._weigh(help_.state, evidence.observe(help_.state))[0])
        standing, verdict = self._discounter.update(standing, sensor, seen, weigh)
        return Helped(standing, help_, waiting), verdict

    def signals(self, belief: Helped) -> dict[str, float]:
        help_ = belief.help
        return (
            {"source.share": help_.share, "source.offset": math.hypot(*help_.offset)} if help_.offset else {}
        )

    def notes(self, belief: Helped) -> tuple[str, ...]:
        help_ = belief.help
        if not help_.offset:
            return ()
        if belief.standing.state.t - help_.heard > HOLD:
            return ("the source is silent, so the filter goes on alone: check that source_node is running",)
        if help_.misfit > POOR_RECORD:
            return ("the source disagrees with the estimate: check both receivers and source.lever_arm",)
        return ()

    def _weigh(self, state: State, seen: Observation) -> tuple[State, float]:
        """The passes begin with a plain update, which after an outage would swallow any outlier.

        So a reading that is far from the prediction is judged by its whole residual.
        """
        nis, _ = innovation(state.cov, seen.jacobian, seen.residual, seen.noise)
        cov = np.zeros_like(state.cov) if nis > FAR else state.cov
        noise = student_t_noise(cov, seen.jacobian, seen.residual, seen.noise, self._dof, self._passes)
        return fuse(state, seen._replace(noise=noise))[0], min(float(seen.noise[0, 0] / noise[0, 0]), 1.0)

    def _merge(
        self, source: Observation, axes: slice, age: float, state: State, seen: Observation
    ) -> tuple[State, float]:
        """The paper's step, on a prediction that our own velocity has carried on for `age` seconds."""
        carried = age**2 * state.cov[VELOCITY:, VELOCITY:][axes, axes]
        cov = source.noise + carried + np.eye(len(carried)) * self.settings["source.sd"] ** 2
        expected = source.residual - state.mean[WANDER:][axes]
        residual, noise = transfer_measurement(
            state.cov, seen.jacobian, seen.residual, seen.noise, expected, cov, self._dof, self._passes
        )
        return fuse(state, Observation(residual, seen.jacobian, noise))[0], self._weigh(state, seen)[1]

    def _hear(self, belief: Helped, seen: Observation) -> tuple[Helped, Verdict]:
        own, help_, gate = belief.standing.state, belief.help, self._gates[len(seen.residual)]
        nis, _ = innovation(own.cov, seen.jacobian, seen.residual, seen.noise)
        kept = math.exp(-min(own.t - help_.heard, 1.0) / MEMORY)
        misfit = kept * help_.misfit + (1 - kept) * min(nis / gate, 2.0)
        help_ = help_._replace(heard=own.t, misfit=misfit, offset=tuple(seen.residual.tolist()))
        verdict = Verdict(USED, seen, own.cov, nis, 0.0, 1.0)  # it has no vote on the heading
        if self.settings["student_t.transfer"] == "paper":
            parts = {
                part: Observation(seen.residual[axes], seen.jacobian[axes], seen.noise[axes, axes])
                for part, axes in FIX_AXES.items()
                if axes.stop <= len(seen.residual)
            }
            return Helped(belief.standing, help_, parts), verdict
        if nis < gate and misfit <= POOR_RECORD:
            if helped := _intersected(own, seen):
                return belief._replace(help=help_._replace(state=helped, until=own.t + HOLD)), verdict
            return belief._replace(help=help_), verdict._replace(weight=0.0)
        level, height = math.hypot(*seen.residual[:2]), math.hypot(*seen.residual[2:])
        cause = f"it is {level:.1f} m from the estimate, and {height:.1f} m in height"
        verdict = verdict._replace(
            outcome=REJECTED, weight=0.0, cause=cause if nis >= gate else "it has not yet fitted for long"
        )
        return belief._replace(help=help_._replace(until=own.t)), verdict


def _intersected(state: State, seen: Observation) -> State | None:
    """Covariance intersection at the antenna, which the other states follow. None if it gains nothing."""
    cross = state.cov @ seen.jacobian.T
    own = seen.jacobian @ cross
    shift, cov, _ = gated_intersection(own, np.eye(len(own)), seen.residual, seen.noise, math.inf)
    if np.array_equal(cov, own):
        return None
    follow = np.linalg.solve(own, cross.T).T
    return state.corrected(follow @ shift, state.cov + follow @ (cov - own) @ follow.T)
