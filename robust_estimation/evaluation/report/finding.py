"""One finding of a report, and the words that findings share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from robust_estimation.navigation.sensors import KINDS

Span = tuple[float, float]


class Finding(NamedTuple):
    """What happened, to which sensor and when, and what to change. Spans are on the log's clock."""

    level: str
    text: str
    remedy: str = ""
    sensor: str = ""
    spans: Sequence[Span] = ()


def when(spans: Sequence[Span], start: float) -> str:
    """The three longest spans, in seconds from `start`."""
    longest = sorted(sorted(spans, key=lambda span: span[0] - span[1])[:3])
    ends = [(round(max(first - start, 0.0)), round(max(last - start, 0.0))) for first, last in longest]
    words = dict.fromkeys(f"{first} s" if first == last else f"{first} to {last} s" for first, last in ends)
    return ", ".join(words) + (f" and {len(spans) - 3} more" if len(spans) > 3 else "")


def joined(spans: Sequence[Span], pause: float = 2.0) -> list[Span]:
    """Spans that lie closer than `pause` seconds, as one."""
    found: list[Span] = []
    for first, last in sorted(spans):
        if found and first - found[-1][1] <= pause:
            found[-1] = (found[-1][0], max(found[-1][1], last))
        else:
            found.append((first, last))
    return found


def overlaps(these: Sequence[Span], those: Sequence[Span]) -> list[Span]:
    return [(max(a, c), min(b, d)) for a, b in these for c, d in those if max(a, c) <= min(b, d)]


def times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count} times")


def listed(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def sentence(text: str, sensor: str = "") -> str:
    """With a full stop, and a capital unless it starts with the name of a file, parameter or sensor."""
    word = text.split(" ", 1)[0].rstrip(":,")
    is_name = not word.isalpha() or word == sensor or word in KINDS
    return (text if is_name else text[:1].upper() + text[1:]).rstrip(".") + "."


def from_message(level: str, message: str, sensor: str = "", spans: Sequence[Span] = ()) -> Finding:
    """A message gives its cause, a colon, and then its remedy."""
    cause, colon, remedy = message.rpartition(": ")
    if not colon:
        return Finding(level, sentence(message, sensor), "", sensor, spans)
    return Finding(level, sentence(cause, sensor), sentence(remedy), sensor, spans)
