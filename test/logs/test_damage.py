"""Seeded properties of every parser, its limits, and files of other kinds."""

import gc
import gzip
import random
import sys
import tempfile
import tracemalloc

import pytest

from robust_estimation.errors import InputError
from robust_estimation.logs.autopilots.framing import MAX_NOISE
from robust_estimation.logs.reading import open_log
from robust_estimation.navigation.measurements import Fix
from robust_estimation.navigation.settings import Settings
from support.log_files import drive_as, readings

KINDS = ("ulg", "bin", "nmea", "pos", "csv")


def places(log):
    return [(each.t, each.lat, each.lon) for each in readings(log) if isinstance(each, Fix)]


@pytest.mark.parametrize("kind", KINDS)
def test_a_cut_anywhere_gives_the_fixes_before_it(log_of, kind):
    data, draw = drive_as(kind, 20), random.Random(1)
    whole = places(log_of(data))
    warned = 0
    for _ in range(20):
        size = draw.randrange(len(data) // 2, len(data))
        log = log_of(data[:size])
        found = places(log)
        assert found == whole[: len(found)]
        assert len(found) >= 20 * size / len(data) - 2
        warned += bool(log.warnings)
    assert warned >= 15  # a cut between two messages leaves a sound file


@pytest.mark.parametrize("kind", KINDS)
def test_a_stretch_of_noise_costs_only_the_fixes_that_it_touches(log_of, kind):
    data, draw = drive_as(kind, 40), random.Random(2)
    whole = places(log_of(data, f"log.{kind}"))
    for _ in range(20):
        start = draw.randrange(len(data) // 2, len(data) - 400)
        log = log_of(data[:start] + draw.randbytes(150) + data[start + 150 :], f"log.{kind}")
        found = places(log)
        assert set(found) <= set(whole)
        assert len(found) >= len(whole) - 4
        assert log.warnings or kind == "nmea"  # where noise between sentences is usual


@pytest.mark.parametrize("kind", KINDS)
def test_changed_bytes_give_readings_or_a_refusal_that_names_the_file(log_of, kind):
    data, draw, read = drive_as(kind, 4), random.Random(3), 0
    for _ in range(150):
        changed = bytearray(data)
        for _ in range(draw.randint(1, 6)):
            changed[draw.randrange(len(data))] = draw.choice([draw.randrange(256), *b"0-.,e\xff"])
        try:
            log = log_of(bytes(changed), f"log.{kind}")
            log.complete(Settings())
            arrivals = [arrival for arrival, _ in log.records()]
        except InputError as error:
            assert f"log.{kind}" in str(error)
        else:
            assert arrivals == sorted(arrivals)
            read += 1
    assert read > 50


@pytest.mark.parametrize("kind", ["ulg", "bin"])
def test_gives_up_a_flight_log_after_the_limit_of_damage(log_of, kind):
    data = drive_as(kind, 5)
    log = log_of(data + bytes(MAX_NOISE + (1 << 20)) + data[-2000:])
    assert len(places(log)) == 5
    assert "which is the limit" in log.warnings[0]


def test_says_where_room_is_needed_for_a_long_log(log_of, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(InputError, match="TMPDIR"):
        log_of(drive_as("bin", 300))


@pytest.mark.parametrize(("kind", "seconds"), [("ulg", 300), ("bin", 300), ("pos", 400)])
def test_memory_stays_flat_at_ten_times_the_size(tmp_path, kind, seconds):
    peaks, path = [], tmp_path / "log"
    for length in (1, seconds, 10 * seconds):  # the first pass loads the libraries
        path.write_bytes(drive_as(kind, length))
        tracemalloc.start()
        count = sum(isinstance(each, Fix) for _, each in open_log(path).records())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert count == length
    assert peaks[2] < peaks[1] + 1_000_000  # as its buffers fill


@pytest.mark.parametrize("kind", ["nmea", "csv"])
def test_keeps_no_object_for_each_row(log_of, kind):
    """These are too slow to trace, so objects are counted in the middle of a pass."""
    held = []
    for length in (1, 520, 2600):  # a batch of fixes is full at 512
        records = log_of(drive_as(kind, length)).records()
        next(records)
        gc.collect()
        held.append(sys.getallocatedblocks())
    assert held[2] < held[1] + 2000  # less than one object for each further second


UNREAD = {
    "UBX.*convbin": b"\xb5\x62\x01\x07\x04\0abcd\1\2" * 9,
    "RINEX.*rnx2rtkp": b"     3.04           OBSERVATION DATA    M".ljust(60) + b"RINEX VERSION / TYPE\n",
    "GPX.*gpsbabel": b'<?xml version="1.0"?>\n<gpx version="1.1">',
    "telemetry log": (1_700_000_000_000_000).to_bytes(8, "big") + b"\xfd\x09\0\0",
    "Git LFS": b"version https://git-lfs.github.com/spec/v1\n",
    "unpack it": b"PK\x03\x04",
    "gunzip": gzip.compress(drive_as("bin", 1)),
    "is not a log": bytes(range(256)),
}


@pytest.mark.parametrize("cause", UNREAD)
def test_names_a_file_that_it_does_not_read(log_of, cause):
    with pytest.raises(InputError, match=cause):
        log_of(UNREAD[cause])
