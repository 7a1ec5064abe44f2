import math
import random
import shutil
import sqlite3
import struct
from contextlib import closing, suppress

import pytest
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from robust_estimation.errors import InputError
from robust_estimation.logs.bags.bag import Bag
from robust_estimation.logs.bags.messages import reader, typestore
from robust_estimation.logs.bags.writer import build_message
from robust_estimation.logs.encode import encode
from robust_estimation.logs.reading import open_log
from robust_estimation.navigation.measurements import Imu, Range, Transform
from robust_estimation.navigation.sensors import decoder
from support.bags import START, drive, records_of, write_bag

SHORT, LONG = drive(3), drive(120)  # the long one fills several chunks, and two levels of SQLite's tree
KINDS = ("mcap", "sqlite3", "ros1")


def read(path):
    log = open_log(path)
    return list(log.records()), log.warnings


def file_of(bag):
    return bag if bag.is_file() else next(path for path in bag.iterdir() if path.name != "metadata.yaml")


@pytest.fixture(scope="module")
def long_bags(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bags")
    return {kind: file_of(write_bag(folder / kind, LONG, kind)) for kind in KINDS}


@pytest.mark.parametrize(
    ("kind", "compression"),
    [
        *((kind, how) for kind in ("mcap", "sqlite3") for how in (None, "FILE", "MESSAGE")),
        ("mcap", "STORAGE"),
        *(("ros1", how) for how in (None, "BZ2", "LZ4")),
    ],
)
def test_reads_every_container_and_compression_with_or_without_metadata(tmp_path, kind, compression):
    bag = write_bag(tmp_path / "bag", SHORT, kind, compression)
    expected = (records_of(SHORT), [])
    assert read(bag) == expected
    if bag.is_dir():
        (bag / "metadata.yaml").unlink()
        assert read(bag) == read(file_of(bag)) == expected


@pytest.mark.parametrize("name", ["rover_drive", "rover_parked", "husky.bag", "novatel_fixes.bag"])
def test_gives_the_same_messages_as_rosbags_on_real_bags(shared, name):
    path = shared / "data/bags" / name
    bag = Bag([file_of(path)], pytest.fail)
    with AnyReader([path], default_typestore=typestore()) as peer:
        expected = sorted((t, (c.topic, c.msgtype), bytes(data)) for c, t, data in peer.messages())
        assert bag.counts == {(c.topic, c.msgtype): c.msgcount for c in peer.connections}
    ours = list(bag.messages(bag.counts))
    assert sorted(ours) == expected
    assert [t for t, *_ in ours] == [t for t, *_ in expected]


def test_reads_a_bag_with_no_definitions_and_unknown_types(tmp_path):
    odd = (START, "/status", ("vendor_msgs/msg/Status", b"\0\1\0\0junk"))
    bag = write_bag(tmp_path / "bag", [odd, *SHORT], "sqlite3")
    with closing(sqlite3.connect(file_of(bag))) as database:
        database.executescript("DROP TABLE message_definitions; DROP TABLE schema;")
    assert read(bag) == (records_of(SHORT), [])
    assert ("/status", "vendor_msgs/msg/Status", 1) in open_log(bag).topics


@pytest.mark.parametrize(("kind", "ending"), [("mcap", "mcap"), ("sqlite3", "db3"), ("ros1", "bag")])
def test_reads_a_split_bag_in_order_of_time(tmp_path, kind, ending):
    (tmp_path / "split").mkdir()
    for number, part in ((9, SHORT[:100]), (10, SHORT[100:])):
        file = file_of(write_bag(tmp_path / str(number), part, kind))
        file.rename(tmp_path / f"split/run_{number}.{ending}")
    assert read(tmp_path / "split") == (records_of(SHORT), [])


def test_warns_of_parts_that_are_missing_or_empty(tmp_path):
    bag = write_bag(tmp_path / "run", SHORT)
    (bag / "run_2.mcap").touch()
    (bag / "metadata.yaml").write_text("relative_file_paths:\n  - run.mcap\n  - run_1.mcap\n")
    records, warnings = read(bag)
    assert records == records_of(SHORT)
    assert "run_2.mcap is empty" in warnings[0]
    assert "run_1.mcap is listed" in warnings[1]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("zeros", [False, True], ids=["shorter", "ending in zeros"])
def test_reads_a_bag_up_to_where_it_was_cut(tmp_path, long_bags, kind, share, zeros):
    data = long_bags[kind].read_bytes()
    kept = data[: int(share * len(data)) // 4096 * 4096]
    (tmp_path / "cut").write_bytes(kept.ljust(len(data), b"\0") if zeros else kept)
    records, warnings = read(tmp_path / "cut")
    assert records == records_of(LONG[: len(records)])
    assert len(records) / len(LONG) == pytest.approx(share, abs=0.04)
    assert any("cut short" in warning for warning in warnings)


@pytest.mark.parametrize(("kind", "how"), [("mcap", "STORAGE"), ("mcap", "FILE"), ("ros1", "LZ4")])
def test_reads_a_compressed_bag_up_to_where_it_was_cut(tmp_path, kind, how):
    file = file_of(write_bag(tmp_path / "bag", LONG[:4000], kind, how))
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 3])
    records, warnings = read(file)
    assert len(records) > 400
    assert records == records_of(LONG[: len(records)])
    assert "cut short" in warnings[0]


