"""The ROS 1 container, version 2.0: records of a header of named fields and their data, in chunks."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Iterator
from typing import BinaryIO

from robust_estimation.errors import InputError
from robust_estimation.logs.bags.storage import Block, Storage

MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _BAG, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x03", b"\x05", b"\x06", b"\x07"
_LENGTH = struct.Struct("<I")
_TIME = struct.Struct("<II")
_LONGEST_HEADER = 1 << 20


class Ros1(Storage):
    ros1 = True

    def _survey(self) -> None:
        chunks: dict[int, Block] = {}
        starts: dict[int, int] = {}
        counts: Counter[int] = Counter()
        with self.path.open("rb") as file:
            try:
                whole = self._walk(file, chunks, starts, counts)
            except (struct.error, KeyError):
                whole = False
            if whole and starts.keys() == chunks.keys():
                self._blocks = [block._replace(start=starts[place]) for place, block in chunks.items()]
                self._take_counts(counts)
            else:
                self._warn_cut()
                self._blocks = list(chunks.values())
                self._count_by_reading(file)

    def _walk(
        self, file: BinaryIO, chunks: dict[int, Block], starts: dict[int, int], counts: Counter[int]
    ) -> bool:
        """Step from record to record, and say whether the last one ends with the file."""
        position, size = len(MAGIC), self.path.stat().st_size
        while position < size:
            file.seek(position)
            fields = _fields(file.read(min(_LENGTH.unpack(file.read(4))[0], _LONGEST_HEADER)))
            (length,) = _LENGTH.unpack(file.read(4))
            body, opcode = file.tell(), fields[b"op"]
            if opcode == _BAG and fields.get(b"encryptor"):
                raise InputError(f"{self.name} is encrypted: run rosbag decrypt on it")
            if opcode == _CHUNK:
                length = length or size - body  # the recorder fills in the length when it closes the chunk
                compression = fields[b"compression"].decode(errors="replace")
                chunks[position] = Block(0, body, min(length, size - body), compression)
            elif opcode == _CONNECTION:
                self._note(fields, file.read(min(length, _LONGEST_HEADER)))
            elif opcode == _CHUNK_INFO:
                starts[_integer(fields[b"chunk_pos"])] = _nanoseconds(fields[b"start_time"])
                counts.update(dict(struct.iter_unpack("<II", file.read(min(length, _LONGEST_HEADER)))))
            position = body + length
        return position == size

    def _load(self, file: BinaryIO, block: Block) -> Iterator[tuple[int, int, bytes]]:
        data, end = self._read(file, block), 0
        try:
            while end + 4 <= len(data):
                middle = end + 4 + _LENGTH.unpack_from(data, end)[0]
                if middle + 4 > len(data) or middle == end + 4:
                    return
                fields = _fields(data[end + 4 : middle])
                end = middle + 4 + _LENGTH.unpack_from(data, middle)[0]
                if end > len(data) or data.startswith(bytes(4), end):  # zeros after it may begin inside it
                    return
                if fields[b"op"] == _MESSAGE:
                    yield _nanoseconds(fields[b"time"]), _integer(fields[b"conn"]), data[middle + 4 : end]
                elif fields[b"op"] == _CONNECTION:
                    self._note(fields, data[middle + 4 : end])
        except (struct.error, KeyError):
            self._warn_damaged()

    def _note(self, fields: dict[bytes, bytes], body: bytes) -> None:
        topic, kind = (text.decode(errors="replace") for text in (fields[b"topic"], _fields(body)[b"type"]))
        self._channels.setdefault(_integer(fields[b"conn"]), (topic, kind.replace("/", "/msg/", 1)))


def _fields(header: bytes) -> dict[bytes, bytes]:
    fields, end = {}, 0
    while end < len(header):
        start, end = end + 4, end + 4 + _LENGTH.unpack_from(header, end)[0]
        name, _, fields[name] = header[start:end].partition(b"=")
    return fields


def _integer(value: bytes) -> int:
    return int.from_bytes(value, "little")


def _nanoseconds(value: bytes) -> int:
    seconds, nanoseconds = _TIME.unpack(value)
    return seconds * 10**9 + nanoseconds
