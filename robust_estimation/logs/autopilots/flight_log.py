"""What PX4's and ArduPilot's logs share: topics with instances, parameters, and the choice among them."""

from __future__ import annotations

import math
import statistics
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from robust_estimation.errors import InputError
from robust_estimation.logs.log import Proposal, Topic, choice
from robust_estimation.logs.series import Series
from robust_estimation.logs.sources import Source, SourceLog
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.sensors import BUILT_IN, TOPICS
from robust_estimation.navigation.sensors.px4 import DOWNWARD
from robust_estimation.navigation.settings import sensor_kinds

MAX_INSTANCES = 8  # of one topic
MAX_PARAMETERS = 20_000

_CLOCK_SAMPLES = 1000


class Reader(NamedTuple):
    """How one kind of sensor is read, and its topics, best first."""

    read: Callable[[Series], Iterator[Any]]
    topics: tuple[str, ...]


def topic_name(name: str, instance: int) -> str:
    return f"{name}/{instance}" if instance else name


def split_topic(topic: str) -> tuple[str, int]:
    name, _, instance = topic.partition("/")
    return name, int(instance or 0)


class FlightLog(SourceLog):
    """Each series has the column `t`. Further devices are the sensors `gnss2`, `baro2` and so on."""

    readers: Mapping[str, Reader]
    estimates: tuple[str, ...]  # the topics of the autopilot's own position

    def __init__(
        self, path: Path, settings: Values, series: Mapping[str, Series], parameters: Mapping[str, float]
    ) -> None:
        super().__init__(path, settings)
        self._series = {name: series[name] for name in sorted(series) if series[name].count}
        self._parameters = parameters
        self.topics = [Topic(name, split_topic(name)[0], each.count) for name, each in self._series.items()]

    @property
    def _delay(self) -> float:
        return self._settings["gnss.delay"]

    def track_rows(self, name: str) -> tuple[Sequence[str], Iterator[Sequence[float]]]:
        columns, receivers = ("t", "lat", "lon", "alt"), self._topics_of(self.readers["gnss"].topics)
        usable = [*self._topics_of(self.estimates), *receivers]
        usable = [topic for topic in usable if all(map(self._series[topic].has, columns))]
        if name not in usable:
            raise self._no_track(name, usable)
        if name not in receivers:
            return columns, self._series[name].rows(*columns)
        fixes = self.readers["gnss"].read(self._series[name]) if self._is_readable("gnss", name) else ()
        return columns, ((fix.t - self._delay, fix.lat, fix.lon, fix.alt) for fix in fixes if fix.valid)

    def from_utc(self) -> float | None:
        receivers = self._topics_of(self.readers["gnss"].topics)
        if not receivers:
            return None
        series = self._series[self.inputs.get("gnss", receivers[0])]
        pairs = islice(self._utc(series), 0, None, series.count // _CLOCK_SAMPLES + 1)
        offsets = [t - utc for t, utc in pairs]
        return statistics.median(offsets) - self._delay if offsets else None

    @abstractmethod
    def _utc(self, receiver: Series) -> Iterator[tuple[float, float]]:
        """The stamp of each fix that states its time, and that time in seconds since 1970."""

    @abstractmethod
    def _propose(self, sensor: str, kind: str, topic: str) -> None:
        """Proposes the delay and the lever arm that the parameters give this sensor."""

    def _choose_sensors(self, withheld: Collection[str]) -> None:
        for kind in self.readers:
            if not self._settings.get(f"{kind}.enabled", True):
                continue
            found = self._candidates(kind, withheld)
            if found and self._add(kind, kind, found[0]) and found[1:]:
                self.choices.append(choice(kind, found))
            for number, topic in enumerate(self._other_devices(found), 2):
                self._add(f"{kind}{number}", kind, topic)
                if kind == "gnss" and self._settings["gnss_velocity.enabled"]:
                    self._add_if_readable(f"gnss{number}_velocity", "gnss_velocity", topic)
        for sensor, kind in sensor_kinds(self._settings).items():
            if sensor not in (*BUILT_IN, *self.inputs) and self._settings[f"{sensor}.enabled"]:
                self._add_by_topic(sensor, kind)
        receivers = [each for each in (self.sources | self.spare).values() if each.kind == "gnss"]
        if not any(fix.valid for receiver in receivers for fix in receiver.read()):
            self.proposals["wait_for_fix"] = Proposal(False, "lack of a fix")

    def _add_by_topic(self, sensor: str, kind: str) -> None:
        topic = self._settings[f"{sensor}.topic"]
        fitting = self._topics_of(self.readers[kind].topics) if kind in self.readers else []
        if topic in fitting:
            self._add_if_readable(sensor, kind, topic)
        else:
            self.warn(f"the log has nothing for {sensor}: set {sensor}.topic to a topic that holds a {kind}")

    def _add_if_readable(self, sensor: str, kind: str, topic: str) -> None:
        if self._is_readable(kind, topic):
            self._add(sensor, kind, topic)

    def _candidates(self, kind: str, withheld: Collection[str]) -> list[str]:
        """The configured topic if it is there. Otherwise all that fit, best first."""
        found = self._topics_of(self.readers[kind].topics)
        configured = self._settings.get(f"{kind}.topic")
        if configured in found:
            found = [configured]
        elif kind == "gnss_velocity":
            found = [self.inputs["gnss"]] if "gnss" in self.inputs else []
        else:
            if configured != TOPICS.get(kind, configured):
                self.warn(f"the log has no messages on {configured}: set {kind}.topic to one of its topics")
            if kind == "gnss" and found and all(topic in withheld for topic in found):
                raise InputError(
                    f"{found[0]} is the only source of fixes, and the estimator may not see the truth:"
                    f" give another truth, or allow it with -p gnss.topic:={found[0]}"
                )
            found = [topic for topic in found if topic not in withheld]
            if kind == "range":
                found = [topic for topic in found if _faces_down(self._series[topic])]
        return [topic for topic in found if self._is_readable(kind, topic)]

    def _other_devices(self, found: list[str]) -> Iterator[str]:
        """An autopilot may log one device both raw and selected, and it must count once."""
        devices = [self._series[topic].first("device_id") for topic in found]
        if not all(devices):  # as in an old log, or where receivers are blended
            devices = [split_topic(topic)[1] for topic in found]
        return (topic for k, topic in enumerate(found) if k and devices[k] not in devices[:k])

    def _add(self, sensor: str, kind: str, topic: str) -> bool:
        series = self._series[topic]
        self._propose(sensor, kind, topic)
        return self.offer(sensor, Source(kind, topic, partial(self.readers[kind].read, series), series.count))

    def _is_readable(self, kind: str, topic: str) -> bool:
        try:
            return next(self.readers[kind].read(self._series[topic]), None) is not None
        except KeyError as error:
            self.warn(f"{topic} is not read as {kind}, since it has no field {error}: convert it to CSV")
            return False

    def _topics_of(self, names: Sequence[str]) -> list[str]:
        return [topic.name for name in names for topic in self.topics if topic.type == name]

    def _propose_delay(self, sensor: str, *names: str) -> None:
        """From the first of these parameters that is not zero. They are in milliseconds.

        It is left to the user, since it moves the track away from the fixes as the log itself shows them.
        """
        for name in filter(self._parameters.get, names):
            delay = round(self._parameters[name] / 1e3, 6)
            self.proposals[f"{sensor}.delay"] = Proposal(delay, name, applied=False)
            return

    def _propose_lever_arm(self, sensor: str, *prefixes: str) -> None:
        """From the first of these parameters that is not zero. Each prefix is followed by X, Y and Z."""
        for prefix in prefixes:
            forward, right, down = (round(self._parameters.get(prefix + axis, 0.0), 6) for axis in "XYZ")
            if math.hypot(forward, right, down):
                arm = (forward + 0.0, 0.0 - right, 0.0 - down)
                self.proposals[f"{sensor}.lever_arm"] = Proposal(arm, f"{prefix}X, Y and Z")
                return


def _faces_down(series: Series) -> bool:
    return not series.has("orientation") or series.first("orientation") == DOWNWARD
