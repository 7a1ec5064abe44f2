"""The lines of a text file, plain or gzipped, in any encoding, within a limit on their length."""

from __future__ import annotations

import codecs
import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from robust_estimation._text import encoding_of
from robust_estimation.errors import InputError

MAX_LINE = 100_000  # characters
_BLOCK = 1 << 16


class Lines:
    """May be iterated again. `share` is how much of the file the newest pass has read."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self.path = path
        self.share = 0.0
        self._warn = warn
        self.cut = False

    def __iter__(self) -> Iterator[str]:
        decoder, rest, count = None, "", 0
        for block in self.blocks():
            if decoder is None:
                if block.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
                    raise InputError(f"{self.path} is a workbook or an archive, not text: save it as CSV")
                plain = codecs.getincrementaldecoder(encoding_of(block))(errors="replace")
                decoder = io.IncrementalNewlineDecoder(plain, translate=True)
            text = rest + decoder.decode(block, final=not block)
            *lines, rest = text.rstrip("\0").split("\n")  # a power loss leaves zeros at the end
            if len(rest) > MAX_LINE or (lines and len(lines[0]) > MAX_LINE):
                raise InputError(
                    f"{self.path} line {count + 1} is over the limit of {MAX_LINE} characters:"
                    " give a text file with one reading on each line"
                )
            count += len(lines)
            yield from lines
        if self.cut:
            self._warn(f"{self.path} is cut short or damaged after line {count}, and was read up to there")
        elif rest:
            yield rest

    def blocks(self) -> Iterator[bytes]:
        """Ends with an empty block."""
        try:
            with self.path.open("rb") as file:
                size = max(self.path.stat().st_size, 1)
                source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
                while block := source.read1(_BLOCK):
                    self.share = file.tell() / size
                    self.cut = block.endswith(b"\0\0\0\0")
                    yield block
        except (EOFError, zlib.error, gzip.BadGzipFile):
            self.cut = True
        except OSError as error:
            raise InputError(f"{self.path} cannot be read ({error.strerror}): check the path") from None
        yield b""
