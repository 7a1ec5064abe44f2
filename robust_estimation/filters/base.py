"""What all filters share: a filter holds a model and settings, and each step returns a new state."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from numpy.typing import ArrayLike

from robust_estimation.errors import InputError
from robust_estimation.filters import _checks
from robust_estimation.filters.arrays import Matrix, Vector

State = TypeVar("State")


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A mean and a positive definite covariance."""

    mean: Vector
    cov: Matrix

    def __post_init__(self) -> None:
        mean = _checks.array("mean", self.mean, None)
        vars(self).update(mean=mean, cov=_checks.covariance("cov", self.cov, len(mean)))


def unchecked(mean: Vector, cov: Matrix) -> Gaussian:
    """A filter's own result. The checks would cost more than the step."""
    gaussian = object.__new__(Gaussian)
    vars(gaussian).update(mean=mean, cov=cov)
    return gaussian


def checked_prior(mean: ArrayLike, cov: ArrayLike, size: int) -> Gaussian:
    return unchecked(_checks.array("mean", mean, size), _checks.covariance("cov", cov, size))


class Filter(ABC, Generic[State]):
    """Every state has a `mean` and a `cov`. A measurement that is None or not finite is missing."""

    @abstractmethod
    def start(self, mean: ArrayLike, cov: ArrayLike) -> State:
        """The state before the first step."""

    @abstractmethod
    def predict(self, state: State, control: ArrayLike | None = None) -> State:
        """The state one step later. `control` is a known input, added to the moved state."""

    @abstractmethod
    def update(self, state: State, measurement: ArrayLike | None) -> State:
        """The state after a measurement."""

    def step(self, state: State, measurement: ArrayLike | None, control: ArrayLike | None = None) -> State:
        """Predict, then update."""
        return self.update(self.predict(state, control), measurement)

    def run(
        self,
        state: State,
        measurements: Iterable[ArrayLike | None],
        controls: Iterable[ArrayLike] | None = None,
    ) -> Iterator[State]:
        """Yield the state after each step."""
        inputs = None if controls is None else iter(controls)
        for measurement in measurements:
            try:
                control = None if inputs is None else next(inputs)
            except StopIteration:
                raise InputError("controls must have one row for each measurement, but ran out") from None
            state = self.step(state, measurement, control)
            yield state
