"""An order of arrival for files that hold only stamps.

Each reading arrives at its stamp, and never before the row above it. A plain merge would stop there, but
one wild stamp would then hold back the rest of its file, and a clock that is off or starts again would put
a whole file after the others. The stamps themselves are never changed: judging them is the estimator's job.
"""

from __future__ import annotations

import heapq
import statistics
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

from robust_estimation.logs.log import Record
from robust_estimation.navigation.general import MAX_DELAY, MAX_GAP
from robust_estimation.navigation.measurements import Reading

_LOOK_AHEAD = 10  # readings that must bear a jump out
_JUMP = MAX_DELAY + 0.5  # s
_PAUSE = 1.0  # s between the end of one lap and the start of the next


class Stream(NamedTuple):
    name: str
    read: Callable[[], Iterator[Reading]]  # from the start, at each call


def interleave(streams: Sequence[Stream], warn: Callable[[str], None]) -> Iterator[Record]:
    """The log's clock is the one that most streams share, or else the earliest. Arrivals never fall."""

    @cache
    def looped() -> bool:
        """Time has started again only if it did so for every sensor. Otherwise the rows are late."""
        return all(any(lap for lap, *_ in _placed(stream, 0, 0.0, lambda: True)) for stream in streams)

    starts = {stream: _start(list(islice(stream.read(), _LOOK_AHEAD))) for stream in streams}
    peers = {stream: sum(abs(t - starts[stream]) <= MAX_GAP for t in starts.values()) for stream in streams}
    main = min(streams, key=lambda stream: (-peers[stream], starts[stream]))
    shifts = {stream: _shift(stream, main, starts, warn) for stream in streams}
    ranked = sorted(streams, key=lambda stream: shifts[stream] != 0)  # the log's clock is heard first
    placed = [_placed(stream, rank, shifts[stream], looped) for rank, stream in enumerate(ranked)]
    current, offset, arrival = 0, 0.0, 0.0
    for lap, t, _, reading in heapq.merge(*placed):
        if lap != current:
            current, offset = lap, arrival + _PAUSE - t
        arrival = t + offset
        yield arrival, reading


def _placed(
    stream: Stream, rank: int, shift: float, looped: Callable[[], bool]
) -> Iterator[tuple[int, float, int, Reading]]:
    """Each reading with its place: the lap, the time within it, and the rank that settles ties."""
    source = stream.read()
    ahead = deque(islice(source, _LOOK_AHEAD))
    lap, newest = 0, _start(ahead)
    while ahead:
        reading = ahead.popleft()
        if (following := next(source, None)) is not None:
            ahead.append(following)
        t = reading.t
        if t >= newest:
            if t <= newest + _JUMP or _stays_ahead(t, newest, ahead):
                newest = t
        elif t < newest - _JUMP and _stays_back(t, newest, ahead) and looped():
            lap, newest = lap + 1, t
        yield lap, newest + shift, rank, reading


def _stays_ahead(t: float, newest: float, ahead: Sequence[Reading]) -> bool:
    if not ahead:
        return t <= newest + MAX_GAP
    return t - _JUMP <= statistics.median_low(other.t for other in ahead)


def _stays_back(t: float, newest: float, ahead: Sequence[Reading]) -> bool:
    return len(ahead) > 1 and all(other.t < newest for other in ahead) and t <= ahead[-1].t <= t + MAX_GAP


def _start(first: Sequence[Reading]) -> float:
    """The earliest of the first stamps, leaving out wild ones."""
    usual = statistics.median_low(reading.t for reading in first)
    return min(reading.t for reading in first if reading.t >= usual - MAX_GAP)


def _shift(stream: Stream, main: Stream, starts: dict[Stream, float], warn: Callable[[str], None]) -> float:
    """What lays a stream beside the main one when the two share no time at all."""
    start, main_start = starts[stream], starts[main]
    if abs(start - main_start) <= MAX_GAP:
        return 0.0
    earlier = stream if start < main_start else main
    if any(t >= max(start, main_start) for _, t, *_ in _placed(earlier, 0, 0.0, lambda: False)):
        return 0.0
    warn(
        f"{stream.name} starts {abs(start - main_start):.1f} s {'after' if start > main_start else 'before'}"
        f" {main.name}, and they share no time: stamp every file on one clock, in one unit"
    )
    return main_start - start
