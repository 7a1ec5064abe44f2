"""The replay's peer: rosbags reads a bag and deserialises each message."""

import sys
from pathlib import Path

from rosbags.highlevel import AnyReader

if __name__ == "__main__":
    with AnyReader([Path(sys.argv[1])]) as reader:
        for connection, _, data in reader.messages():
            reader.deserialize(data, connection.msgtype)
