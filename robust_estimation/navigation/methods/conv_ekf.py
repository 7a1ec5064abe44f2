"""Cao et al.'s convolutional filter: the EKF with both noises widened, for a model that is roughly right.

The paper's rates count for each step. Here they are densities, so a setting holds at any sample rate: a
group of states gains 1 / (2 alpha) of variance a second, and a sensor of period T gains 1 / (2 beta T).
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from robust_estimation.filters.arrays import Vector
from robust_estimation.filters.convolutional import convolve
from robust_estimation.navigation.cadence import Cadence
from robust_estimation.navigation.methods.belief import Belief
from robust_estimation.navigation.methods.ekf import Ekf
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.state.gaussians import Mask
from robust_estimation.navigation.state.innovation import Innovation
from robust_estimation.navigation.state.layout import ATTITUDE, POSITION, VELOCITY
from robust_estimation.navigation.state.model import MeasurementModel
from robust_estimation.navigation.vehicle import Vehicle

NEUTRAL = 1e12  # a rate that adds nothing
LONGEST_PERIOD = 1.0  # s; also stands in until a sensor has spoken twice

# For each group of states: the unit of its rate, the default, and the tuner's range.
GROUPS = {
    "position": ("s/m^2", NEUTRAL, None),
    "velocity": ("s^3/m^2", 10.0, (0.1, 1e4)),
    "attitude": ("s/rad^2", 1e4, (100.0, 1e8)),
    "accel_bias": ("s^5/m^2", NEUTRAL, None),
    "gyro_bias": ("s^3/rad^2", NEUTRAL, None),
}
# The same for each part of a reading, by its kind.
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


class ConvEkf(Ekf):
    """Its hypotheses share the cadence of each part."""

    PARAMETERS = (
        *(
            _rate(f"alpha.{group}", f"The {group} gains a variance of 1 / (2 alpha) a second.", *row)
            for group, row in GROUPS.items()
        ),
        *(
            _rate(f"beta.{part}", f"Each {part} reading gains a variance of 1 / (2 beta period).", *row)
            for part, row in PARTS.items()
        ),
    )

    def __init__(self, settings: Values, vehicle: Vehicle) -> None:
        super().__init__(settings, vehicle)
        starts = [("position", POSITION), ("velocity", VELOCITY), ("attitude", ATTITUDE)]
        starts += [(bias, imu.entry(bias)) for imu in vehicle.imus for bias in ("accel_bias", "gyro_bias")]
        alpha = np.full(self.layout.size, math.inf)
        for group, start in starts:
            alpha[start : start + 3] = settings[f"conv_ekf.alpha.{group}"]
        self.noise.blocks[0] = convolve(np.diag(self.noise.blocks[0]), alpha).diagonal()
        self._beta = {part: settings[f"conv_ekf.beta.{part}"] for part in PARTS}

    def innovation(self, belief: Belief, model: MeasurementModel) -> Innovation:
        seen = super().innovation(belief, model)
        if not model.part or model.part.kind not in self._beta:
            return seen
        period = _cadences(belief).get(model.part.name, Cadence()).period
        rate = self._beta[model.part.kind] * min(period, LONGEST_PERIOD)
        return seen._replace(noise=seen.noise + convolve(np.zeros_like(seen.noise[0]), rate))

    def update(
        self, belief: Belief, model: MeasurementModel, seen: Innovation, used: Mask
    ) -> tuple[Belief, Vector]:
        if model.part:
            cadences, name = _cadences(belief), model.part.name
            belief = belief._replace(
                shared={**cadences, name: cadences.get(name, Cadence()).after(belief.state.t)}
            )
        return super().update(belief, model, seen, used)


def _cadences(belief: Belief) -> Mapping[str, Cadence]:
    return belief.shared or {}
