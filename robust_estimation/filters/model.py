"""The model that every filter takes."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robust_estimation.errors import InputError
from robust_estimation.filters import _checks
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.noise import GaussianNoise, Noise

StateFunction = Callable[[Matrix], ArrayLike]
_STEP = 6e-6  # of a central difference, relative: the cube root of the machine's precision


class Model:
    """x <- transition(x) + control + process noise, and y = observation(x) + measurement noise.

    `transition` and `observation` are each a matrix or a function. A function gets one state as a vector, or,
    from a particle filter, many states as the columns of a matrix; `x[0]` and `A @ x` suit both.
    A Jacobian that is not given comes from central differences. A noise is a covariance or a `Noise`.
    """

    def __init__(
        self,
        transition: ArrayLike | StateFunction,
        process_noise: ArrayLike | Noise,
        observation: ArrayLike | StateFunction,
        measurement_noise: ArrayLike | Noise,
        *,
        control: ArrayLike | None = None,
        transition_jacobian: StateFunction | None = None,
        observation_jacobian: StateFunction | None = None,
    ) -> None:
        self.process_noise = as_noise("process_noise", process_noise, singular=True)
        self.measurement_noise = as_noise("measurement_noise", measurement_noise)
        self.state_size = n = len(self.process_noise.cov)
        self.measurement_size = m = len(self.measurement_noise.cov)
        self.transition = _Map("transition", transition, transition_jacobian, n, n)
        self.observation = _Map("observation", observation, observation_jacobian, m, n)
        self.control = None if control is None else _checks.array("control", control, n)

    def move(self, states: Matrix, control: ArrayLike | None = None) -> Matrix:
        """The next state without noise. `control` is added, as the model's own is."""
        return self._controlled(self.transition(states), control)

    def _controlled(self, moved: Matrix, control: ArrayLike | None) -> Matrix:
        if self.control is not None:
            moved = (moved.T + self.control).T
        if control is not None:
            moved = (moved.T + _checks.array("control", control, self.state_size)).T
        return moved

    def with_noise(
        self,
        process_noise: ArrayLike | Noise | None = None,
        measurement_noise: ArrayLike | Noise | None = None,
    ) -> Model:
        """The same model with other noise."""
        model = copy.copy(self)
        if process_noise is not None:
            model.process_noise = as_noise("process_noise", process_noise, self.state_size, singular=True)
        if measurement_noise is not None:
            model.measurement_noise = as_noise("measurement_noise", measurement_noise, self.measurement_size)
        return model


def as_noise(name: str, noise: ArrayLike | Noise, size: int | None = None, singular: bool = False) -> Noise:
    cov = _checks.covariance(name, noise.cov if isinstance(noise, Noise) else noise, size, singular)
    return noise if isinstance(noise, Noise) else GaussianNoise(cov)


class _Map:
    """A matrix or a function of the state, called in the same way."""

    def __init__(
        self,
        name: str,
        value: ArrayLike | StateFunction,
        jacobian: StateFunction | None,
        rows: int,
        columns: int,
    ) -> None:
        self._name, self._jacobian, self._shape = name, jacobian, (rows, columns)
        self.matrix = None if callable(value) else _checks.array(name, value, rows, columns)
        self._function: Any = value

    def __call__(self, states: Matrix) -> Matrix:
        rows, columns = self._shape
        if len(states) != columns:
            raise InputError(f"state has {len(states)} components, but the model has {columns}")
        if self.matrix is not None:
            return self.matrix @ states
        return self._checked(self._name, self._function(states), (rows, *states.shape[1:]))

    def jacobian(self, state: Vector) -> Matrix:
        if self.matrix is not None:
            return self.matrix
        if self._jacobian is not None:
            return np.ascontiguousarray(
                self._checked(f"{self._name}_jacobian", self._jacobian(state), self._shape)
            )
        steps = np.diag(_STEP * np.maximum(1.0, np.abs(state)))
        return np.column_stack(
            [(self(state + step) - self(state - step)) / (2 * step.max()) for step in steps]
        )

    @staticmethod
    def _checked(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Matrix:
        result = np.asarray(value, dtype=np.float64)
        if shape[0] == 1 and result.ndim < len(shape):
            result = np.array(result, ndmin=len(shape))
        if result.shape != shape:
            raise InputError(f"{name} must return shape {shape}, not {np.shape(value)}")
        if not np.isfinite(result).all():
            raise InputError(f"{name} returned NaN or infinity: keep it finite wherever the state can go")
        return result
