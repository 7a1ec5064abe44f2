"""The MCAP container: records of an opcode and a length, most of them packed into chunks."""

from __future__ import annotations

import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import BinaryIO

from robust_estimation.logs.bags.storage import Block, Storage

MAGIC = b"\x89MCAP0\r\n"

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _STATISTICS = 2, 3, 4, 5, 6, 11
_RECORD = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel, log time
_CHUNK_HEAD = struct.Struct("<Q16xI")  # first log time, checksum
_RUN = 1 << 20  # bytes of messages outside any chunk that are taken as one block


class Mcap(Storage):
    def _survey(self) -> None:
        self._schemas: dict[int, str] = {}
        self._stated: Counter[int] | None = None
        with self.path.open("rb") as file:
            try:
                whole = self._walk(file)
            except struct.error:
                whole = False
            if not whole:
                self._warn_cut()
            stated = self._stated
            if (
                whole
                and stated
                and stated.keys() <= self._channels.keys()
                and min(self._blocks, default=(0,))[0] >= 0
            ):
                self._take_counts(stated)
            else:
                self._count_by_reading(file)

    def _walk(self, file: BinaryIO) -> bool:
        """Step from record to record, and say whether the footer was reached."""
        position, size = len(MAGIC), self.path.stat().st_size
        while position < size:
            file.seek(position)
            opcode, length = _RECORD.unpack(file.read(_RECORD.size))
            end = position + _RECORD.size + length
            if opcode in (0, _FOOTER):
                return opcode == _FOOTER
            if opcode == _CHUNK:
                head = file.read(64)
                start, checksum = _CHUNK_HEAD.unpack_from(head)
                compression, after = _text(head, _CHUNK_HEAD.size)
                (packed,) = struct.unpack_from("<Q", head, after)
                offset = position + _RECORD.size + after + 8
                self._blocks.append(
                    Block(start, offset, min(packed, size), compression, checksum * (end <= size))
                )
            elif opcode == _MESSAGE:
                last = self._blocks[-1] if self._blocks else None
                if last and last.start < 0 and end - last.offset < _RUN:
                    self._blocks[-1] = Block(-1, last.offset, end - last.offset)
                else:
                    self._blocks.append(Block(-1, position, min(end, size) - position))
            elif opcode in (_SCHEMA, _CHANNEL, _STATISTICS):
                self._note(opcode, file.read(min(length, _RUN)))
            position = end
        return False

    def _load(self, file: BinaryIO, block: Block) -> Iterator[tuple[int, int, bytes]]:
        data = self._read(file, block)
        if block.checksum and zlib.crc32(data) != block.checksum:
            self._warn_damaged()
            return
        record, message, size, end = _RECORD.unpack_from, _MESSAGE_HEAD.unpack_from, len(data), 0
        try:
            while end + 9 <= size:
                opcode, length = record(data, end)
                body, end = end + 9, end + 9 + length
                if end > size or (end < size and not data[end]):  # zeros after it may begin inside it
                    return
                if opcode == _MESSAGE:
                    key, t = message(data, body)
                    yield t, key, data[body + 22 : end]
                elif opcode in (_SCHEMA, _CHANNEL):
                    self._note(opcode, data[body:end])
        except struct.error:
            self._warn_damaged()

    def _note(self, opcode: int, body: bytes) -> None:
        if opcode == _SCHEMA:
            name, after = _text(body, 2)
            self._schemas[struct.unpack_from("<H", body)[0]] = name
            self.definitions[name] = _text(body, _text(body, after)[1])[0]
        elif opcode == _CHANNEL:
            key, schema = struct.unpack_from("<HH", body)
            topic, after = _text(body, 4)
            encoding = _text(body, after)[0]
            if schema in self._schemas or not schema:
                kind = self._schemas.get(schema, "unknown")
                self._channels.setdefault(key, (topic, kind if encoding == "cdr" else f"{kind} ({encoding})"))
        else:
            (length,) = struct.unpack_from("<I", body, 42)
            self._stated = Counter(dict(struct.iter_unpack("<HQ", body[46 : 46 + length])))


def _text(data: bytes, offset: int) -> tuple[str, int]:
    """A string, and the offset after it."""
    end = offset + 4 + struct.unpack_from("<I", data, offset)[0]
    return data[offset + 4 : end].decode(errors="replace"), end
