"""Shan et al.'s variational filter: heavy-tailed noise, and an estimate of each sensor's share of losses.

In the paper a lost sample is noise about zero. That is inferred for a reading whose zero means something,
such as a range or a speed. The filter is told of the exact losses, which are zeros, flags and repeats, and
finds the absent samples from the sensor's usual period.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Vector
from robust_estimation.filters.correction import innovation
from robust_estimation.filters.loss import LossCounts, LossSettings, count_loss, weigh_sample
from robust_estimation.navigation.cadence import Cadence
from robust_estimation.navigation.general import MAX_DELAY
from robust_estimation.navigation.methods.belief import Belief
from robust_estimation.navigation.methods.ekf import Ekf, Judgement
from robust_estimation.navigation.output.status import LOST
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.state.gaussians import Mask
from robust_estimation.navigation.state.innovation import Innovation, updated
from robust_estimation.navigation.state.model import MeasurementModel, UpdateResult
from robust_estimation.navigation.vehicle import Vehicle

MOST_ABSENT = 2000  # samples of one gap that are counted; by then the loss is all but total
# A sample may be lost only if it is within this squared distance of zero, and further from the prediction.
# Otherwise every sample of a parked vehicle could be a lost one, and so could any step toward zero.
DISTINCT = 4.0**2


class Link(NamedTuple):
    """How one sensor's samples have been arriving."""

    counts: LossCounts = LossCounts(1.0, 4.0)
    cadence: Cadence = Cadence()
    taken: float = -math.inf  # the stamp of the newest sample that was not known to be lost


class VbLoss(Ekf):
    """Its hypotheses share a link for each sensor."""

    PARAMETERS: ClassVar[list[Parameter]] = [
        Parameter(
            "vb_loss.forgetting", 0.997, "The share of the loss counts kept at each sample.", "", 0.5, 1.0
        ),
        Parameter(
            "vb_loss.dof", 5.0, "Degrees of freedom of an outlier's noise.", "", 0.5, 1000.0, tune=(1.0, 30.0)
        ),
        Parameter(
            "vb_loss.nominal_share", 0.85, "The prior chance that a sample is no outlier.", "", 0.01, 1.0
        ),
        Parameter("vb_loss.passes", 5, "Variational passes for each sample.", "", 1, 50),
    ]

    def __init__(self, settings: Values, vehicle: Vehicle) -> None:
        super().__init__(settings, vehicle)
        names = ("dof", "nominal_share", "forgetting", "passes")
        self._loss = LossSettings("hardened", *(settings[f"vb_loss.{name}"] for name in names))
        # Good samples are passed over for this long after one is taken, so lost ones must be too.
        self._spacing = {
            name: 0.8 / sensor.settings["max_rate"]
            for name, sensor in vehicle.sensors.items()
            if "max_rate" in sensor.settings
        }

    def judge(self, belief: Belief, model: MeasurementModel) -> Judgement | None:
        t, name = belief.state.t, model.part.name if model.part else ""
        if name not in self._spacing:
            return super().judge(belief, model)
        if model.innovation is None:
            if t - _links(belief).get(name, Link()).taken >= self._spacing[name]:
                link = self._reaching(belief, name)
                belief = _with(belief, name, link._replace(counts=count_loss(link.counts, self._loss)))
        elif model.from_zero < DISTINCT:
            seen = model.innovation(belief.state)
            leader = belief.state.cov[0], seen.jacobian[0], seen.residual[0], seen.noise[0]
            if seen.valid[0] and innovation(*leader)[0] > DISTINCT:
                link = self._reaching(belief, name)
                _, received, counts = weigh_sample(*leader, model.from_zero, link.counts, self._loss)
                if received < 0.5:
                    result = UpdateResult(LOST, cause="it is noise about zero")
                    return _with(belief, name, Link(counts, link.cadence, t)), 0.0, result
        return super().judge(belief, model)

    def update(
        self, belief: Belief, model: MeasurementModel, seen: Innovation, used: Mask
    ) -> tuple[Belief, Vector]:
        """The sample counts as received, though it be an outlier or a lie."""
        state, name = belief.state, model.part.name if model.part else ""
        link, weights = self._reaching(belief, name), np.zeros(len(used))
        for row in {0, *np.flatnonzero(used).tolist()}:
            sample = state.cov[row], seen.jacobian[row], seen.residual[row], seen.noise[row]
            weight, _, counts = weigh_sample(*sample, math.inf, link.counts, self._loss)
            weights[row] = weight * used[row]
        if name in self._spacing:
            belief = _with(belief, name, Link(counts, link.cadence, state.t))
        noise = seen.noise / np.where(weights > 0, weights, 1.0)[:, None, None]
        return belief._replace(state=updated(state, seen, noise, weights > 0)), np.minimum(weights, 1.0)

    def signals(self, belief: Belief) -> dict[str, float]:
        overdue = belief.state.t - MAX_DELAY  # a sample from after this may still be on its way
        return {
            f"{name}.loss": self._with_absent(link, overdue).loss for name, link in _links(belief).items()
        }

    def _reaching(self, belief: Belief, name: str) -> Link:
        """The link as a sample finds it now. Only the interval after one that was taken is a full one."""
        t, link = belief.state.t, _links(belief).get(name, Link())
        cadence = link.cadence.after(t) if link.cadence.last == link.taken else link.cadence._replace(last=t)
        return Link(self._with_absent(link, t), cadence, link.taken)

    def _with_absent(self, link: Link, t: float) -> LossCounts:
        counts = link.counts
        for _ in range(min(link.cadence.missed(t), MOST_ABSENT)):
            counts = count_loss(counts, self._loss)
        return counts


def _links(belief: Belief) -> Mapping[str, Link]:
    return belief.shared or {}


def _with(belief: Belief, name: str, link: Link) -> Belief:
    return belief._replace(shared={**_links(belief), name: link})
