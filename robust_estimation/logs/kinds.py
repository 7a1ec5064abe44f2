"""The kind of a file, told from its first bytes. One that is known and not read gets its remedy."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Literal

from robust_estimation._text import encoding_of
from robust_estimation.errors import InputError
from robust_estimation.logs.receivers.rtklib import HEADER
from robust_estimation.logs.receivers.sentences import SENTENCE
from robust_estimation.logs.text.lines import Lines

Kind = Literal["bag", "ulog", "dataflash", "nmea", "pos", "table", "unknown"]

LOOKED_AT = 1 << 18  # bytes

_BAGS = (b"\x89MCAP", b"SQLite format", b"#ROSBAG", b"\x28\xb5\x2f\xfd")
_DATAFLASH = re.compile(rb"\xa3\x95\x80\x80\x59FMT\0")
_SOLUTION_ROW = re.compile(r"^\d{4}/\d\d/\d\d \d\d:\d\d:\d\d\.\d+( +-?\d+\.\d+){3} +\d +\d+ ", re.MULTILINE)
_TO_POS = "make a .pos file of it with RTKLIB's convbin and rnx2rtkp"
_TO_CSV = "convert it with gpsbabel -t -i {} -f FILE -o unicsv,utc=0 -F track.csv"

# What each is, a pattern that its start matches, and the remedy.
_UNREAD = (
    ("an archive or a workbook", rb"PK\x03\x04|\xd0\xcf\x11\xe0", "unpack it, or save it as CSV"),
    ("an archive", rb"7z\xbc\xaf|Rar!|BZh\d|\xfd7zXZ|.{257}ustar", "unpack it"),
    ("an encrypted ULog", rb"ULogEnc", "decrypt it with PX4's Tools/log_encryption"),
    ("a pointer of Git LFS", rb"version https://git-lfs", "fetch the file itself with git lfs pull"),
    ("RINEX", rb"[^\n]{60}C?RINEX VERS", "make a .pos file of it with RTKLIB's rnx2rtkp"),
    ("GPX", rb".{0,500}<gpx\b", _TO_CSV.format("gpx")),
    ("KML", rb".{0,500}<kml\b", _TO_CSV.format("kml")),
    ("Garmin FIT", rb".{8}\.FIT", _TO_CSV.format("garmin_fit")),
    ("ArduPilot's log as text", rb"FMT, ?128, ?89", "give the .bin file that it was made from"),
    ("a Betaflight or INAV blackbox log", rb"H Product:Blackbox", "make CSV of it with blackbox_decode"),
    ("a MAVLink telemetry log", rb"\0[\x04-\x07].{6}[\xfd\xfe]", "give the autopilot's own .bin or .ulg"),
    ("an Android GnssLogger file", rb"#.{0,2000}# Raw,", "give the .nmea file that the app also writes"),
)
# Streams of binary frames, which may start anywhere and may carry NMEA as well.
_STREAMS = (
    (
        "u-blox UBX",
        rb"\xb5\x62[\x01\x02\x0a\x0d\x10]",
        f"have u-center or the receiver log NMEA, or {_TO_POS}",
    ),
    ("NovAtel binary", rb"\xaa\x44[\x12\x13]", f"have the receiver log NMEA, or {_TO_POS}"),
    ("Septentrio SBF", rb"\$@..[\xa0-\xff][\x0f\x2f\x4f]", "convert it to NMEA with SBF Converter"),
    ("Trimble TSIP", rb"\x10\x03\x10", "have the receiver log NMEA"),
    ("SiRF binary", rb"\xb0\xb3\xa0\xa2", "have the receiver log NMEA"),
    ("RTCM 3", rb"\xd3[\0-\3].[\x3e\x3f\x43-\x47]", _TO_POS),
)
_FRAMES = 5  # that must be seen, since noise may hold one


def kind_of(path: Path) -> Kind:
    start = _start(path)
    if start.startswith(_BAGS):
        return "bag"
    for name, pattern, remedy in _UNREAD:
        if re.match(pattern, start, re.DOTALL):
            raise _unread(path, name, remedy)
    if start.startswith(b"ULog"):
        return _unpacked(path, "ulog")
    if _DATAFLASH.search(start):
        return _unpacked(path, "dataflash")
    text = start.decode(encoding_of(start), "replace")
    named_table = path.name.lower().removesuffix(".gz").endswith((".csv", ".tsv"))
    if SENTENCE.search(start.replace(b"\0", b"")) and (text.startswith("$") or not named_table):
        return "nmea"
    if HEADER.search(text) or (not named_table and _SOLUTION_ROW.search(text)):
        return "pos"
    if named_table or (text.strip("\0") and not re.search("[\0-\x08]", text[:1000].rstrip("\0"))):
        return "table"
    for name, pattern, remedy in _STREAMS:
        if len(re.findall(pattern, start, re.DOTALL)) >= _FRAMES:
            raise _unread(path, name, remedy)
    return "unknown"


def _start(path: Path) -> bytes:
    start = b""
    for block in Lines(path, lambda _: None).blocks():
        start += block
        if len(start) >= LOOKED_AT:
            break
    return start


def _unpacked(path: Path, kind: Kind) -> Kind:
    with path.open("rb") as file:
        if file.read(2) == b"\x1f\x8b":
            raise _unread(path, "a gzipped flight log", "unpack it with gunzip")
    return kind


def _unread(path: Path, name: str, remedy: str) -> InputError:
    return InputError(f"{path} is {name}, which is not read: {remedy}")
