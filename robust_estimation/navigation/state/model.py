"""What a sensor hands on for one reading, and what a filter says became of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.measurements import Reading
from robust_estimation.navigation.state.gaussians import Change, State
from robust_estimation.navigation.state.innovation import Innovation


class Quantity(Enum):
    """What a reading tells of the vehicle."""

    POSITION = "position"  # horizontal
    HEIGHT = "height"
    VELOCITY = "velocity"
    TURN = "turn rate"
    ATTITUDE = "attitude"
    PREDICTION = "prediction"  # another filter's estimate, whose errors are not independent of ours


class Jump(NamedTuple):
    """A step in one of a sensor's own blocks, after which its readings are sound again."""

    block: str
    rate: float  # how often it happens, in 1/s
    cause: str  # for the event that tells of it


class Part(NamedTuple):
    """A part of a sensor's readings that can fail alone, such as the height of a fix."""

    name: str
    quantity: Quantity
    sensor: str
    kind: str  # the part's name on a sensor that is named for its kind
    device: str  # the parts of one device tend to fail together, and are no witnesses against each other
    jumps: tuple[Jump, ...] = ()
    bias: str = ""  # the block that holds its slow error, if that is adaptive


class MeasurementModel(NamedTuple):
    """One part of a reading. With no `innovation` it is lost, for `cause`; with no `part`, a constraint."""

    part: Part | None
    reading: Reading | None
    innovation: Callable[[State], Innovation] | None
    cause: str = ""
    prepare: Change | None = None  # to be done to the state first
    needs_heading: bool = False
    forward: bool = False  # it is a speed along the body, with nothing measured sideways
    turn: Callable[[State], Vector] | None = None  # for a first heading: the turn that makes each row fit
    in_map: bool = False  # it is a position or height in the map frame
    from_zero: float = math.inf  # y' R^-1 y of the raw reading, where a lost one may be noise about zero


class UpdateResult(NamedTuple):
    """What the likeliest hypothesis did with one part of one reading."""

    outcome: str
    residual: Vector | None = None
    cov: Matrix | None = None  # of the residual, as it was predicted
    nis: float = 0.0  # summed over the degrees of freedom
    log_likelihood: float = 0.0
    weight: float = 0.0
    cause: str = ""
    sound: float | None = None  # the probability that the part is sound
    recovery: str = ""  # the cause, if this reading made the filter change its mind
