"""A log that is a table from each sensor's name to its stream of readings."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from robust_estimation.errors import InputError
from robust_estimation.logs.interleaving import Stream, interleave
from robust_estimation.logs.log import Log, Record
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.sensors import BUILT_IN, KINDS
from robust_estimation.navigation.settings import MOST_SENSORS, Settings, sensor_kinds

Read = Callable[[], Iterator[Any]]  # a sensor's readings, from the start at each call


class Source(NamedTuple):
    """`topic` is where in the log the readings are, and `size` is about how many there are."""

    kind: str
    topic: str
    read: Read
    size: int


class SourceLog(Log):
    """`sources` are played. `spare` holds the sensors that the log has and the settings do not know."""

    def __init__(self, path: Path, settings: Values) -> None:
        super().__init__(path)
        self.sources: dict[str, Source] = {}
        self.spare: dict[str, Source] = {}
        self._settings = settings
        self._done = 0

    def offer(self, sensor: str, source: Source) -> bool:
        """Whether it will be played. Readings with one stamp arrive in the order of the offers."""
        if not self._settings.get(f"{sensor}.enabled", True) or next(source.read(), None) is None:
            return False
        if sensor_kinds(self._settings).get(sensor) != source.kind:
            self.spare[sensor] = source
            return False
        if sensor not in BUILT_IN:
            source = source._replace(read=partial(_named, source.read, sensor))
        self.sources[sensor] = source
        self.inputs[sensor] = source.topic
        return True

    def complete(self, settings: Settings, given: Collection[str] = ()) -> Settings:
        """Unless the user lists the sensors, each second one of a built-in kind is turned on."""
        seconds = {name: source.kind for name, source in self.spare.items() if source.kind in BUILT_IN}
        if seconds and "sensors" not in given and not settings["sensors"]:
            settings = _with_sensors(settings, dict(list(seconds.items())[:MOST_SENSORS]))
            names = ", ".join(settings["sensors"])
            self.choices.append(f"the log also has {names}, which are used: -p sensors:=[] leaves them out")
        self._settings = settings = super().complete(settings, given)
        for sensor in list(self.spare):
            self.offer(sensor, self.spare.pop(sensor))
        for sensor, source in self.spare.items():
            if sensor not in settings.kinds:
                flags = f"-p sensors:=[{','.join((*settings['sensors'], sensor))}]"
                flags += f" -p {sensor}.kind:={source.kind}" * (sensor != source.kind)
                self.choices.append(f"{sensor} in {source.topic} is not used: {flags} uses it")
        return settings

    def require_a_source(self, remedy: str) -> None:
        if not self.sources:
            refusal = f"{self.path} has no reading of an enabled sensor: {remedy}"
            raise InputError(". Also, ".join([refusal, *self.warnings[:2]]))

    def records(self) -> Iterator[Record]:
        streams = [Stream(source.topic, source.read) for source in self.sources.values()]
        for self._done, record in enumerate(interleave(streams, self.warn), 1):  # noqa: B020
            yield record

    def progress(self) -> float:
        return min(self._done / max(sum(source.size for source in self.sources.values()), 1), 1.0)


def _with_sensors(settings: Settings, kinds: Mapping[str, str]) -> Settings:
    """Each is set up like the first of its kind, since a preset describes the vehicle that carries both."""
    changes: dict[str, object] = {"sensors": tuple(kinds)}
    for name, kind in kinds.items():
        changes[f"{name}.kind"] = kind
        shared = (each.name for each in KINDS[kind].PARAMETERS if each.name != "lever_arm")
        changes |= {f"{name}.{key}": settings[f"{kind}.{key}"] for key in shared}
    return settings.replace(changes)


def _named(read: Read, sensor: str) -> Iterator[Any]:
    return (reading if reading.sensor else reading._replace(sensor=sensor) for reading in read())
