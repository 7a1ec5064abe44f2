"""The messages of a binary log, found again after damage. These logs have no checksums."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import IO

from robust_estimation.logs.log import cut_short, damaged

MAX_NOISE = 16 << 20  # bytes in a row with no message, after which the rest is given up

_BLOCK = 1 << 18
_HEADER = 3  # bytes, in both formats
_AHEAD = 1 << 17  # bytes, which is more than the longest message


def messages(
    file: IO[bytes],
    size: int,
    header: re.Pattern[bytes],
    length: Callable[[bytes, int, bool], int],
    warn: Callable[[str], None],
) -> Iterator[bytes]:
    """The messages in the next `size` bytes. One counts only if a header or the end follows it.

    `length(data, start, lost)` is that of the message there, or 0 if it is none. `lost` says that the
    bytes before it were no message.
    """
    data, at, noise = b"", 0, 0
    follows = header.match
    while noise <= MAX_NOISE:
        if size and len(data) - at < _AHEAD:
            block = file.read(min(_BLOCK, size))
            data, at, size = data[at:] + block, 0, size - len(block) if block else 0
        if len(data) - at < _HEADER:
            if noise or at < len(data):
                warn(cut_short(file.name))
            return
        end = at + length(data, at, noise > 0)
        if at < end <= len(data) and (follows(data, end) or len(data) - end < _HEADER):
            if noise:
                warn(damaged(file.name))
            yield data[at:end]
            at, noise = end, 0
        else:
            found = header.search(data, at + 1)
            end = found.start() if found else len(data) - _HEADER + 1
            at, noise = end, noise + end - at
    warn(f"{file.name} is read up to {MAX_NOISE >> 20} MB of damage, which is the limit: copy it again")
