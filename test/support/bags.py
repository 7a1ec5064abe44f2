"""Real bag files for tests, written by rosbags."""

from rosbags import rosbag1, rosbag2

from robust_estimation.logs.bags.messages import typestore
from robust_estimation.logs.bags.writer import build_message
from robust_estimation.logs.encode import encode
from robust_estimation.navigation.measurements import Fix, Imu

START = 1_700_000_000.0


def drive(seconds, imu="/imu/data", gnss="/gps/fix", start=START):
    """Entries (arrival, topic, measurement) at 64 Hz and 4 Hz, so that every stamp is exact in binary."""
    entries = []
    for k in range(int(seconds * 64)):
        t = start + k / 64
        entries.append((t, imu, Imu(t, (0.001 * k, 0.0, 9.8), (0.0, 1e-4, 0.0), frame="imu")))
        if k % 16 == 0:
            cov = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 4.0)
            entries.append((t + 1 / 128, gnss, Fix(t, 48.0 + 1e-7 * k, 11.0, 500.0, cov, frame="gps")))
    return entries


def records_of(entries):
    return [(arrival, measurement) for arrival, _, measurement in entries]


def write_bag(path, entries, kind="mcap", compression=None):
    """`kind` is mcap, sqlite3 or ros1. An entry holds a measurement, or a type and its fields or bytes."""
    store = typestore()
    if kind == "ros1":
        writer = rosbag1.Writer(path)
        if compression:
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[kind.upper()])
        if compression:
            writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for arrival, topic, content in entries:
            name, fields = content if type(content) is tuple else encode(content)
            if topic not in connections:
                definition = {"typestore": typestore(kind == "ros1")}
                if name not in store.types:
                    definition = {"msgdef": "no definition", "rihs01": "RIHS01_" + "0" * 64}
                connections[topic] = writer.add_connection(topic, name, **definition)
            data = (
                fields
                if isinstance(fields, bytes)
                else store.serialize_cdr(build_message(name, fields), name)
            )
            if kind == "ros1":
                data = store.cdr_to_ros1(data, name)
            writer.write(connections[topic], round(arrival * 128) * 7_812_500, data)
    return path