def test_recovers_rows_that_overflow_a_page_from_a_cut_database(tmp_path):
    item = encode(Transform(START, "base_link", "imu", (1.0, 2.0, 3.0), (0.0, 0.0, 0.0, 1.0)))[1]
    many = ("tf2_msgs/msg/TFMessage", {"transforms": item["transforms"] * 150})
    file = file_of(write_bag(tmp_path / "bag", [(START, "/tf_static", many), *SHORT], "sqlite3"))
    file.write_bytes(file.read_bytes()[:-8192])
    assert sum(isinstance(m, Transform) for _, m in read(file)[0]) == 150


def test_reads_rows_left_in_a_write_ahead_log(tmp_path):
    file = file_of(write_bag(tmp_path / "bag", SHORT, "sqlite3"))
    with closing(sqlite3.connect(file)) as database:
        database.executescript(
            "CREATE TABLE held AS SELECT * FROM messages; DELETE FROM messages; PRAGMA journal_mode = WAL;"
            "INSERT INTO messages SELECT * FROM held;"
        )
        shutil.copytree(tmp_path / "bag", tmp_path / "crashed")
    assert read(tmp_path / "crashed")[0] == records_of(SHORT)


@pytest.mark.parametrize("kind", KINDS)
def test_puts_a_bag_written_topic_by_topic_in_order_of_time(tmp_path, kind):
    entries = LONG[:4000]
    bag = write_bag(tmp_path / "bag", sorted(entries, key=lambda entry: entry[1]), kind)
    assert read(bag)[0] == records_of(entries)


def test_reads_an_mcap_file_with_no_chunks(tmp_path):
    def record(opcode, body):
        return struct.pack("<BQ", opcode, len(body)) + body

    def texts(*words):
        return b"".join(struct.pack("<I", len(word)) + word for word in words)

    imus = [imu for _, _, imu in SHORT if isinstance(imu, Imu)]
    parts = [
        record(1, texts(b"ros2", b"")),
        record(3, struct.pack("<H", 1) + texts(b"sensor_msgs/msg/Imu", b"ros2msg", b"")),
        record(4, struct.pack("<HH", 7, 1) + texts(b"/imu/data", b"cdr", b"")),
        *(record(5, struct.pack("<HIQQ", 7, 0, k * 10**9, 0) + serialised(m)) for k, m in enumerate(imus)),
        record(2, bytes(20)),
    ]
    (tmp_path / "a.mcap").write_bytes(b"\x89MCAP0\r\n".join([b"", b"".join(parts), b""]))
    assert read(tmp_path / "a.mcap") == (list(enumerate(imus)), [])


@pytest.mark.parametrize("kind", KINDS)
def test_damaged_bytes_give_records_or_a_clear_error(tmp_path, kind):
    whole = file_of(write_bag(tmp_path / "bag", SHORT[:20], kind)).read_bytes()
    filled = [index for index, byte in enumerate(whole) if byte not in b"\0 "]
    rng, read_some = random.Random(1), 0
    for _ in range(200):
        data = bytearray(whole)
        for index in rng.sample(filled, 8):
            data[min(index + rng.randrange(4), len(data) - 1)] = rng.choice([0, 255, rng.randrange(256)])
        (tmp_path / "damaged").write_bytes(data)
        with suppress(InputError):
            read_some += bool(read(tmp_path / "damaged")[0])
    assert read_some > 50


