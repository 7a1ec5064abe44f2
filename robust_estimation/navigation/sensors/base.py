"""What a kind of sensor has to provide. A kind with one part and one number needs only `innovation`."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from robust_estimation.errors import InputError
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.frames.map_frame import MapFrame
from robust_estimation.navigation.frames.mounting import NOWHERE, Mounting
from robust_estimation.navigation.intake.channel import Timing
from robust_estimation.navigation.intake.reports import Reporter
from robust_estimation.navigation.measurements import Covariance, Lost, Reading, Triple
from robust_estimation.navigation.output.status import Problems
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.sensors.messages import Encoded
from robust_estimation.navigation.sensors.rows import Row, row_of
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.innovation import Innovation
from robust_estimation.navigation.state.layout import Block
from robust_estimation.navigation.state.model import Jump, MeasurementModel, Part, Quantity

R = TypeVar("R", bound=Reading)
M = TypeVar("M")

UPDATES = ("student_t", "gate", "huber", "plain")
GATED = UPDATES[:2]  # the others never reject a reading
UPDATE = Parameter("update", "student_t", "How robust_ekf weighs its readings.", choices=UPDATES)
DELAY = Parameter("delay", 0.0, "The time by which its stamps are late.", "s", -1.0, 2.0)


def max_rate(rate: float) -> Parameter:
    doc = "Readings beyond this rate are passed over: their errors are not independent."
    return Parameter("max_rate", rate, doc, "Hz", 0.1, 200.0)


def lever_arm(what: str) -> Parameter:
    doc = f"Where the {what} sits in base_link. With zeros it comes from /tf_static."
    return Parameter("lever_arm", NOWHERE, doc, "m", -200.0, 200.0)


class Memory:
    """What the sensors remember at one step. A step may be run again, so each has a copy of its own."""

    def __init__(self, kept: Mapping[Sensor[Any], Any] | None = None, frame: MapFrame | None = None) -> None:
        self._kept, self.map = kept or {}, frame or MapFrame()

    def copy(self) -> Memory:
        return Memory(self._kept, self.map)

    def recall(self, sensor: Sensor[Any], blank: M) -> M:
        return self._kept.get(sensor, blank)

    def keep(self, sensor: Sensor[Any], record: object) -> None:
        """`record` must never change afterwards."""
        self._kept = {**self._kept, sensor: record}


class Rig(NamedTuple):
    """What the sensors of one vehicle share."""

    sensors: Mapping[str, Sensor[Any]]
    mounting: Mounting
    problems: Problems


class Sensor(Generic[R]):
    """One sensor of a kind. `check` sees each reading once, as it arrives; `measure` may see it again."""

    READING: ClassVar[type]
    TOPIC: ClassVar[str] = ""  # of a sensor that is named for its kind; any other's topic is its name
    MESSAGES: ClassVar[Mapping[str, Callable[[Any], Reading]]] = {}  # decoders by type, the usual first
    TIMING: ClassVar[Timing] = Timing.MEASURED
    COLUMNS: ClassVar[tuple[str, ...]] = ()  # of its CSV file; by default the reading's first fields
    OPTIONAL_COLUMNS: ClassVar[tuple[str, ...]] = ()
    MAY_BE_BLANK: ClassVar[tuple[str, ...]] = ()  # a blank in any other required column spoils its row
    SLOWEST: ClassVar[float] = 9.0  # s between rows; more is taken for a wrong unit of time
    PARAMETERS: ClassVar[Sequence[Parameter]] = (DELAY, UPDATE, max_rate(10.0))
    QUANTITY: ClassVar[Quantity] = Quantity.POSITION
    JUMPS: ClassVar[tuple[Jump, ...]] = ()

    def __init__(self, name: str, kind: str, rig: Rig) -> None:
        self.name, self.kind, self.rig = name, kind, rig
        self.report = Reporter(name, rig.problems)
        self.settings: Values = {}  # its own parameters, without its name before them
        self.blocks: Mapping[str, slice] = {}  # where each of its `states` lies

    @classmethod
    def parameters(cls, name: str, kind: str) -> list[Parameter]:
        topic = cls.TOPIC if name == kind and cls.TOPIC else name
        own = [
            Parameter("topic", topic, "The topic to read, live or from a bag.", live=False),
            Parameter("enabled", True, "Whether its readings are used."),
            *cls.PARAMETERS,
        ]
        return [replace(parameter, name=f"{name}.{parameter.name}") for parameter in own]

    @classmethod
    def required_columns(cls, header: Collection[str]) -> tuple[str, ...]:
        return cls.COLUMNS

    @classmethod
    def from_row(cls, row: Row) -> R | None:
        """None if the row holds no reading of this kind."""
        return cls.READING(*(row[name] for name in cls.COLUMNS))

    @classmethod
    def to_row(cls, reading: R) -> Row:
        return row_of(cls.COLUMNS, reading[: len(cls.COLUMNS)])

    @classmethod
    def encode(cls, reading: R) -> Encoded:
        """The inverse of one of its decoders, less the header."""
        raise InputError(f"a {cls.READING.__name__} cannot become a ROS message: write CSV files instead")

    def configure(self, settings: Values) -> None:
        prefix = f"{self.name}."
        self.settings = {
            key.removeprefix(prefix): settings[key] for key in settings if key.startswith(prefix)
        }
        self.part = Part(self.name, self.QUANTITY, self.name, self.kind, self.device, self.JUMPS, "bias")

    @property
    def device(self) -> str:
        return self.name

    @property
    def delay(self) -> float:
        return self.settings.get("delay", 0.0)

    @property
    def arm(self) -> Triple:
        return self.rig.mounting.arm(self.name)

    def parts(self) -> list[Part]:
        return [self.part]

    def further_part(self, kind: str, quantity: Quantity, bias: str = "") -> Part:
        """A second part, such as gnss_height, which on the sensor `rear` is rear_height."""
        name = kind if self.name == self.kind else f"{self.name}_{kind.removeprefix(self.kind + '_')}"
        return Part(name, quantity, self.name, kind, self.device, bias=bias)

    def states(self) -> list[Block]:
        """Their number and sizes must not depend on a parameter that can change while running."""
        return []

    def entry(self, block: str) -> int:
        return self.blocks[block].start

    def check(self, reading: R) -> R | Lost | None:
        """The reading made fit for use, `Lost` if it holds none, or None if it is dropped."""
        numbers = [value for value in reading if isinstance(value, float)]
        if all(map(math.isfinite, numbers)):
            return reading
        return self.report.refuse(reading.t, numbers, "")

    def restart(self) -> None:
        """Time has jumped: forget what `check` has tied to it."""

    def measure(self, reading: R, state: State, memory: Memory) -> list[MeasurementModel]:
        """A model for each part of the reading. The first row of `state` is the likeliest hypothesis."""
        return [MeasurementModel(self.part, reading, partial(self.innovation, reading))]

    def innovation(self, reading: R, state: State) -> Innovation:
        raise NotImplementedError

    def lose(self, lost: Lost, memory: Memory) -> list[MeasurementModel]:
        return [MeasurementModel(self.part, lost, None, lost.cause)]


def stated(cov: Covariance | None, default_sd: Sequence[float]) -> Matrix:
    """The 3 x 3 covariance that a reading states, or else the configured one."""
    return np.diag(np.square(default_sd)) if cov is None else np.array(cov, dtype=float).reshape(3, 3)
