"""The door through which every reading comes: first its time, then its values, then repeats."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from robust_estimation.navigation.intake.channel import Channel
from robust_estimation.navigation.intake.clock import Clock
from robust_estimation.navigation.intake.reports import Reporter
from robust_estimation.navigation.intake.steady import Steady
from robust_estimation.navigation.measurements import Imu, Lost, Reading
from robust_estimation.navigation.output.status import Problems, SensorStatus
from robust_estimation.navigation.sensors.base import Sensor
from robust_estimation.navigation.sensors.imu import InertialUnit


class Intake:
    """Has each sensor check its readings, keeps the sensors' clock, and files what is wrong in `problems`."""

    def __init__(self, sensors: Mapping[str, Sensor[Any]], problems: Problems) -> None:
        self._sensors, self._problems = sensors, problems
        self._channels = {
            name: Channel(each.report, each.device, each.TIMING) for name, each in sensors.items()
        }
        self.clock = Clock(tuple(self._channels.values()), Reporter("time", problems), self._restart)
        self.placed: float | None = None  # the last message's time on that clock, whatever its values
        self.sensor = next(iter(sensors.values()))  # the one that the last message was for
        self.configure()

    def configure(self) -> None:
        """Take up the sensors' settings. A reading that names no sensor is for the first one of its kind."""
        self._routes: dict[type, dict[str, tuple[Sensor[Any], Channel, float]]] = {}
        for name, sensor in self._sensors.items():
            routes = self._routes.setdefault(sensor.READING, {})
            channel = self._channels[name]
            channel.enabled, channel.plain = sensor.settings["enabled"], False
            routes[name] = sensor, channel, sensor.delay
            routes.setdefault("", routes[name])

    def admit(self, reading: Reading, arrival: float | None) -> Reading | Lost | None:
        """The reading made clean, `Lost` if it holds none, or None if it is dropped."""
        try:
            sensor, channel, delay = self._routes[type(reading)][reading.sensor]
        except KeyError:
            self._refuse(reading)
            return None
        self.sensor, stamp = sensor, reading.t
        channel.received += 1
        t = self.placed = self.clock.place(channel, stamp, stamp if arrival is None else arrival)
        if t is not None:
            if t != stamp or "/" in reading.frame:
                reading = reading._replace(t=t, frame=reading.frame.lstrip("/"))
            result = sensor.check(reading)
            if result is not None and (t > channel.newest or t not in channel.stamps):
                channel.stamps.appendleft(t)
                channel.newest = max(channel.newest, t)
                return result._replace(t=t - delay) if delay else result
        channel.dropped += 1
        return None

    def steady(self, sensor: InertialUnit, last: Imu) -> Steady | None:
        """The short way for the readings that follow this one, unless each has more to be done to it."""
        if sensor.delay or sensor.settings["use_orientation"] or not self._channels[sensor.name].plain:
            return None
        return Steady(last, self.clock, self._channels[sensor.name], sensor.cleaner, sensor.samples)

    def sensors(self, t: float) -> dict[str, SensorStatus]:
        """The traffic of each sensor that has spoken, as it stands at sensor time `t`."""
        lag = self.clock.lag
        return {name: channel.status(t, lag) for name, channel in self._channels.items() if channel.received}

    def _refuse(self, reading: Reading) -> None:
        message = (
            f"a {type(reading).__name__} came for the sensor {reading.sensor!r:.40}, "
            "which is not of that kind or not known: list it in the parameter sensors, and set its kind"
        )
        self._problems.report("unknown_sensor", "", message, max(self.clock.now, 0.0))
        self.placed = None

    def _restart(self) -> None:
        for sensor in self._sensors.values():
            sensor.restart()
