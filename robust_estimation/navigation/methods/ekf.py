"""The plain extended Kalman filter, and with it the interface of every filter that a user can select."""

from __future__ import annotations

from typing import Any, ClassVar, NamedTuple

from robust_estimation.filters.arrays import Matrix
from robust_estimation.filters.correction import correct
from robust_estimation.navigation.methods.wander import confined
from robust_estimation.navigation.motion.noise import process_noise
from robust_estimation.navigation.motion.prediction import Leg, predict
from robust_estimation.navigation.mounting import Mounting
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.sensors.evidence import Change, Evidence, Observation
from robust_estimation.navigation.state import State
from robust_estimation.navigation.status import LOST, USED


class Verdict(NamedTuple):
    """What a filter did with one piece of evidence. `cov` is the covariance that it was judged against."""

    outcome: str
    seen: Observation | None = None
    cov: Matrix | None = None
    nis: float = 0.0  # summed over the degrees of freedom
    log_likelihood: float = 0.0
    weight: float = 0.0
    cause: str = ""
    recovery: str = ""  # the cause, if this evidence made the filter change its mind


class Ekf:
    """A filter holds settings only. All that it knows is in a belief, which it never changes in place.

    The plain filter's belief is a State. A filter with another kind overrides `start`, `state` and `edit`.
    Several beliefs live at once while the heading is sought, and old ones are taken up again when a
    reading comes late.
    """

    PARAMETERS: ClassVar[list[Parameter]] = []

    def __init__(self, settings: Values, mounting: Mounting) -> None:
        self.settings, self.mounting = settings, mounting
        self.noise = process_noise(settings)

    def start(self, state: State) -> Any:
        return state

    def adopt(self, other: Ekf, belief: Any) -> Any:
        """Take over the belief of the filter that ran before the settings changed."""
        return belief if type(other) is type(self) else self.start(other.state(belief))

    def state(self, belief: Any) -> State:
        """The belief as one Gaussian."""
        return belief

    def output(self, belief: Any) -> State:
        """What is published, where that differs from what the filter goes on with."""
        return self.state(belief)

    def edit(self, belief: Any, change: Change) -> Any:
        """Apply a change from outside, such as an alignment, to each Gaussian of the belief."""
        return change(belief)

    def predict(self, belief: Any, leg: Leg) -> Any:
        return predict(belief, leg, self.noise)

    def update(self, belief: Any, evidence: Evidence) -> tuple[Any, Verdict]:
        if evidence.observe is None:
            return belief, Verdict(LOST, cause=evidence.cause)
        state, verdict = fuse(belief, evidence.observe(belief))
        return confined(evidence.sensor, state), verdict

    def signals(self, belief: Any) -> dict[str, float]:
        """The filter's own figures. One named `<sensor>.loss` becomes that sensor's loss estimate."""
        return {}

    def notes(self, belief: Any) -> tuple[str, ...]:
        """Passing states that deserve a warning."""
        return ()

    def particles(self, belief: Any) -> Matrix | None:
        """Rows of places, if the filter has particles."""
        return None


def fuse(state: State, seen: Observation, weight: float = 1.0) -> tuple[State, Verdict]:
    """The Kalman correction. `weight` is only reported: the caller has already put it into the noise."""
    shift, cov, nis, log_likelihood = correct(state.cov, seen.jacobian, seen.residual, seen.noise)
    return state.corrected(shift, cov), Verdict(USED, seen, state.cov, nis, log_likelihood, weight)
