"""The encoding of a text file, however its editor saved it."""

from __future__ import annotations

import codecs


def encoding_of(start: bytes) -> str:
    """From the first bytes: by byte-order mark, by the zeros of UTF-16, else UTF-8 or Windows' code page."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[0:64:2].count(0), start[1:64:2].count(0)
    if abs(even - odd) > len(start[:64]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"
