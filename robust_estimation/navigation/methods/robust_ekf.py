"""The default filter: the EKF with a gate, and a weight for readings that fit badly inside it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from scipy.special import chdtri

from robust_estimation.filters._entries import listed
from robust_estimation.filters._jit import kernel
from robust_estimation.filters._small import added
from robust_estimation.filters._stacks import crossed, products, summed
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.reweighting import huber_widened, student_t_weight
from robust_estimation.navigation.methods.belief import Belief
from robust_estimation.navigation.methods.ekf import Ekf
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.sensors.base import GATED, UPDATES
from robust_estimation.navigation.state.gaussians import Mask, State
from robust_estimation.navigation.state.innovation import Innovation, correct_rows, distance, spreads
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
        tail, dof = math.erfc(settings["robust_ekf.gate"] / math.sqrt(2)), settings["robust_ekf.dof"]
        self._updates = {
            name: sensor.settings.get("update", "gate") for name, sensor in vehicle.sensors.items()
        }
        # The kind of update, the gate and the degrees of freedom, by the sensor and the size of the residual.
        self._rules = {
            (name, size): (UPDATES.index(rule), float(chdtri(size, tail)) if rule in GATED else math.inf, dof)
            for name, rule in {**self._updates, "": "gate"}.items()
            for size in (1, 2, 3)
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
        t, mean, cov = belief.state
        mean, cov, rule = mean.copy(), cov.copy(), self._rule(model, seen)
        weights = _update(mean, cov, seen.residual, seen.jacobian, seen.noise, used, *rule)
        return Belief(State(t, mean, cov), belief.own, belief.shared), weights

    def weighed(
        self, belief: Belief, model: MeasurementModel, seen: Innovation, used: Mask
    ) -> tuple[Matrix, Vector]:
        """The noise with which each hypothesis takes the reading in, and the weight that this amounts to."""
        own = spreads(belief.state.cov, seen.jacobian)
        return _weigh(own, seen.residual, seen.noise, used.copy(), *self._rule(model, seen))

    def _rule(self, model: MeasurementModel, seen: Innovation) -> tuple[int, float, float]:
        return self._rules[model.part.sensor if model.part else "", seen.residual.shape[1]]


@kernel
def _update(
    means: Matrix,
    covs: Matrix,
    residuals: Matrix,
    jacobians: Matrix,
    noises: Matrix,
    used: Mask,
    rule: int,
    gate: float,
    dof: float,
) -> Vector:
    """In place. Gives the weights."""
    seen = products(jacobians, covs, False)
    own, used = crossed(jacobians, seen), used.copy()
    noises, weights = _weigh(own, residuals, noises, used, rule, gate, dof)
    correct_rows(means, covs, residuals, jacobians, noises, seen, own, used)
    return weights


@kernel
def _weigh(
    own: Matrix, residuals: Matrix, noises: Matrix, used: Mask, rule: int, gate: float, dof: float
) -> tuple[Matrix, Vector]:
    """`own` is H P H'. The rows beyond the gate are struck from `used`."""
    (count, size), wide, weights = residuals.shape, noises.copy(), np.zeros(len(used))
    predicted, misses = listed(summed(own, noises)), listed(residuals)
    for row in range(count):
        if not used[row]:
            continue
        nis = distance(predicted[row], misses[row], 0.0)[0]
        if not nis <= gate:
            used[row] = False
        elif nis > size and rule == _STUDENT_T:  # a good fit earns no extra weight
            weight = student_t_weight(own[row], residuals[row], noises[row], dof, PASSES)
            weights[row] = min(weight, 1.0)
            added(wide[row], 1 / weight - 1, noises[row])
        elif nis > size and rule == _HUBER:
            write(wide[row], huber_widened(own[row], residuals[row], noises[row], HUBER_THRESHOLD, PASSES))
            weights[row] = min(noises[row, 0, 0] / wide[row, 0, 0], 1.0)
        else:
            weights[row] = 1.0
    return wide, weights