def test_skips_and_counts_a_message_that_cannot_be_deserialised(tmp_path):
    bad = (START, "/imu/data", ("sensor_msgs/msg/Imu", b"\0\1\0\0short"))
    records, warnings = read(write_bag(tmp_path / "bag", [bad, *SHORT]))
    assert records == records_of(SHORT)
    assert warnings[0].startswith("1 messages on /imu/data are skipped")


@pytest.mark.parametrize("kind", KINDS)
def test_hands_on_static_transforms_but_not_moving_ones(tmp_path, kind):
    mounting = Transform(START, "base_link", "imu", (0.1, 0.2, 0.3), (1.0, 0.0, 0.0, 0.0))
    entries = [(START - 1, "/tf_static", mounting), (START - 1, "/tf", mounting), *SHORT]
    assert read(write_bag(tmp_path / "bag", entries, kind))[0] == [(START - 1, mounting), *records_of(SHORT)]


def test_reads_a_range_from_humble_which_has_no_variance():
    store, name = get_typestore(Stores.ROS2_HUMBLE), "sensor_msgs/msg/Range"
    header = build_message("std_msgs/msg/Header", {"stamp": {"sec": 5}, "frame_id": "lidar"})
    data = bytes(store.serialize_cdr(store.types[name](header, 0, 0.1, 0.5, 40.0, 7.25), name))
    assert reader("range", "range", name, ros1=False)(data) == Range(5.0, 7.25, None, 0.5, 40.0, "lidar")


def serialised(imu):
    name, fields = encode(imu)
    return bytes(typestore().serialize_cdr(build_message(name, fields), name))


def test_the_quick_imu_reader_agrees_with_rosbags_and_the_decoder():
    name, store, rng = "sensor_msgs/msg/Imu", typestore(), random.Random(0)
    quick, decode = reader("imu", "imu", name, ros1=False), decoder("imu", name)

    def numbers(count):
        plain = [rng.gauss(0, 5) for _ in range(count)]
        return rng.choice([plain, plain, [0.0] * count, [-1.0, *plain[1:]], [math.nan, *plain[1:]]])

    for k in range(3000):
        frame = rng.choice(["x", "y"]) * (k // 150) if k % 7 == 0 else "x" * (k // 150)
        fields = {"header": {"stamp": {"sec": k, "nanosec": rng.randrange(10**9)}, "frame_id": frame}}
        for field, size in (("orientation", 4), ("angular_velocity", 3), ("linear_acceleration", 3)):
            fields[field] = dict(zip("xyzw", numbers(size), strict=False))
            fields[f"{field}_covariance"] = numbers(9)
        data = bytes(store.serialize_cdr(build_message(name, fields), name, little_endian=k % 11 > 0))
        assert repr(quick(data)) == repr(decode(store.deserialize_cdr(data, name)))


def test_can_be_read_again_and_tells_its_progress(long_bags):
    log = open_log(long_bags["mcap"])
    shares = [log.progress() for _ in log.records()]
    assert shares == sorted(shares)
    assert (shares[len(shares) // 2], shares[-1]) == pytest.approx((0.5, 1.0), abs=0.01)
    assert next(log.records()) == records_of(LONG)[0]


@pytest.mark.parametrize(
    ("files", "given", "cause"),
    [
        ({}, "absent", "does not exist"),
        ({}, ".", "holds no log"),
        ({"a.mcap": b""}, "a.mcap", "is empty"),
        ({"a.db3": b"not a database"}, "a.db3", "is not a log"),
        ({"a.mcap": b"\x89MCAP0\r\n"}, "a.mcap", "holds no messages"),
        ({"a.bag": b"", "b.bag": b""}, ".", "several logs: give one of a.bag, b.bag"),
        ({"gnss.csv": b""}, "gnss.csv", "gnss.csv is empty"),
    ],
)
def test_says_why_a_path_is_no_log(tmp_path, files, given, cause):
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=cause):
        open_log(tmp_path / given)
