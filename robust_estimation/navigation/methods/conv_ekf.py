"""Cao et al.'s convolutional filter: the EKF with both noises widened, for a model that is roughly right.

The paper's rates count for each step. Here they are densities, so a setting holds at any sample rate: a
group of states gains 1 / (2 alpha) of variance a second, and a sensor of period T gains 1 / (2 beta T).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from robust_estimation.filters.convolutional import convolve
from robust_estimation.navigation import state as at
from robust_estimation.navigation.cadence import Cadence
from robust_estimation.navigation.methods.ekf import Ekf, Verdict, fuse
from robust_estimation.navigation.methods.wander import confined
from robust_estimation.navigation.motion.prediction import Leg, predict
from robust_estimation.navigation.mounting import Mounting
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.sensors.evidence import Change, Evidence
from robust_estimation.navigation.state import State
from robust_estimation.navigation.status import LOST

NEUTRAL = 1e12  # a rate that adds nothing
LONGEST_PERIOD = 1.0  # s; also stands in until a sensor has spoken twice

# For each group of states: where it starts, the unit of its rate, the default, and the tuner's range.
GROUPS = {
    "position": (at.POSITION, "s/m^2", NEUTRAL, None),
    "velocity": (at.VELOCITY, "s^3/m^2", 10.0, (0.1, 1e4)),
    "attitude": (at.ATTITUDE, "s/rad^2", 1e4, (100.0, 1e8)),
    "accel_bias": (at.ACCEL_BIAS, "s^5/m^2", NEUTRAL, None),
    "gyro_bias": (at.GYRO_BIAS, "s^3/rad^2", NEUTRAL, None),
}
# The same for each part of a reading.
PARTS = {
    "gnss": ("1/(m^2 s)", 100.0, (0.01, 1e4)),
    "gnss_height": ("1/(m^2 s)", 100.0, None),
    "gnss_velocity": ("s/m^2", 1e3, (1.0, 1e5)),
    "baro": ("1/(m^2 s)", 100.0, None),
    "range": ("1/(m^2 s)", 1e3, None),
    "odom": ("s/m^2", 1e3, None),
    "yaw_rate": ("s/rad^2", NEUTRAL, None),
    "orientation": ("1/(rad^2 s)", NEUTRAL, None),
}


def _rate(name: str, doc: str, unit: str, default: float, tune: tuple[float, float] | None) -> Parameter:
    doc = f"{doc} Smaller is more cautious, and 1e12 adds nothing."
    return Parameter(f"conv_ekf.{name}", default, doc, unit, 1e-6, NEUTRAL, tune=tune)


class Paced(NamedTuple):
    state: State
    cadences: Mapping[str, Cadence]


class ConvEkf(Ekf):
    PARAMETERS: ClassVar[list[Parameter]] = [
        *(
            _rate(f"alpha.{group}", f"The {group} gains a variance of 1 / (2 alpha) a second.", *row[1:])
            for group, row in GROUPS.items()
        ),
        *(
            _rate(f"beta.{part}", f"A {part} reading gains a variance of 1 / (2 beta period).", *row)
            for part, row in PARTS.items()
        ),
    ]

    def __init__(self, settings: Values, mounting: Mounting) -> None:
        super().__init__(settings, mounting)
        alpha = np.full(at.SIZE, math.inf)
        for group, (start, *_) in GROUPS.items():
            alpha[start : start + 3] = settings[f"conv_ekf.alpha.{group}"]
        inertial, kinematic, steered = (
            convolve(np.diag(density), alpha).diagonal().copy()
            for density in (self.noise.inertial, self.noise.kinematic, self.noise.steered)
        )
        self.noise = self.noise._replace(inertial=inertial, kinematic=kinematic, steered=steered)
        self._beta = {part: settings[f"conv_ekf.beta.{part}"] for part in PARTS}

    def start(self, state: State) -> Paced:
        return Paced(state, {})

    def state(self, belief: Paced) -> State:
        return belief.state

    def edit(self, belief: Paced, change: Change) -> Paced:
        return Paced(change(belief.state), belief.cadences)

    def predict(self, belief: Paced, leg: Leg) -> Paced:
        return Paced(predict(belief.state, leg, self.noise), belief.cadences)

    def update(self, belief: Paced, evidence: Evidence) -> tuple[Paced, Verdict]:
        if evidence.observe is None:
            return belief, Verdict(LOST, cause=evidence.cause)
        (state, cadences), part = belief, evidence.sensor
        seen = evidence.observe(state)
        if part in self._beta:
            cadence = cadences.get(part, Cadence()).after(state.t)
            cadences = {**cadences, part: cadence}
            rate = self._beta[part] * min(cadence.period, LONGEST_PERIOD)
            seen = seen._replace(noise=convolve(seen.noise, rate))
        state, verdict = fuse(state, seen)
        return Paced(confined(part, state), cadences), verdict
