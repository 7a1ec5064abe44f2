"""What the containers share: each is a row of blocks, which are loaded one at a time and put in order."""

from __future__ import annotations

import bz2
import sys
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO, NamedTuple

import lz4.frame

from robust_estimation.errors import InputError
from robust_estimation.logs.log import cut_short, damaged

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MAX_BLOCK = 512 << 20  # bytes, unpacked; recorders write about 1 MB, or one message if that is larger
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

Channel = tuple[str, str]  # topic, message type
Message = tuple[int, Channel, bytes]  # the time of recording in ns, its channel, and its serialised form

_DECOMPRESSORS = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}


class Block(NamedTuple):
    start: int  # ns; no message in it is earlier
    offset: int
    length: int
    compression: str = ""
    checksum: int = 0


class Storage(ABC):
    """One file of a bag. `name` is what the user calls it."""

    ros1 = False

    def __init__(self, path: Path, name: str, warn: Callable[[str], None]) -> None:
        self.path = path
        self.name = name
        self.counts: Counter[Channel] = Counter()
        self.definitions: dict[str, str] = {}  # the text of each message type, where it is stored
        self.start = 0  # ns
        self._warn = warn
        self._channels: dict[int, Channel] = {}
        self._blocks: list[Block] = []
        self._survey()

    def messages(self, wanted: Collection[Channel]) -> Iterator[Message]:
        """In order of time, holding only the blocks whose times overlap."""
        channels = {key: channel for key, channel in self._channels.items() if channel in wanted}
        blocks, time = sorted(self._blocks), itemgetter(0)
        pending: list[Message] = []
        with self.path.open("rb") as file:
            for block in blocks if channels else ():
                ready = bisect_left(pending, block.start, key=time)
                yield from pending[:ready]
                loaded = self._load(file, block)
                pending = pending[ready:] + [
                    (t, channels[key], data) for t, key, data in loaded if key in channels
                ]
                pending.sort(key=time)
        yield from pending

    @abstractmethod
    def _survey(self) -> None:
        """Find the channels, their counts, the blocks and the start."""

    @abstractmethod
    def _load(self, file: BinaryIO, block: Block) -> Iterator[tuple[int, int, bytes]]:
        """Time, channel id and data of each whole message. It notes the channels that it meets."""

    def _count_by_reading(self, file: BinaryIO) -> None:
        """For a file that has no index, or has lost it."""
        counts: Counter[int] = Counter()
        blocks = []
        for block in self._blocks:
            found = [(t, key) for t, key, _ in self._load(file, block)]
            if found:
                counts.update(key for _, key in found)
                blocks.append(block._replace(start=min(found)[0]))
        self._blocks = blocks
        self._take_counts(counts)

    def _take_counts(self, counts: Counter[int]) -> None:
        for key, channel in self._channels.items():
            self.counts[channel] += counts[key]
        self.start = min(self._blocks).start if self._blocks else 0

    def _read(self, file: BinaryIO, block: Block) -> bytes:
        """As much of the block as there is."""
        file.seek(block.offset)
        data = file.read(min(block.length, MAX_BLOCK))
        if block.compression in ("", "none"):
            return data
        if block.compression not in _DECOMPRESSORS:
            raise InputError(
                f"{self.name} is compressed with {block.compression!r:.20}: convert it to zstd or lz4"
            )
        unpacked = decompress(data, block.compression)
        if unpacked is None:
            self._warn_damaged()
        return unpacked or b""

    def _warn_cut(self) -> None:
        self._warn(cut_short(self.name))

    def _warn_damaged(self) -> None:
        self._warn(damaged(self.name))


def decompress(data: bytes, method: str) -> bytes | None:
    """What can be unpacked, also of a stream that is cut short. None if it is damaged or over the limit."""
    unpacker, pieces, size = _DECOMPRESSORS[method](), [], 0
    try:
        while size < MAX_BLOCK:
            pieces.append(unpacker.decompress(data, 4 << 20))
            data, size = b"", size + len(pieces[-1])
            if unpacker.eof or not pieces[-1]:
                return b"".join(pieces)
    except (zstd.ZstdError, RuntimeError, OSError):
        pass
    return None


def unpack_file(source: Path, target: Path) -> bool:
    """Unpack a zstd file, and say whether it was whole."""
    with zstd.open(source) as packed, target.open("wb") as plain:
        try:
            while piece := packed.read1(1 << 20):
                plain.write(piece)
        except (EOFError, zstd.ZstdError):
            return False
    return True
