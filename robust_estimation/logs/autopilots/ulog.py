"""The ULog container. pyulog would hold its data in memory, and may never return from a damaged header."""

from __future__ import annotations

import re
import struct
from collections.abc import Collection, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from robust_estimation.errors import InputError
from robust_estimation.logs.autopilots.flight_log import MAX_INSTANCES, MAX_PARAMETERS, topic_name
from robust_estimation.logs.autopilots.framing import messages
from robust_estimation.logs.log import damaged
from robust_estimation.logs.series import Series

MAX_FIELDS = 100_000  # in all definitions
MAX_NESTING = 8

_FILE_HEADER, _FLAGS_END = 16, 59  # bytes
_HEADER = re.compile(rb"..[A-Z]", re.DOTALL)  # the size and the type
_DATA, _SUBSCRIPTION, _DROPOUT, _FORMAT, _PARAMETER = b"DAOFP"
_DEFINITION = re.compile(rb"..(F\w+:\w+[ \[]|P.(float|int32_t) |A...[a-z_]{4})", re.DOTALL)  # seldom in noise
_FIELD = re.compile(r"(\w+)(?:\[([0-9]{1,5})\])? (\w+)")
_DATA_START = 5  # bytes: the header and the subscription's number
_LONGEST = 0xFFFF
_NOTABLE_DROPOUT = 0.1  # s
_TYPES = {f"{sign}int{8 * n}_t": f"<{sign or 'i'}{n}" for sign in ("", "u") for n in (1, 2, 4, 8)}
_TYPES |= {"float": "<f4", "double": "<f8", "bool": "<u1", "char": "<u1"}


class UlogFile:
    """`series` holds the wanted topics. A nested field goes by its own name, unless an outer one has it."""

    def __init__(self, path: Path, wanted: Collection[str]) -> None:
        self.series: dict[str, Series] = {}
        self.warnings: list[str] = []
        self._path, self._wanted = path, wanted
        self._sizes: dict[str, int] = {}
        self._lengths: dict[int, range] = {}  # of each subscription's messages
        self._kept: dict[int, Series] = {}
        self._formats: dict[str, list[tuple[str, int, str]]] = {}  # each field's type, count and name
        self._fields = 0
        self.parameters: dict[str, float] = {}
        with path.open("rb") as file:
            start, size = file.read(_FLAGS_END), path.stat().st_size
            if len(start) < _FILE_HEADER:
                raise InputError(f"{path} is not a readable ULog, since its header is cut: copy it again")
            for begin, end in pairwise([_FILE_HEADER, *_appended_at(path, start, size), size]):
                file.seek(begin)
                self._read(messages(file, end - begin, _HEADER, self._length, self._warn))

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def _length(self, data: bytes, at: int, lost: bool) -> int:
        length = 3 + data[at] + 256 * data[at + 1]
        if data[at + 2] != _DATA:
            return length if (_DEFINITION if lost else _HEADER).match(data, at) else 0
        expected = self._lengths.get(int.from_bytes(data[at + 3 : at + 5], "little"))
        return length if (length in expected if expected else not lost) else 0

    def _read(self, found: Iterator[bytes]) -> None:
        dropped = 0.0
        for message in found:
            if message[2] == _DATA:
                key = int.from_bytes(message[3:5], "little")
                if series := self._kept.get(key):
                    series.append(message[_DATA_START : _DATA_START + series.layout.itemsize])
                elif key not in self._lengths:
                    self._warn(damaged(str(self._path)))
            elif message[2] == _SUBSCRIPTION and len(message) > 6:
                instance, key = struct.unpack_from("<BH", message, 3)
                self._subscribe(key, message[6:].decode(errors="replace"), instance)
            elif message[2] == _FORMAT:
                self._define(message[3:].decode(errors="replace"))
            elif message[2] == _PARAMETER and len(message) > 4:
                self._note_parameter(message[4 : 4 + message[3]], message[4 + message[3] :])
            elif message[2] == _DROPOUT:
                dropped += int.from_bytes(message[3:5], "little") / 1e3
        if dropped > _NOTABLE_DROPOUT:
            self._warn(f"the logger dropped {dropped:.1f} s of {self._path}: use a faster card, or log less")

    def _define(self, text: str) -> None:
        """The first definition of a name holds. One that is damaged is left out."""
        name, _, declared = text.partition(":")
        found = [_FIELD.fullmatch(field) for field in declared.split(";") if field]
        self._fields += len(found) + 1
        if all(found) and self._fields <= MAX_FIELDS:
            self._formats.setdefault(name, [(each[1], int(each[2] or 0), each[3]) for each in found if each])

    def _note_parameter(self, key: bytes, value: bytes) -> None:
        """The value at the start of the log holds."""
        kind, _, name = key.decode(errors="replace").partition(" ")
        if kind in ("float", "int32_t") and len(value) == 4 and len(self.parameters) < MAX_PARAMETERS:
            self.parameters.setdefault(name, struct.unpack("<f" if kind == "float" else "<i", value)[0])

    def _subscribe(self, key: int, name: str, instance: int) -> None:
        self._kept.pop(key, None)
        try:
            size = shortest = self._size(name, 0)
            for kind, count, field in reversed(self._formats[name]):
                if not field.startswith("_padding"):  # padding at the end need not be logged
                    break
                shortest -= self._size(kind, 1) * max(count, 1)
        except (KeyError, ValueError):
            self._lengths[key] = range(_DATA_START, _LONGEST + 4)
            if name in self._wanted:
                self._warn(f"{name} is not read, since its definition is damaged: copy the log again")
            return
        self._lengths[key] = range(_DATA_START + shortest, _DATA_START + size + 1)
        if name in self._wanted and instance < MAX_INSTANCES and shortest > 0:
            topic = topic_name(name, instance)
            if topic not in self.series:
                self.series[topic] = Series(self._layout(name, shortest))
            self._kept[key] = self.series[topic]

    def _size(self, kind: str, depth: int) -> int:
        if kind in _TYPES:
            return int(_TYPES[kind][-1])
        if kind not in self._sizes:
            if depth > MAX_NESTING:
                raise ValueError(kind)
            size = sum(self._size(each, depth + 1) * max(count, 1) for each, count, _ in self._formats[kind])
            if not 0 < size <= _LONGEST:
                raise ValueError(kind)
            self._sizes[kind] = size
        return self._sizes[kind]

    def _layout(self, name: str, size: int) -> np.dtype:
        fields: dict[str, tuple[str, int]] = {}
        waiting = [(name, 0)]
        for outer, offset in waiting:
            for kind, count, field in self._formats[outer]:
                step = self._size(kind, 0)
                if kind in _TYPES and not field.startswith("_padding"):
                    for k, each in enumerate([f"{field}[{k}]" for k in range(count)] or [field]):
                        fields.setdefault(each, (_TYPES[kind], offset + k * step))
                elif kind not in _TYPES and not count and not field.startswith("_padding"):
                    waiting.append((kind, offset))
                offset += step * max(count, 1)
        formats, offsets = [each[0] for each in fields.values()], [each[1] for each in fields.values()]
        return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size})


def _appended_at(path: Path, start: bytes, size: int) -> list[int]:
    """Where data was appended after a crash of the firmware. The message before may be cut."""
    if len(start) < _FLAGS_END or start[18:19] != b"B":
        return []
    incompatible, *offsets = struct.unpack_from("<4Q", start, 27)
    if incompatible > 1:  # the first bit is for appended data
        raise InputError(f"{path} is damaged, or a newer ULog than is known: convert it with ulog2csv")
    return sorted(offset for offset in offsets if _FILE_HEADER < offset < size)
