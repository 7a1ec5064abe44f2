"""What a sensor hands to a filter, and what a sensor has to provide."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.measurements import Covariance, Lost, Reading
from robust_estimation.navigation.mounting import Mounting
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.state import State

Change = Callable[[State], State]

# What the sensors remember, by name. Each step has its own copy to write to; the values are immutable.
Memory = dict[str, Any]


class Observation(NamedTuple):
    """Against one state: reading less prediction, the prediction's Jacobian, and the reading's noise."""

    residual: Vector
    jacobian: Matrix
    noise: Matrix


class Evidence(NamedTuple):
    """One part of a reading that stands or falls as a whole. With no `observe` it is lost, for `cause`."""

    sensor: str
    reading: Reading | Lost | None
    observe: Callable[[State], Observation] | None
    cause: str = ""
    prepare: Change | None = None  # to be done to the state first
    heading: bool = False  # it can only be used with a heading
    multipath: bool = False  # a fix from surroundings in which the receiver's error jumps about


class Sensor:
    """Turns a reading into evidence, once for all the hypotheses that the filter holds."""

    def __init__(self, settings: Values, mounting: Mounting) -> None:
        self.settings, self.mounting = settings, mounting

    def read(self, reading: Any, state: State, memory: Memory) -> list[Evidence]:
        """`state` is the likeliest one, at the reading's time."""
        raise NotImplementedError


def lost(sensor: str, reading: Reading | Lost, cause: str) -> Evidence:
    return Evidence(sensor, reading, None, cause)


def stated(cov: Covariance | None, default_sd: Vector | tuple[float, ...]) -> Matrix:
    """The 3 x 3 covariance that a reading states, or else the configured one."""
    return np.diag(np.square(default_sd)) if cov is None else np.array(cov, dtype=float).reshape(3, 3)


def pace(sensor: str, rate: float) -> Parameter:
    doc = "Readings beyond this rate are passed over: their errors are not independent."
    return Parameter(f"{sensor}.max_rate", rate, doc, "Hz", 0.1, 200.0)
