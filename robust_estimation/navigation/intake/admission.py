"""The door through which every reading comes: first its time, then its values, then repeats."""

from __future__ import annotations

import math
from typing import Any

from robust_estimation.navigation.intake.channel import Channel
from robust_estimation.navigation.intake.cleaner import Cleaner
from robust_estimation.navigation.intake.clock import Clock
from robust_estimation.navigation.intake.elevation import PressureCleaner, RangeCleaner
from robust_estimation.navigation.intake.inertial import ImuCleaner
from robust_estimation.navigation.intake.position import FixCleaner, PoseCleaner, PredictionCleaner
from robust_estimation.navigation.intake.reports import Reporter
from robust_estimation.navigation.intake.velocity import GnssVelocityCleaner, TwistCleaner
from robust_estimation.navigation.measurements import SENSOR_OF, Lost, Reading
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.status import Problems, SensorStatus


class Intake:
    """Cleans readings, keeps the sensors' clock, and files what it finds wrong in `problems`."""

    def __init__(self, settings: Values, problems: Problems) -> None:
        reports = {sensor: Reporter(sensor, problems) for sensor in SENSOR_OF.values()}
        fixes = FixCleaner(reports["gnss"])
        self._cleaners: dict[str, Cleaner] = {
            "imu": ImuCleaner(reports["imu"], fixes.receivers),
            "gnss": fixes,
            "gnss_velocity": GnssVelocityCleaner(reports["gnss_velocity"]),
            "baro": PressureCleaner(reports["baro"]),
            "range": RangeCleaner(reports["range"]),
            "odom": TwistCleaner(reports["odom"]),
            "set_pose": PoseCleaner(reports["set_pose"]),
            "source": PredictionCleaner(reports["source"]),
        }
        self._channels = {sensor: Channel(report) for sensor, report in reports.items()}
        self._clock = Clock(tuple(self._channels.values()), Reporter("time", problems))
        self.now = -math.inf  # the sensors' clock: the newest stamp that was believed
        self.placed: float | None = None  # the last message's time on that clock, whatever its values
        self.epoch = 0  # goes up when `now` has jumped, so that the filter must start afresh
        self.configure(settings)

    @property
    def epoch_cause(self) -> str:
        return self._clock.epoch_cause

    def configure(self, settings: Values) -> None:
        self._routes = {}
        for kind, sensor in SENSOR_OF.items():
            self._cleaners[sensor].configure(settings)
            delay = settings.get(f"{sensor}.delay", 0.0)
            delay += settings["gnss.delay"] if sensor == "gnss_velocity" else 0.0
            enabled = settings[f"{sensor}.enabled"]
            self._routes[kind] = self._channels[sensor], self._cleaners[sensor].clean, enabled, delay

    def admit(self, reading: Reading, arrival: float | None) -> Reading | Lost | None:
        """The reading made clean, `Lost` if it holds none, or None if it is dropped."""
        channel, clean, enabled, delay = self._routes[type(reading)]
        clock, stamp = self._clock, reading.t
        channel.received += 1
        t = clock.place(channel, stamp, stamp if arrival is None else arrival) if enabled else None
        self.now, self.placed = clock.now, t
        if clock.epoch != self.epoch:
            self._restart()
        result: Any = None
        if t is not None:
            if t != stamp or "/" in reading.frame:
                reading = reading._replace(t=t, frame=reading.frame.lstrip("/"))
            result = clean(reading)
        if t is None or result is None or (t <= channel.newest and t in channel.stamps):
            channel.dropped += 1
            return None
        channel.stamps.appendleft(t)
        if t > channel.newest:
            channel.newest = t
        return result._replace(t=t - delay) if delay else result

    def sensor_time(self, arrival: float) -> float:
        """What the sensors' clock reads at a time of the arrival clock."""
        return self.now + (arrival - self._clock.arrival)

    def sensors(self, t: float) -> dict[str, SensorStatus]:
        """The traffic of each sensor that has spoken, as it stands at sensor time `t`."""
        lag = self._clock.lag
        return {name: channel.status(t, lag) for name, channel in self._channels.items() if channel.received}

    def _restart(self) -> None:
        self.epoch = self._clock.epoch
        for cleaner in self._cleaners.values():
            cleaner.restart()
