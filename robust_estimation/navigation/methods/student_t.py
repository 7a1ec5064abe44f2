"""Papež and Quinn's Student-t filter, which can take in the predictions of a source node.

Each reading finds a factor on its own noise, and one on the process noise since that part's last reading.

By default the filter itself never hears the source. What is published is a copy of it, intersected with the
newest prediction and carried on from there, so a wrong source cannot capture it. The paper's form merges
each prediction with the next fix instead.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import chdtri

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.correction import innovation
from robust_estimation.filters.reweighting import student_t_noise
from robust_estimation.filters.transfer import gated_intersection, merge_samples, transfer_measurement
from robust_estimation.navigation.methods.belief import Belief
from robust_estimation.navigation.methods.ekf import Ekf, Judgement
from robust_estimation.navigation.motion.propagation import Interval, propagate
from robust_estimation.navigation.output.status import REJECTED, USED
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.state.gaussians import Change, Mask, State
from robust_estimation.navigation.state.innovation import Innovation, spreads, updated
from robust_estimation.navigation.state.layout import ATTITUDE, DRIVER, MOTION, ROUGHNESS, VELOCITY
from robust_estimation.navigation.state.model import MeasurementModel, Quantity, UpdateResult
from robust_estimation.navigation.vehicle import Vehicle

HOLD = 3.0  # s for which a prediction keeps its full share; it may be this late
FADE = 3.0  # s in which the source's share of the output rises or falls
MEMORY = 5.0  # s over which the source's record is judged
POOR_RECORD = 0.6  # the mean misfit, in gates, beyond which even a prediction that fits is refused
LONGEST_STEP = 1.0  # s of process noise that one factor covers; over longer, its tails average out
FIX_AXES = {"gnss": slice(0, 2), "gnss_height": slice(2, 3)}
_GAUSSIAN = np.array([math.inf])  # the degrees of freedom of a noise whose factor is already settled


class Help(NamedTuple):
    """What has come of the source's predictions, as the likeliest hypothesis judged them."""

    share: float = 0.0  # of the intersected copies in the output
    until: float = -math.inf  # the share rises up to this time, and falls after it
    heard: float = -math.inf
    misfit: float = 0.0  # the recent mean, in gates
    offset: tuple[float, ...] = ()  # of the newest prediction from the filter's own place


class Shared(NamedTuple):
    help: Help
    last: Mapping[str, float]  # the time of each part's last reading
    waiting: Mapping[
        str, MeasurementModel
    ]  # in the paper's form: the prediction for each part of the next fix


