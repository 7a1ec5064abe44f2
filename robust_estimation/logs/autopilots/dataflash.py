"""ArduPilot's DataFlash container, in which FMT messages define all others. pymavlink's reader is LGPL."""

from __future__ import annotations

import re
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from robust_estimation.logs.autopilots.flight_log import MAX_INSTANCES, MAX_PARAMETERS, topic_name
from robust_estimation.logs.autopilots.framing import messages
from robust_estimation.logs.series import Series

_MAGIC = b"\xa3\x95"
_HEADER = re.compile(_MAGIC + b".", re.DOTALL)  # the last byte is the type
_FMT, _FORMAT = 0x80, struct.Struct("<3xBB4s16s64s")
_TYPES = dict(zip("bBMhHiIqQgfd", "i1 u1 u1 i2 u2 i4 u4 i8 u8 f2 f4 f8".split(), strict=True))  # noqa: SIM905
_TYPES |= {"c": "i2", "C": "u2", "e": "i4", "E": "u4", "L": "i4"}
_TEXTS = {"n": 4, "N": 16, "Z": 64, "a": 64}  # bytes, of fields that are no single number
_DIVISORS = {"c": 100.0, "C": 100.0, "e": 100.0, "E": 100.0, "L": 1e7}


class _Format(NamedTuple):
    name: str
    instance: int
    layout: np.dtype
    divisors: dict[str, float]
    instance_at: int | None  # the byte that holds the instance, in newer logs


class DataflashFile:
    """`wanted` gives the topic and the instance of each message to keep, as ("IMU", 1) for IMU2."""

    def __init__(self, path: Path, wanted: Mapping[str, tuple[str, int]]) -> None:
        self.series: dict[str, Series] = {}
        self.parameters: dict[str, float] = {}
        self.warnings: list[str] = []
        self._wanted = wanted
        self._lengths = {_FMT: _FORMAT.size}
        self._formats: dict[int, _Format] = {}
        self._parameter: tuple[int, int, int] | None = None  # PARM's type, and where its name and value are
        with path.open("rb") as file:
            for message in messages(file, path.stat().st_size, _HEADER, self._length, self._warn):
                if message[2] in self._formats:
                    self._keep(self._formats[message[2]], message)
                elif message[2] == _FMT:
                    self._define(message)
                elif self._parameter and message[2] == self._parameter[0]:
                    self._note_parameter(message, *self._parameter[1:])

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def _length(self, data: bytes, at: int, lost: bool) -> int:
        return self._lengths.get(data[at + 2], 0) if data.startswith(_MAGIC, at) else 0

    def _define(self, message: bytes) -> None:
        """The first definition of a type holds."""
        key, length, *texts = _FORMAT.unpack(message)
        if key in self._lengths or length < 3:
            return
        self._lengths[key] = length
        name, codes, labels = map(_text, texts)
        if name not in self._wanted and name != "PARM":
            return
        fields, offset = {}, 3
        for code, label in zip(codes, labels.split(","), strict=False):
            fields[label] = code, offset
            offset += _TEXTS.get(code) or int(_TYPES.get(code, "?0")[1:]) or length
        if offset != length:
            self._warn(f"{name} is not read, since its definition is damaged: copy the log again")
        elif name != "PARM":
            self._formats[key] = _format(*self._wanted[name], fields, length)
        elif [fields.get(label, "?")[0] for label in ("Name", "Value")] == ["N", "f"]:
            self._parameter = key, fields["Name"][1], fields["Value"][1]

    def _keep(self, found: _Format, message: bytes) -> None:
        instance = found.instance if found.instance_at is None else message[found.instance_at]
        if instance >= MAX_INSTANCES:
            return
        topic = topic_name(found.name, instance)
        if topic not in self.series:
            self.series[topic] = Series(found.layout)
            for label, divisor in found.divisors.items():
                self.series[topic].define(label, label, divisor=divisor)
        if self.series[topic].layout is found.layout:
            self.series[topic].append(message)

    def _note_parameter(self, message: bytes, name_at: int, value_at: int) -> None:
        """The value at the start of the log holds."""
        if len(self.parameters) < MAX_PARAMETERS:
            name = _text(message[name_at : name_at + _TEXTS["N"]])
            self.parameters.setdefault(name, struct.unpack_from("<f", message, value_at)[0])


def _format(name: str, instance: int, fields: dict[str, tuple[str, int]], length: int) -> _Format:
    numbers = {label: each for label, each in fields.items() if each[0] in _TYPES}
    layout = np.dtype(
        {
            "names": list(numbers),
            "formats": [f"<{_TYPES[code]}" for code, _ in numbers.values()],
            "offsets": [offset for _, offset in numbers.values()],
            "itemsize": length,
        }
    )
    divisors = {label: _DIVISORS[code] for label, (code, _) in numbers.items() if code in _DIVISORS}
    instance_at = next((numbers[label][1] for label in ("I", "Instance") if label in numbers), None)
    return _Format(name, instance, layout, divisors, instance_at)


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("ascii", "replace")
