"""The files of one bag, read as one."""

from __future__ import annotations

import re
import shutil
import tempfile
import weakref
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path

from robust_estimation.errors import InputError
from robust_estimation.logs.bags import mcap, ros1, sqlite
from robust_estimation.logs.bags.definitions import own_types
from robust_estimation.logs.bags.storage import (
    ZSTD_MAGIC,
    Channel,
    Message,
    Storage,
    decompress,
    unpack_file,
)
from robust_estimation.logs.log import KINDS, cut_short

_CONTAINERS: dict[bytes, Callable[[Path, str, Callable[[str], None]], Storage]] = {
    mcap.MAGIC: mcap.Mcap,
    sqlite.MAGIC: sqlite.Sqlite,
    ros1.MAGIC: ros1.Ros1,
}


class Bag:
    """`files` are the parts of a split bag, or its only one. No metadata file is needed."""

    def __init__(self, files: Sequence[Path], warn: Callable[[str], None]) -> None:
        self._warn = warn
        parts, refusals = [], []
        for file in files:
            try:
                parts.append(self._open(file))
            except InputError as error:
                refusals.append(error)
        if not parts:
            raise refusals[0]
        for refusal in refusals:
            warn(f"one part of the bag is left out, since {refusal}")
        self._parts = sorted(parts, key=lambda part: part.start)
        self.ros1 = parts[0].ros1
        self.counts: Counter[Channel] = Counter()
        for part in parts:
            self.counts.update(part.counts)
        self.own_types = own_types({name: text for part in parts for name, text in part.definitions.items()})
        self._check_listed(files)

    def messages(self, wanted: Collection[Channel]) -> Iterator[Message]:
        for part in self._parts:
            for message in part.messages(wanted):
                if not self.ros1 and message[2][:4] == ZSTD_MAGIC:  # compressed one by one
                    message = (message[0], message[1], decompress(message[2], "zstd") or b"")
                yield message

    def _open(self, file: Path) -> Storage:
        path = self._unpacked(file) if _start(file).startswith(ZSTD_MAGIC) else file
        start = _start(path)
        for magic, container in _CONTAINERS.items():
            if start.startswith(magic):
                return container(path, str(file), self._warn)
        if not start:
            raise InputError(f"{file} is empty: the recorder stopped before it wrote anything")
        raise InputError(f"{file} is not a log: give {KINDS}")

    def _unpacked(self, file: Path) -> Path:
        folder = Path(tempfile.mkdtemp(prefix="robust-estimation-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        try:
            if not unpack_file(file, folder / "bag"):
                self._warn(cut_short(str(file)))
        except OSError as error:
            raise InputError(
                f"{file} cannot be unpacked in {folder.parent} ({error.strerror}):"
                " set TMPDIR to a folder with room"
            ) from None
        return folder / "bag"

    def _check_listed(self, files: Sequence[Path]) -> None:
        """The metadata file alone can tell that a part is missing."""
        metadata = files[0].with_name("metadata.yaml")
        if not metadata.is_file():
            return
        with metadata.open(errors="replace") as file:
            listed = re.findall(r"^ *- +['\"]?(\S+\.(?:mcap|db3))", file.read(1 << 20), re.MULTILINE)
        for name in dict.fromkeys(Path(entry).name for entry in listed):
            if len(listed) > 1 and not any(metadata.with_name(name + end).exists() for end in ("", ".zstd")):
                self._warn(f"{name:.100} is listed in {metadata} and is not there: copy the whole bag")


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)
