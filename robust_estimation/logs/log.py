"""What every kind of log offers."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from robust_estimation.errors import InputError
from robust_estimation.navigation.measurements import Measurement
from robust_estimation.navigation.parameter import Value
from robust_estimation.navigation.settings import Settings

Record = tuple[float, Measurement]  # the time of arrival on the log's clock, and what arrived

KINDS = (
    "a ROS 2 bag (folder, .mcap or .db3), a ROS 1 .bag, a PX4 .ulg, an ArduPilot .bin, NMEA, an RTKLIB .pos,"
    " a CSV file, or a folder of CSV files"
)


class Topic(NamedTuple):
    """A topic of a bag or ULog, or a file of a CSV folder, whose count is None until it has been read."""

    name: str
    type: str
    count: int | None  # type: ignore[assignment]


class Proposal(NamedTuple):
    """A parameter's value as the log states it, and the log's own name for it.

    One that is not `applied` is only mentioned.
    """

    value: Value
    origin: str
    applied: bool = True


class Log(ABC):
    """A recording, opened but not loaded.

    `inputs` gives the topic or file that each sensor is read from, and `choices` says in words where
    that took a decision. `warnings` names what could not be read, and is complete after one pass.
    `proposals` are the parameters that the log states, which `complete` applies.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.topics: list[Topic] = []
        self.inputs: dict[str, str] = {}
        self.choices: list[str] = []
        self.warnings: list[str] = []
        self.proposals: dict[str, Proposal] = {}

    @abstractmethod
    def records(self) -> Iterator[Record]:
        """The measurements in order of arrival, from the start at each call."""

    @abstractmethod
    def progress(self) -> float:
        """How far the newest pass has come, from 0 to 1."""

    def track_rows(self, name: str) -> tuple[Sequence[str], Iterator[Sequence[float]]]:
        """The columns and rows of a topic that holds positions."""
        raise InputError(f"{name} does not exist: give a CSV, TUM, NMEA or .pos file")

    def from_utc(self) -> float | None:
        """What turns seconds since 1970 into the log's clock, if that is another and the log can tell."""
        return None

    def complete(self, settings: Settings, given: Collection[str] = ()) -> Settings:
        """These settings with the log's proposals. A parameter that is `given` or off its default stays."""
        for name, proposal in self.proposals.items():
            if name in given or name not in settings or settings[name] != settings.parameters[name].default:
                continue
            try:
                changed = settings.replace({name: proposal.value})
            except InputError as error:
                self.warn(f"the log's {proposal.origin} is not used, since {error}")
                continue
            value = json.dumps(proposal.value)
            if proposal.applied:
                settings = changed
                told = f"{name} is {value}, from the log's {proposal.origin}: -p {name}:=VALUE changes that"
            else:
                told = f"the log's {proposal.origin} is not applied: -p {name}:={value} applies it"
            self.choices.append(told)
        return settings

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
