"""What a row is given, what it measures with, and the lines of the table that it gives back."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

_LINE = "{:<46}{:>12}{:>12}{:>18}{:>9}  {}"
HEADING = _LINE.format("work", "ours", "peer", "figure", "floor", "")


class Job(NamedTuple):
    size: float  # share of the full amount of work
    compiled: bool  # whether the product uses Numba
    folder: Path  # for bags, shared by all rows


class Figure(NamedTuple):
    """`value` must be at most `floor`, or at least that if it is a `gain`. With no floor it is only shown."""

    work: str
    ours: str
    peer: str
    value: float
    unit: str
    floor: float | None = None
    gain: bool = False

    @property
    def missed(self) -> bool:
        if self.floor is None:
            return False
        return not (self.value >= self.floor if self.gain else self.value <= self.floor)

    def __str__(self) -> str:
        floor = verdict = ""
        if self.floor is not None:
            floor = f"{'>=' if self.gain else '<='} {self.floor:g}"
            verdict = "MISSES" if self.missed else "holds"
        figure = f"{self.value:.3g} {self.unit}"
        return _LINE.format(self.work, self.ours, self.peer, figure, floor, verdict).rstrip()


def microseconds(seconds: float) -> str:
    return f"{seconds * 1e6:.1f} us"


def speed_up(work: str, ours: float, peer: float, floor: float | None) -> Figure:
    """From the seconds that each takes for one step."""
    return Figure(work, microseconds(ours), microseconds(peer), peer / ours, "x faster", floor, gain=True)


def cpu_time(work: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def in_turns(
    ours: Callable[..., object], peer: Callable[..., object], parts: Iterable
) -> tuple[float, float]:
    """The CPU time of each over all the parts. They take turns, so that both meet the same load."""
    own, others = zip(*((cpu_time(ours, part), cpu_time(peer, part)) for part in parts), strict=True)
    return sum(own), sum(others)


def require(condition: object, failure: str) -> None:
    """A time counts only if the work was done."""
    if not condition:
        raise RuntimeError(f"the measurement is void: {failure}")
