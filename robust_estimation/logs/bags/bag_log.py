"""A bag as a log."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

from robust_estimation.errors import InputError
from robust_estimation.logs.bags.bag import Bag
from robust_estimation.logs.bags.definitions import NEED_DEFINITION
from robust_estimation.logs.bags.messages import TRANSFORMS, UNREADABLE, deserialiser, reader
from robust_estimation.logs.bags.poses import ROWS
from robust_estimation.logs.bags.topics import named, select
from robust_estimation.logs.log import Log, Record, Topic
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.sensors.messages import decode_transforms
from robust_estimation.navigation.settings import sensor_kinds

_EARTH_FRAMES = ("map", "utm", "earth", "ecef", "enu")
_FAR = 1e5  # m; a first pose beyond this is in UTM or ECEF


class BagLog(Log):
    def __init__(
        self, path: Path, files: Sequence[Path], settings: Values, withheld: Collection[str]
    ) -> None:
        super().__init__(path)
        self._bag = Bag(files, self.warn)
        self.topics = [Topic(*channel, count) for channel, count in sorted(self._bag.counts.items())]
        undefined = NEED_DEFINITION - self._bag.own_types.types.keys()
        if unread := [topic.name for topic in self.topics if topic.count and topic.type in undefined]:
            self.warn(
                f"{', '.join(unread):.200} cannot be read, as the bag does not define px4_msgs:"
                " record it with `-s mcap`, and with px4_msgs sourced"
            )
        readable = [topic for topic in self.topics if topic.type not in undefined]
        selection = select(readable, settings, withheld, self._is_global)
        if not selection.chosen:
            raise InputError(f"{path}: {self.warnings[-1]}" if unread else self._nothing_to_read())
        self._chosen, self.kinds = selection.chosen, sensor_kinds(settings)
        self._mountings = [t for t in self.topics if t.type == TRANSFORMS and t.name.endswith("tf_static")]
        self.inputs = {sensor: topic.name for sensor, topic in selection.chosen.items()}
        self.choices += selection.choices
        self.warnings += selection.warnings
        self._done = 0

    def records(self) -> Iterator[Record]:
        readers: dict[tuple[str, str], list[Any]] = {(t.name, t.type): [] for t in self._mountings}
        for sensor, topic in self._chosen.items():
            readers.setdefault((topic.name, topic.type), []).append(
                reader(sensor, self.kinds[sensor], topic.type, self._bag.ros1, self._bag.own_types)
            )
        transforms = deserialiser(TRANSFORMS, self._bag.ros1)
        unreadable: Counter[str] = Counter()
        self._done = 0
        for t, channel, data in self._bag.messages(readers):
            self._done += 1
            arrival = t / 1_000_000_000
            try:
                for read in readers[channel]:
                    yield arrival, read(data)
                if channel[1] == TRANSFORMS:
                    for transform in decode_transforms(transforms(data)):
                        yield arrival, transform
            except UNREADABLE:
                unreadable[channel[0]] += 1
        self._report(unreadable)

    def progress(self) -> float:
        total = sum(topic.count or 0 for topic in {*self._chosen.values(), *self._mountings})
        return min(self._done / total, 1.0)

    def track_rows(self, name: str) -> tuple[Sequence[str], Iterator[Sequence[float]]]:
        usable = [topic for topic in self.topics if topic.type in ROWS and topic.count]
        found = named(usable, name)
        if len(found) != 1:
            raise self._no_track(name, [topic.name for topic in usable])
        columns, to_row = ROWS[found[0].type]
        rows = ((arrival, to_row(message)) for arrival, message in self.messages(found[0]))
        return columns, ([row[0] or arrival, *row[1:]] for arrival, row in rows if row)

    def messages(self, topic: Topic) -> Iterator[tuple[float, Any]]:
        """The arrival and the message itself, for any topic of a standard type."""
        deserialise = deserialiser(topic.type, self._bag.ros1, self._bag.own_types)
        unreadable: Counter[str] = Counter()
        for t, _, data in self._bag.messages([(topic.name, topic.type)]):
            try:
                yield t / 1_000_000_000, deserialise(data)
            except UNREADABLE:
                unreadable[topic.name] += 1
        self._report(unreadable)

    def _report(self, unreadable: Counter[str]) -> None:
        for name, count in unreadable.items():
            self.warn(
                f"{count} messages on {name} are skipped: they are damaged, or not of the standard type"
            )

    def _is_global(self, topic: Topic) -> bool:
        for _, message in self.messages(topic):
            position = message.pose.pose.position
            return (
                message.header.frame_id.lstrip("/") in _EARTH_FRAMES
                or abs(position.x) + abs(position.y) > _FAR
            )
        return False

    def _nothing_to_read(self) -> str:
        filled = [f"{topic.name} ({topic.type})" for topic in self.topics if topic.count]
        if not filled:
            return f"{self.path} holds no messages: " + (
                self.warnings[0] if self.warnings else "record it again"
            )
        return (
            f"{self.path} has no topic for an enabled sensor, only {', '.join(filled):.300}:"
            " record sensor_msgs/NavSatFix and sensor_msgs/Imu, or name a topic as in -p gnss.topic:=NAME"
        )
