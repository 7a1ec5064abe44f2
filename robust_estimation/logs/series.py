"""The records of one topic, kept on disk so that memory does not grow with the log."""

from __future__ import annotations

import struct
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from robust_estimation.errors import InputError

_HELD = 1 << 16  # bytes in memory, when writing and when reading


class Series:
    """Records of one layout. A column is a field, a field under another name and unit, or a constant."""

    def __init__(self, layout: np.dtype[Any]) -> None:
        self.layout = layout
        self.count = 0
        self._columns = {name: (name, 1.0) for name in layout.names or ()}
        self._constants: dict[str, float] = {}
        self._held = bytearray()
        self._file: IO[bytes] | None = None
        self._stored = 0  # bytes

    @classmethod
    def of_floats(cls, names: Sequence[str]) -> Series:
        return cls(np.dtype([(name, "<f8") for name in names]))

    def append(self, record: bytes) -> None:
        self.count += 1
        self._held += record
        if len(self._held) >= _HELD:
            self._store()

    def append_floats(self, values: Sequence[float]) -> None:
        self.append(struct.pack(f"<{len(values)}d", *values))

    def has(self, name: str) -> bool:
        return name in self._columns

    def define(self, name: str, *choices: str, divisor: float = 1.0, default: float | None = None) -> None:
        """Makes `name` the first of these columns that exists, over `divisor`, or else the default."""
        if found := next(filter(self.has, choices), None):
            field, own_divisor = self._columns[found]
            self._columns[name] = field, own_divisor * divisor
        elif default is not None:
            self._constants[name] = default

    def rows(self, *names: str) -> Iterator[tuple[Any, ...]]:
        """Raises a KeyError that names a column which it lacks."""
        for batch in self._batches():
            yield from zip(*(self._column(batch, name) for name in names), strict=True)

    def first(self, name: str) -> Any:
        return next(self.rows(name))[0] if self.count and self.has(name) else None

    def _column(self, batch: np.ndarray, name: str) -> list[Any]:
        if name in self._constants and name not in self._columns:
            return [self._constants[name]] * len(batch)
        field, divisor = self._columns[name]
        values = batch[field].tolist()
        return values if divisor == 1 else [value / divisor for value in values]

    def _batches(self) -> Iterator[np.ndarray]:
        size = max(_HELD // self.layout.itemsize, 1) * self.layout.itemsize
        for start in range(0, self._stored, size):
            assert self._file is not None
            self._file.seek(start)
            yield np.frombuffer(self._file.read(size), self.layout)
        yield np.frombuffer(bytes(self._held), self.layout)

    def _store(self) -> None:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._file.seek(self._stored)
            while self._held:
                written = self._file.write(self._held)
                self._stored += written
                del self._held[:written]
        except OSError as error:
            raise InputError(
                f"the log's readings cannot be kept in a temporary file ({error.strerror}):"
                " set TMPDIR to a folder with room"
            ) from None