class StudentT(Ekf):
    """While a source helps, each hypothesis owns its intersected copy, as a state of one row."""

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
        Parameter(
            "student_t.process_dof", 4.0, "Degrees of freedom of the acceleration's noise.", "", 0.5, 1e6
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

    def __init__(self, settings: Values, vehicle: Vehicle) -> None:
        super().__init__(settings, vehicle)
        self._dof, self._passes = settings["student_t.dof"], settings["student_t.passes"]
        self._gates = {axes: float(chdtri(axes, 1 - settings["student_t.gate"])) for axes in (2, 3)}
        kinematic = [settings["motion.accel_noise"]] * 2 + [settings["motion.climb_noise"]]
        self._densities = np.square([kinematic, *([imu.settings["accel_noise"]] * 3 for imu in vehicle.imus)])
        if settings["student_t.transfer"] == "paper":  # compile its kernels now, and not at a message
            one, zero = np.eye(2), np.zeros(2)
            transfer_measurement(one, one, zero, one, zero, one, self._dof, self._passes)

    def edit(self, belief: Belief, change: Change) -> Belief:
        own = _apart(change(_copies(belief))) if belief.own else ()
        return Belief(change(belief.state), own, belief.shared)

    def propagate(self, belief: Belief, interval: Interval) -> Belief:
        shared, start = _shared(belief), belief.state.t
        if belief.own or shared.help.share:
            turn = min(max(shared.help.until, start), interval.end)
            share = min(shared.help.share + (turn - start) / FADE, 1.0) - (interval.end - turn) / FADE
            shared = shared._replace(help=shared.help._replace(share=max(share, 0.0)))
            belief = Belief(belief.state, belief.own if share > 0 else (), shared)
        return self.edit(belief, lambda state: propagate(state, interval, self.noise))

    def judge(self, belief: Belief, model: MeasurementModel) -> Judgement | None:
        if model.innovation and model.part and model.part.quantity is Quantity.PREDICTION:
            belief, result = self._hear(belief, model, model.innovation(belief.state))
            return belief, 0.0, result  # its errors are not independent of ours, so it weighs no hypothesis
        return super().judge(belief, model)

    def update(
        self, belief: Belief, model: MeasurementModel, seen: Innovation, used: Mask
    ) -> tuple[Belief, Vector]:
        assert model.innovation
        (help_, last, waiting), t, own = _shared(belief), belief.state.t, belief.own
        name, step = model.part.name if model.part else "", 0.0
        if name:
            step, last = min(t - last.get(name, t), LONGEST_STEP), {**last, name: t}
        if own:
            copies = _copies(belief)
            theirs = model.innovation(copies)._replace(noise=seen.noise)
            copies, noise = self._factored(copies, theirs, used, step)
            own = _apart(updated(copies, theirs, noise, used))
        state, noise = self._factored(belief.state, seen, used, step)
        weights = np.where(used, np.minimum(seen.noise[:, 0, 0] / noise[:, 0, 0], 1.0), 0.0)
        if name in waiting:
            if t - help_.heard < HOLD:
                seen, noise = self._merged(state, seen, noise, waiting[name], FIX_AXES[name], t - help_.heard)
            waiting = {part: other for part, other in waiting.items() if part != name}
        return Belief(updated(state, seen, noise, used), own, Shared(help_, last, waiting)), weights

    def output(self, belief: Belief) -> State:
        if not belief.own:
            return belief.state
        share, (t, mean, cov) = _shared(belief).help.share, belief.state
        if share == 1.0:
            return _copies(belief)
        weights, count = np.array((1 - share, share)), len(mean)
        both = State(t, mean, cov).joined(_copies(belief))
        return _together([both.take([row, count + row]).blended(weights) for row in range(count)])

    def signals(self, belief: Belief) -> dict[str, float]:
        help_ = _shared(belief).help
        return (
            {"source.share": help_.share, "source.offset": math.hypot(*help_.offset)} if help_.offset else {}
        )

    def notes(self, belief: Belief) -> tuple[str, ...]:
        help_ = _shared(belief).help
        if not help_.offset:
            return ()
        if belief.state.t - help_.heard > HOLD:
            return ("the source is silent, so the filter goes on alone: check that source_node is running",)
        if help_.misfit > POOR_RECORD:
            return ("the source disagrees with the estimate: check both receivers and source.lever_arm",)
        return ()

    def _factored(self, state: State, seen: Innovation, used: Mask, step: float) -> tuple[State, Matrix]:
        """The state with the factor xi on its process noise, and the reading's noise with its own factor.

        A factor xi below 1 is not applied, as other sensors may have taken that noise out already.
        """
        covs, noises, dof = state.cov.copy(), seen.noise.copy(), self.settings["student_t.process_dof"]
        process = self._process_noise(state, step)
        spread, part = spreads(covs, seen.jacobian), spreads(process, seen.jacobian)
        for row in np.flatnonzero(used).tolist():
            residual = seen.residual[row]
            sample = seen.jacobian[row], residual, seen.noise[row], self._dof, self._passes
            noises[row] = student_t_noise(covs[row], *sample)
            settled = residual[None], noises[row : row + 1], _GAUSSIAN, _GAUSSIAN
            xi = merge_samples(spread[row], part[row], dof, len(residual), *settled, self._passes)[0]
            if xi > 1.0:
                covs[row] += (xi - 1.0) * process[row]
                noises[row] = student_t_noise(covs[row], *sample)
        return State(state.t, state.mean, covs), noises

    def _process_noise(self, state: State, dt: float) -> Matrix:
        """What the position and the velocity of each hypothesis gain in dt from white acceleration."""
        factors = np.where(state.inertial, state.mean[:, ROUGHNESS], 1.0)[:, None]
        densities = self._densities[state.mean[:, DRIVER].astype(int)] * factors
        shape = np.array(((dt**3 / 3, dt**2 / 2), (dt**2 / 2, dt)))
        noise = np.zeros_like(state.cov)
        for axis in range(3):
            noise[:, axis:ATTITUDE:3, axis:ATTITUDE:3] = densities[:, axis, None, None] * shape
        return noise

    def _merged(
        self, state: State, seen: Innovation, noise: Matrix, source: MeasurementModel, axes: slice, age: float
    ) -> tuple[Innovation, Matrix]:
        """The paper's step, on a prediction that our own velocity has carried on for `age` seconds."""
        assert source.innovation
        sent, moving = source.innovation(state), slice(VELOCITY + axes.start, VELOCITY + axes.stop)
        bias = seen.jacobian[:, :, MOTION:] @ state.mean[:, MOTION : state.cov.shape[1], None]
        expected = sent.residual[:, axes] + age * state.mean[:, moving] - bias[:, :, 0]
        covs = sent.noise[:, axes, axes] + age**2 * state.cov[:, moving, moving]
        covs += np.eye(covs.shape[1]) * self.settings["source.sd"] ** 2
        residuals, noises = seen.residual.copy(), noise.copy()
        for row, cov in enumerate(state.cov):
            sample = seen.jacobian[row], seen.residual[row], seen.noise[row]
            residuals[row], noises[row] = transfer_measurement(
                cov, *sample, expected[row], covs[row], self._dof, self._passes
            )
        return seen._replace(residual=residuals), noises

    def _hear(self, belief: Belief, model: MeasurementModel, seen: Innovation) -> tuple[Belief, UpdateResult]:
        state, shared, residual = belief.state, _shared(belief), seen.residual[0]
        help_, gate = shared.help, self._gates[len(residual)]
        nis, _ = innovation(state.cov[0], seen.jacobian[0], residual, seen.noise[0])
        kept = math.exp(-min(state.t - help_.heard, 1.0) / MEMORY)
        misfit = kept * help_.misfit + (1 - kept) * min(nis / gate, 2.0)
        help_ = help_._replace(heard=state.t, misfit=misfit, offset=tuple(residual.tolist()))
        result = UpdateResult(USED, residual, spreads(state.cov, seen.jacobian)[0] + seen.noise[0], nis)
        if self.settings["student_t.transfer"] == "paper":
            waiting = {part: model for part, axes in FIX_AXES.items() if axes.stop <= len(residual)}
            return belief._replace(shared=Shared(help_, shared.last, waiting)), result._replace(weight=1.0)
        if nis >= gate or misfit > POOR_RECORD:
            apart, height = math.hypot(*residual[:2]), math.hypot(*residual[2:])
            cause = f"it is {apart:.1f} m from the estimate, and {height:.1f} m in height"
            cause = cause if nis >= gate else "it has not yet fitted for long"
            help_, result = help_._replace(until=state.t), result._replace(outcome=REJECTED, cause=cause)
        else:
            copies = _intersected(state, seen, gate)
            if not np.array_equal(copies.cov[0], state.cov[0]):
                belief, result = belief._replace(own=_apart(copies)), result._replace(weight=1.0)
                help_ = help_._replace(until=state.t + HOLD)
        return belief._replace(shared=shared._replace(help=help_)), result


def _shared(belief: Belief) -> Shared:
    return belief.shared or Shared(Help(), {}, {})


def _apart(state: State) -> tuple[State, ...]:
    return tuple(state.take([row]) for row in range(len(state.mean)))


def _together(states: list[State]) -> State:
    times, means, covs = zip(*states, strict=True)
    return State(times[0], np.concatenate(means), np.concatenate(covs))


def _copies(belief: Belief) -> State:
    return _together([own or belief.state.take([row]) for row, own in enumerate(belief.own)])


def _intersected(state: State, seen: Innovation, gate: float) -> State:
    """Covariance intersection at the antenna, which the other states follow."""
    errors, covs = np.zeros(state.cov.shape[:2]), state.cov.copy()
    for row, (residual, jacobian, noise, _) in enumerate(zip(*seen, strict=True)):
        cross = covs[row] @ jacobian.T
        own = jacobian @ cross
        shift, cov, _ = gated_intersection(own, np.eye(len(own)), residual, noise, gate)
        follow = np.linalg.solve(own, cross.T).T
        errors[row] = follow @ shift
        covs[row] += follow @ (cov - own) @ follow.T
    return State(state.t, state.mean, covs).shifted(errors)
