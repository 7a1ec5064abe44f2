"""The door through which every reading comes."""

from __future__ import annotations

import math
from collections import Counter

from robust_estimation.navigation.general import MAX_DELAY, MAX_GAP
from robust_estimation.navigation.measurements import SENSOR_OF, Fix, Lost, Range, Reading, Twist
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.status import Problems, SensorStatus


class Intake:
    def __init__(self, settings: Values, problems: Problems) -> None:
        self.now = -math.inf
        self.epoch = 0
        self.epoch_cause = ""
        self._arrival = 0.0
        self._settings = settings
        self._last: dict[str, float] = {}
        self._received: Counter[str] = Counter()

    def configure(self, settings: Values) -> None:
        self._settings = settings

    def admit(self, reading: Reading, arrival: float | None) -> Reading | Lost | None:
        sensor, t = SENSOR_OF[type(reading)], reading.t
        self._received[sensor] += 1
        if not self._settings[f"{sensor}.enabled"] or not math.isfinite(t) or self._last.get(sensor) == t:
            return None
        if t < self.now - MAX_DELAY:
            return None
        if t > self.now + MAX_GAP > -math.inf:
            self.epoch, self.epoch_cause = self.epoch + 1, "time jumped"
        self._last[sensor] = t
        if t > self.now and sensor != "source":
            self.now, self._arrival = t, t if arrival is None else arrival
        delay = self._settings.get(f"{sensor}.delay", 0.0)
        t -= delay + (self._settings["gnss.delay"] if sensor == "gnss_velocity" else 0.0)
        if isinstance(reading, Fix) and not (reading.valid and abs(reading.lat) + abs(reading.lon) > 0):
            return Lost(t, sensor, "no fix")
        if isinstance(reading, Range) and not reading.shortest < reading.range < reading.longest:
            return Lost(t, sensor, "no return")
        if isinstance(reading, Twist) and reading.world is None:
            reading = reading._replace(world=self._settings["odom.world_frame"])
        cov = getattr(reading, "cov", None)
        if cov is not None and not min(cov[0], cov[4], cov[8]) > 0:
            reading = reading._replace(cov=None)  # type: ignore[call-arg]
        return reading if t == reading.t else reading._replace(t=t)

    def sensor_time(self, arrival: float) -> float:
        return self.now + (arrival - self._arrival)

    def sensors(self, t: float) -> dict[str, SensorStatus]:
        return {sensor: SensorStatus(received) for sensor, received in self._received.items()}
