"""The plain extended Kalman filter, and with it the interface of every filter that a user can select."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.methods.belief import Belief
from robust_estimation.navigation.motion.noise import ProcessNoise, usual_mode
from robust_estimation.navigation.motion.propagation import Interval, propagate
from robust_estimation.navigation.output.status import LOST
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.state.gaussians import Change, Mask, State
from robust_estimation.navigation.state.innovation import Innovation, updated
from robust_estimation.navigation.state.layout import Block
from robust_estimation.navigation.state.model import MeasurementModel, Part, Quantity, UpdateResult
from robust_estimation.navigation.vehicle import Vehicle

# The new belief, the log likelihood for each hypothesis or for all, and what the likeliest did.
Judgement = tuple[Belief, Vector | float, UpdateResult]


class Ekf:
    """A filter says how hypotheses propagate and take an update. All that changes is in its belief."""

    PARAMETERS: ClassVar[Sequence[Parameter]] = ()

    def __init__(self, settings: Values, vehicle: Vehicle) -> None:
        self.settings, self.vehicle = settings, vehicle
        self.guarded = type(self) is not Ekf and settings["integrity.enabled"]
        self.layout = vehicle.layout(self.states())
        self.noise = self.output_noise = ProcessNoise(self.layout.noise, np.array([usual_mode(settings)]))

    @property
    def heeds_imu_signs(self) -> bool:
        """Whether the IMU's vibration, clipping and shocks count as noise."""
        return self.guarded

    def states(self) -> list[Block]:
        """Those that the filter itself owns."""
        return []

    def may_reject(self, part: Part) -> bool:
        return True

    def edit(self, belief: Belief, change: Change) -> Belief:
        """Apply a change from outside to each Gaussian. It treats each row by that row's own values."""
        return Belief(change(belief.state), belief.own, belief.shared)

    def propagate(self, belief: Belief, interval: Interval) -> Belief:
        return Belief(propagate(belief.state, interval, self.noise), belief.own, belief.shared)

    def judge(self, belief: Belief, model: MeasurementModel) -> Judgement | None:
        """Take in a reading that the integrity layer does not weigh, such as a lost one. Otherwise None."""
        if model.innovation is None:
            return belief, 0.0, UpdateResult(LOST, cause=model.cause)
        if model.part and model.part.quantity is Quantity.PREDICTION:
            return belief, 0.0, UpdateResult(LOST, cause="only the filter student_t takes a source in")
        return None

    def innovation(self, belief: Belief, model: MeasurementModel) -> Innovation:
        assert model.innovation
        return model.innovation(belief.state)

    def update(
        self, belief: Belief, model: MeasurementModel, seen: Innovation, used: Mask
    ) -> tuple[Belief, Vector]:
        """Update the hypotheses that use the reading. Also gives the weight that each gave it, 0 to 1."""
        state = updated(belief.state, seen, seen.noise, used)
        return Belief(state, belief.own, belief.shared), used.astype(float)

    def map_reach(self, belief: Belief) -> float:
        """The deviation in metres up to which a hypothesis can go by the filter's map alone, or 0."""
        return 0.0

    def output(self, belief: Belief) -> State:
        """What is published of each hypothesis, where that differs from what the filter goes on with."""
        return belief.state

    def signals(self, belief: Belief) -> dict[str, float]:
        """The filter's own figures, for the leader. `<sensor>.loss` is that sensor's loss estimate."""
        return {}

    def notes(self, belief: Belief) -> tuple[str, ...]:
        """Passing conditions that deserve a warning."""
        return ()

    def particles(self, belief: Belief) -> Matrix | None:
        """Rows of places, if the filter has particles."""
        return None
