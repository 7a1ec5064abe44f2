"""Shan et al.'s variational filter: heavy-tailed noise, and an estimate of each sensor's share of losses.

The paper takes a reading near zero for a lost one, which near the map's origin is every reading. A real
loss is exact instead: zeros, a flag or a repeat, seen in the raw reading before it is put in any frame. So
the filter is told which samples are lost, and finds the absent ones from the sensor's usual period.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from robust_estimation.filters.loss import LossCounts, LossSettings, count_loss, weigh_sample
from robust_estimation.navigation.cadence import Cadence
from robust_estimation.navigation.general import MAX_DELAY
from robust_estimation.navigation.methods.discounting import Discounter, Standing
from robust_estimation.navigation.methods.ekf import Ekf, Verdict, fuse
from robust_estimation.navigation.motion.prediction import Leg, predict
from robust_estimation.navigation.mounting import Mounting
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.sensors.evidence import Change, Evidence, Observation
from robust_estimation.navigation.state import State
from robust_estimation.navigation.status import LOST

COUNTED = ("gnss", "gnss_velocity", "baro", "range", "odom")
MOST_ABSENT = 2000  # samples of one gap that are counted; by then the loss is all but total


class Link(NamedTuple):
    """How one sensor's samples have been arriving."""

    counts: LossCounts = LossCounts(1.0, 4.0)
    cadence: Cadence = Cadence()
    received: float = -math.inf  # the stamp of the newest sample that was not lost


class Counted(NamedTuple):
    standing: Standing
    links: Mapping[str, Link]


class VbLoss(Ekf):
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

    def __init__(self, settings: Values, mounting: Mounting) -> None:
        super().__init__(settings, mounting)
        names = ("dof", "nominal_share", "forgetting", "passes")
        self._loss = LossSettings("narrow", *(settings[f"vb_loss.{name}"] for name in names))
        self._discounter = Discounter(settings, self._loss.dof)

    def start(self, state: State) -> Counted:
        return Counted(Standing(state, state.t), {})

    def state(self, belief: Counted) -> State:
        return belief.standing.state

    def edit(self, belief: Counted, change: Change) -> Counted:
        return Counted(belief.standing.at(change(belief.standing.state)), belief.links)

    def predict(self, belief: Counted, leg: Leg) -> Counted:
        return self.edit(belief, lambda state: predict(state, leg, self.noise))

    def update(self, belief: Counted, evidence: Evidence) -> tuple[Counted, Verdict]:
        (standing, links), sensor, t = belief, evidence.sensor, belief.standing.state.t
        link = links.get(sensor, Link())
        if evidence.observe is None:
            if sensor in COUNTED and t - link.received >= self._spacing(sensor):
                link = self._reaching(link, t)
                links = {**links, sensor: link._replace(counts=count_loss(link.counts, self._loss))}
            return Counted(standing, links), Verdict(LOST, cause=evidence.cause)

        link = self._reaching(link, t) if sensor in COUNTED else link
        counts = link.counts

        def weigh(state: State, seen: Observation) -> tuple[State, float]:
            nonlocal counts
            weight, _, counts = weigh_sample(
                state.cov, seen.jacobian, seen.residual, seen.noise, math.inf, link.counts, self._loss
            )
            return fuse(state, seen._replace(noise=seen.noise / weight))[0] if weight else state, min(
                weight, 1.0
            )

        standing, verdict = self._discounter.update(standing, sensor, evidence.observe(standing.state), weigh)
        if sensor in COUNTED:
            links = {**links, sensor: Link(counts, link.cadence, t)}
        return Counted(standing, links), verdict

    def signals(self, belief: Counted) -> dict[str, float]:
        overdue = belief.standing.state.t - MAX_DELAY  # a sample from after this may still be on its way
        return {
            f"{sensor}.loss": self._with_absent(link, overdue).loss for sensor, link in belief.links.items()
        }

    def _spacing(self, sensor: str) -> float:
        """Good samples are passed over for this long after one is taken, so lost ones must be too."""
        return float(0.8 / self.settings[f"{sensor}.max_rate"])

    def _reaching(self, link: Link, t: float) -> Link:
        """The link as a sample of stamp t finds it. Only the interval after a good sample is a full one."""
        full = link.cadence.last == link.received
        cadence = link.cadence.after(t) if full else link.cadence._replace(last=t)
        return Link(self._with_absent(link, t), cadence, link.received)

    def _with_absent(self, link: Link, t: float) -> LossCounts:
        counts = link.counts
        for _ in range(min(link.cadence.missed(t), MOST_ABSENT)):
            counts = count_loss(counts, self._loss)
        return counts
