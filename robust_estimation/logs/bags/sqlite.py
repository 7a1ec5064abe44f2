"""The sqlite3 container of ROS 2: a table of topics and a table of messages.

SQLite cannot query a file that has lost its end, since the pages that say where the rows are come last.
The rows of such a file are taken straight from its leaf pages (sqlite.org/fileformat2.html).
"""

from __future__ import annotations

import sqlite3
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from typing import BinaryIO

from robust_estimation.errors import InputError
from robust_estimation.logs.bags.storage import Block, Channel, Message, Storage

MAGIC = b"SQLite format 3\0"

_TABLE_LEAF = 13
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # bytes, by serial type
_RUN = 1 << 20  # bytes of pages that are taken as one block
_LONGEST_ROW = 1 << 20  # longer ones are images and clouds


class Sqlite(Storage):
    def messages(self, wanted: Collection[Channel]) -> Iterator[Message]:
        if self._blocks:
            yield from super().messages(wanted)
            return
        channels = {key: channel for key, channel in self._channels.items() if channel in wanted}
        query = (
            "SELECT timestamp, topic_id, data FROM messages"
            f" WHERE topic_id IN ({', '.join('?' * len(channels))}) AND typeof(timestamp) = 'integer'"
            " ORDER BY timestamp"
        )
        try:
            with closing(self._connect()) as database:
                for t, key, data in database.execute(query, list(channels)):
                    yield t, channels[key], data if type(data) is bytes else b""
        except (sqlite3.DatabaseError, UnicodeError):
            self._warn(f"{self.name} is damaged, and is read up to the damage: copy it again if you can")

    def _survey(self) -> None:
        try:
            with closing(self._connect()) as database:
                for key, topic, kind in database.execute("SELECT id, name, type FROM topics"):
                    self._channels[key] = (str(topic), str(kind))
                with suppress(sqlite3.DatabaseError):  # Humble has no such table
                    query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                    self.definitions = {str(name): str(text) for name, text in database.execute(query)}
                whole = self._count_by_query(database)
        except (sqlite3.DatabaseError, UnicodeError) as error:
            raise InputError(f"{self.name} has no table of topics ({error}): give a ROS 2 bag") from None
        if not whole:
            self._warn_cut()
            with self.path.open("rb") as file:
                stated, self._reserved = struct.unpack_from(">H2xB", file.read(100), 16)
                self._page_size = 65536 if stated == 1 else stated
                size = self.path.stat().st_size
                self._blocks = [Block(0, offset, _RUN) for offset in range(0, size, _RUN)]
                self._count_by_reading(file)

    def _connect(self) -> sqlite3.Connection:
        """Nothing is written, unless the recorder left rows in a write-ahead log that SQLite must index."""
        ahead = self.path.with_name(self.path.name + "-wal")
        mode = "mode=ro" if ahead.exists() and ahead.stat().st_size else "immutable=1"
        database = sqlite3.connect(f"{self.path.absolute().as_uri()}?{mode}", uri=True)
        database.execute("PRAGMA writable_schema = ON")  # lets it open a file shorter than its header says
        return database

    def _count_by_query(self, database: sqlite3.Connection) -> bool:
        with self.path.open("rb") as file:
            stated, pages = struct.unpack_from(">H10xI", file.read(100), 16)
        if pages * stated > self.path.stat().st_size:
            return False
        try:
            counts = Counter(key for (key,) in database.execute("SELECT topic_id FROM messages"))
            (start,) = database.execute("SELECT min(timestamp) FROM messages").fetchone()
        except sqlite3.DatabaseError:
            return False
        self._take_counts(counts)
        self.start = start if isinstance(start, int) else 0
        return True

    def _load(self, file: BinaryIO, block: Block) -> Iterator[tuple[int, int, bytes]]:
        data = self._read(file, block)
        for start in range(0, len(data) - self._page_size + 1, self._page_size):
            page = data[start : start + self._page_size]
            if page[0] != _TABLE_LEAF:
                continue
            try:
                for cell in struct.unpack_from(f">{int.from_bytes(page[3:5], 'big')}H", page, 8):
                    if message := _message(self._row(file, page, cell)):
                        yield message
            except (struct.error, IndexError):
                continue  # part of a long row, which merely starts like a leaf

    def _row(self, file: BinaryIO, page: bytes, cell: int) -> bytes:
        """A row's record, with the part that overflows to other pages. Empty if some of it is gone."""
        size, at = _varint(page, cell)
        _, at = _varint(page, at)  # the row's id
        usable = self._page_size - self._reserved
        if size <= usable - 35:
            return page[at : at + size]
        if size > _LONGEST_ROW:
            return b""
        least = (usable - 12) * 32 // 255 - 23
        local = least + (size - least) % (usable - 4)
        local = local if local <= usable - 35 else least
        row, following = page[at : at + local], page[at + local : at + local + 4]
        while len(row) < size:
            file.seek(max(int.from_bytes(following, "big") - 1, 0) * self._page_size)
            overflow = file.read(usable)
            if not any(following) or len(overflow) < usable:
                return b""
            row, following = row + overflow[4:], overflow[:4]
        return row[:size]


def _message(row: bytes) -> tuple[int, int, bytes] | None:
    """Only the table of messages has rows of a null (its id), two integers and a blob."""
    if len(row) < 5 or row[1] or row[2] not in _INTEGER_SIZES or row[3] not in _INTEGER_SIZES:
        return None
    blob, at = _varint(row, 4)
    if at != row[0] or blob < 12 or blob % 2:
        return None
    numbers = []
    for kind in row[2:4]:
        end = at + _INTEGER_SIZES[kind]
        numbers.append(int.from_bytes(row[at:end], "big", signed=True) + (kind == 9))
        at = end
    return (numbers[1], numbers[0], row[at:]) if len(row) - at == (blob - 12) // 2 else None


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """A number of seven bits to the byte, and the offset after it."""
    value = 0
    for byte in data[at : at + 8]:
        value, at = value << 7 | byte & 127, at + 1
        if byte < 128:
            return value, at
    return value << 8 | data[at], at + 1
