"""What every kind of log offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from robust_estimation.errors import InputError
from robust_estimation.navigation.measurements import Measurement

Record = tuple[float, Measurement]  # the time of arrival on the log's clock, and what arrived


class Topic(NamedTuple):
    """A topic of a bag or ULog, or a file of a CSV folder, whose count is None until it has been read."""

    name: str
    type: str
    count: int | None  # type: ignore[assignment]


class Log(ABC):
    """A recording, opened but not loaded.

    `inputs` gives the topic or file that each sensor is read from, and `choices` says in words where
    that took a decision. `warnings` names what could not be read, and is complete after one pass.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.topics: list[Topic] = []
        self.inputs: dict[str, str] = {}
        self.choices: list[str] = []
        self.warnings: list[str] = []

    @abstractmethod
    def records(self) -> Iterator[Record]:
        """The measurements in order of arrival, from the start at each call."""

    @abstractmethod
    def progress(self) -> float:
        """How far the newest pass has come, from 0 to 1."""

    def track_rows(self, name: str) -> tuple[Sequence[str], Iterator[Sequence[float]]]:
        """The columns and rows of a topic that holds positions."""
        raise InputError(f"{name} does not exist: give a CSV or TUM file")

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def _no_track(self, name: str, usable: Sequence[str]) -> InputError:
        topics = f", or one of the topics {', '.join(usable):.300}" if usable else ""
        return InputError(f"{name} is no file, and no topic with positions: give a CSV or TUM file{topics}")


def choice(sensor: str, topics: Sequence[str]) -> str:
    """Says that the first topic was taken."""
    others = f", not {', '.join(topics[1:5])}" if topics[1:] else ""
    other = topics[1] if topics[1:] else "NAME"
    return f"{sensor} is read from {topics[0]}{others}: -p {sensor}.topic:={other} changes that"


def cut_short(name: str) -> str:
    return f"{name} is cut short and is read up to the cut: stop the recorder before the power goes"


def damaged(name: str) -> str:
    return f"{name} has damaged parts, which are skipped: copy it again if you can"
