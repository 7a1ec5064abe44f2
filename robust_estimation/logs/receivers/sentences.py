"""The NMEA 0183 sentences in a file, whatever lies between them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import reduce
from operator import xor
from pathlib import Path
from typing import Any

from robust_estimation.logs.log import cut_short
from robust_estimation.logs.text.lines import Lines

MAX_SENTENCE = 300  # characters; the standard allows 82, and precise receivers take more
MAX_NOISE = 30_000_000  # bytes in a row with no sentence, after which the rest is given up

# Any talker but a maker's own, the kind, the fields, and the checksum or the end of the line.
SENTENCE = re.compile(
    rb"\$([A-OQ-Z][A-Z0-9](GGA|GNS|RMC|GLL|GST|GSA|VTG|ZDA|HDT|THS),[ -#%%-)+-~]{0,%d})"
    rb"(?:\*([0-9A-Fa-f]{2})|([\r\n])|)" % MAX_SENTENCE
)
_TAIL = MAX_SENTENCE + 16


def sentences(path: Path, warn: Callable[[str], None]) -> Iterator[tuple[str, Any]]:
    """Each sound sentence's kind and fields. One with no checksum counts if its kind never had one."""
    from pynmeagps import VALNONE, NMEAMessageError, NMEAParseError, NMEAReader, NMEATypeError

    checked: set[bytes] = set()
    good = bad = 0
    for body, kind, checksum, line_end in _matches(path, warn):
        if checksum:
            checked.add(kind)
        sound = int(checksum, 16) == reduce(xor, body) if checksum else line_end and kind not in checked
        try:
            fields = NMEAReader.parse(b"$GN" + body[2:] + b"*00\r\n", validate=VALNONE) if sound else None
        except (NMEAMessageError, NMEAParseError, NMEATypeError, ValueError, OverflowError):
            fields = None
        if fields is None:
            bad += 1
        else:
            good += 1
            yield kind.decode(), fields
    if bad:
        warn(
            f"{path}: {bad} of {good + bad} sentences are skipped, since they are cut short, malformed or"
            " fail their checksum: if they are many, check the cable and the baud rate"
        )


def _matches(path: Path, warn: Callable[[str], None]) -> Iterator[tuple[bytes, ...]]:
    lines, rest, noise = Lines(path, warn), b"", 0
    for block in lines.blocks():
        data = rest + block.replace(b"\0", b"")  # which also reads UTF-16
        # A sentence that starts near the end may go on in the next block.
        end = data.rfind(b"$", max(len(data) - _TAIL, 0)) if block else -1
        data, rest = (data, b"") if end < 0 else (data[:end], data[end:])
        found = SENTENCE.findall(data)
        yield from found
        noise = 0 if found else noise + len(block)
        if noise > MAX_NOISE:
            warn(f"{path} is read up to {MAX_NOISE} bytes with no sentence, which is the limit: remove them")
            return
    if lines.cut:
        warn(cut_short(str(path)))
