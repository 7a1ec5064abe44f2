"""The default filter: the EKF with a gate, and a weight for readings that fit badly inside it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from scipy.special import chdtri

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.correction import innovation
from robust_estimation.filters.reweighting import huber_noise, student_t_noise
from robust_estimation.navigation.methods.belief import Belief
from robust_estimation.navigation.methods.ekf import Ekf
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.sensors.base import GATED, UPDATES
from robust_estimation.navigation.state.gaussians import Mask
from robust_estimation.navigation.state.innovation import Innovation, updated
from robust_estimation.navigation.state.model import MeasurementModel, Part
from robust_estimation.navigation.state.sums import write
from robust_estimation.navigation.vehicle import Vehicle

HUBER_THRESHOLD = 1.345  # deviations; it keeps 95 % of the efficiency on Gaussian noise
PASSES = 3
_STUDENT_T, _HUBER = UPDATES.index("student_t"), UPDATES.index("huber")


class RobustEkf(Ekf):
    PARAMETERS: ClassVar[Sequence[Parameter]] = (
        Parameter("robust_ekf.gate", 4.0, "The gate's width, as for one normal variable.", "sigma", 2.0, 8.0),
        Parameter("robust_ekf.dof", 4.0, "Degrees of freedom of the Student-t update.", "", 1.0, 1000.0),
    )

    def __init__(self, settings: Values, vehicle: Vehicle) -> None:
        super().__init__(settings, vehicle)
        tail, self._dof = math.erfc(settings["robust_ekf.gate"] / math.sqrt(2)), settings["robust_ekf.dof"]
        self._gates = {size: float(chdtri(size, tail)) for size in (1, 2, 3)}
        self._updates = {
            name: sensor.settings.get("update", "gate") for name, sensor in vehicle.sensors.items()
        }

    @property
    def heeds_imu_signs(self) -> bool:
        return True

    def may_reject(self, part: Part) -> bool:
        return self._updates[part.sensor] in GATED

    def update(
        self, belief: Belief, model: MeasurementModel, seen: Innovation, used: Mask
    ) -> tuple[Belief, Vector]:
        """A constraint has a plain gate."""
        noise, weights = self.weighed(belief, model, seen, used)
        return Belief(updated(belief.state, seen, noise, weights > 0), belief.own, belief.shared), weights

    def weighed(
        self, belief: Belief, model: MeasurementModel, seen: Innovation, used: Mask
    ) -> tuple[Matrix, Vector]:
        """The noise with which each hypothesis takes the reading in, and the weight that this amounts to."""
        rule = self._updates[model.part.sensor] if model.part else "gate"
        gate = self._gates[seen.residual.shape[1]] if rule in GATED else math.inf
        noise, weights, cov = seen.noise.copy(), np.zeros(len(used)), belief.state.cov
        _weigh(cov, seen.residual, seen.jacobian, noise, weights, used, UPDATES.index(rule), gate, self._dof)
        return noise, weights


@kernel
def _weigh(
    covs: Matrix,
    residuals: Matrix,
    jacobians: Matrix,
    noises: Matrix,
    weights: Vector,
    used: Mask,
    rule: int,
    gate: float,
    dof: float,
) -> None:
    """Widens `noises` in place, and writes `weights` over its zeros."""
    for row in range(len(covs)):
        if not used[row]:
            continue
        cov, jacobian, residual, noise = covs[row], jacobians[row], residuals[row], noises[row]
        nis, wide = innovation(cov, jacobian, residual, noise)[0], noise
        if len(residual) < nis <= gate:  # a good fit earns no extra weight
            if rule == _STUDENT_T:
                wide = student_t_noise(cov, jacobian, residual, noise, dof, PASSES)
            elif rule == _HUBER:
                wide = huber_noise(cov, jacobian, residual, noise, HUBER_THRESHOLD, PASSES)
        weights[row] = min(noise[0, 0] / wide[0, 0], 1.0) if nis <= gate else 0.0
        write(noise, wide)
