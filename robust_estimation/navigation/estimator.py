"""The engine that the node and the replay share."""

from __future__ import annotations

import contextlib
import math
from typing import Any

import numpy as np

from robust_estimation.errors import InputError
from robust_estimation.filters._jit import COMPILED
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.frames.geodesy import place_of, to_map
from robust_estimation.navigation.general import MAX_DELAY, MAX_GAP
from robust_estimation.navigation.intake.admission import Intake
from robust_estimation.navigation.intake.steady import Steady
from robust_estimation.navigation.integrity.calibration.monitor import Calibration
from robust_estimation.navigation.measurements import (
    Fix,
    Imu,
    Lost,
    Measurement,
    Reading,
    SourcePrediction,
    Transform,
)
from robust_estimation.navigation.methods import METHODS
from robust_estimation.navigation.motion.samples import Samples
from robust_estimation.navigation.output.describing import describe
from robust_estimation.navigation.output.estimate import Estimate
from robust_estimation.navigation.output.forecast import Forecaster
from robust_estimation.navigation.output.ledger import Ledger
from robust_estimation.navigation.output.odometer import LEAST_RATE, Odometer
from robust_estimation.navigation.output.status import RESET, Event, Listener, Problems, Status
from robust_estimation.navigation.sensors.base import Sensor
from robust_estimation.navigation.sensors.imu import ORIENTATION_RATE, InertialUnit
from robust_estimation.navigation.settings import Settings
from robust_estimation.navigation.snapshot import Setup
from robust_estimation.navigation.start import warm_up, without_fix
from robust_estimation.navigation.step import Item
from robust_estimation.navigation.tick import IMU_TIMEOUT
from robust_estimation.navigation.timeline import IMU_WAIT, Timeline
from robust_estimation.navigation.vehicle import Vehicle

GRACE = 0.03  # s that `advance` leaves for a message to trigger a tick
ROUNDING = 1e-6  # s by which a stamp may fall short of the tick that it stands for
CHORE_PERIOD = 0.5  # s between clear-outs of old steps


class Estimator:
    """Takes measurements in order of arrival and returns estimates. It reads no clock and no ROS.

    `listener` is told what became of each reading, and of each event, once no late reading can change it.
    """

    _published: float  # the time of the last estimate
    _due: float  # the time of the next tick
    _wanted: float  # the time of the next estimate, where the odometer needs ticks between

    def __init__(self, settings: Settings | None = None, listener: Listener | None = None) -> None:
        self._settings = settings or Settings()
        self._problems, self._ledger = Problems(), Ledger(listener)
        self._vehicle = Vehicle(self._settings.kinds, self._settings, self._problems)
        self._mounting = self._vehicle.mounting
        self._intake = Intake(self._vehicle.sensors, self._problems)
        self._clock = self._intake.clock
        self._datum = place_of(*self._settings["datum"]) if any(self._settings["datum"]) else None
        self._odometer = Odometer() if self._settings["output.odom"] else None
        self._begin(self._datum)
        self._read_settings()

    @property
    def settings(self) -> Settings:
        return self._settings

    def process(self, measurement: Measurement, arrival: float | None = None) -> Estimate | None:
        """Take one measurement. The first one past a tick of `output.rate` returns an estimate.

        `arrival` is when it came, on the clock that `advance` is given; by default its own stamp.
        """
        steady = self._steady.get(measurement.sensor) if type(measurement) is Imu else None
        # Steps that went past the IMU's newest reading have to be done again, which is no short way.
        short = (
            steady and self._timeline.reached <= steady.samples.newest and steady.takes(measurement, arrival)
        )
        if not (short or self._admit(measurement, arrival)):
            return None
        now = self._clock.now
        if now >= self._chore_time:
            self._chores(now)
        return self._emit(now) if now >= self._due else None

    def advance(self, now: float) -> list[Estimate]:
        """The estimates for the ticks up to `now` that no message has triggered."""
        t = self._clock.at(now) - self._grace
        if t < self._due or not math.isfinite(t + self._due):
            return []
        estimates = []
        while self._due <= min(t, self._clock.now + MAX_GAP):
            if self._due >= self._chore_time:
                self._chores(self._due)
            if estimate := self._emit(self._due + ROUNDING):
                estimates.append(estimate)
        return estimates

    def configure(self, settings: Settings) -> None:
        """Go on with other settings, keeping the state. If they are refused, nothing changes."""
        for name, parameter in self._settings.parameters.items():
            if not parameter.live and settings.get(name) != self._settings[name]:
                raise InputError(
                    f"{name} cannot change while running: set it in the parameter file and start again"
                )
        self._vehicle.configure(settings)
        try:
            setup = Setup(settings, self._vehicle, self._timeline.setup.origin)
        except InputError:
            self._vehicle.configure(self._settings)
            raise
        self._timeline.hand_over(setup)
        self._settings = settings
        self._intake.configure()
        self._steady.clear()
        self._read_settings()
        self._due = min(self._due, self._published + 1 / self._pace)
        self._wanted = min(self._wanted, self._published + 1 / self._rate)

    def reset(self) -> None:
        """Forget the state, and the origin unless a datum sets it. The mountings stay."""
        times = self._published, self._due, self._wanted
        self._restart("a reset was asked for", self._datum)
        self._published, self._due, self._wanted = times

    def set_datum(self, lat: float, lon: float, alt: float) -> None:
        """Move the map's origin there, in degrees and metres, and keep the state. It outlasts a reset."""
        if not all(map(math.isfinite, (lat, lon, alt))):
            raise InputError(f"the datum cannot be {lat}, {lon}, {alt}: give finite numbers")
        self._settings.replace({"datum": (lat, lon, alt)})  # refuses what the parameter would
        self._timeline.setup.origin = self._datum = place_of(lat, lon, alt)

    def finish(self) -> None:
        """The log has ended: tell the listener all that it has not heard yet."""
        if math.isfinite(self._newest):
            self._timeline.run(self._newest)
        self._timeline.settle(math.inf)
        self._ledger.close()
        self._calibration.finish()

    def warm_up(self) -> None:
        """Compile or load the kernels of every filter now, so that no message has to wait for that."""
        trial = {"output.rate": 5, "imu.use_orientation": True, "baro.update": "huber", "output.odom": True}
        trial |= {"terrain.map": self._settings["terrain.map"]}
        for name in METHODS if COMPILED else ():
            settings = Settings(trial | {"filter": name, "motion.no_slip": name == "ekf"})
            with contextlib.suppress(InputError):  # a filter that lacks a setting cannot be selected either
                estimator = Estimator(settings, listener=lambda _: None)
                for reading in warm_up.readings():
                    estimator.process(reading)
                estimator.status()
                estimator.particles()
                if newest := estimator._timeline.newest:
                    warm_up.rare_steps(newest.bank, estimator._timeline.setup.method.layout)
                estimator.finish()

    def status(self) -> Status:
        now = max(self._clock.now, self._published)
        return describe(now, self._timeline, self._ledger, self._intake.sensors(now))

    def particles(self) -> Matrix | None:
        """Rows of positions in the map frame, if the filter has particles."""
        snapshot, setup = self._timeline.newest, self._timeline.setup
        places = setup.method.particles(snapshot.bank.belief) if snapshot else None
        if places is None or setup.origin is None:
            return None
        return np.array([to_map(setup.origin, tuple(place))[0] for place in places.tolist()])

    def forecast(self) -> SourcePrediction | None:
        """As a source: where the antenna will be at its next fix. Given once after each fix."""
        fix = self._taken.get(self._vehicle.sensors["gnss"])
        return self._forecaster.after(fix[0] if fix else -math.inf, self._clock.now, self._timeline)

    def _begin(self, origin: tuple[float, float, float] | None) -> None:
        for imu in self._vehicle.imus:
            imu.samples = Samples()
        self._timeline = Timeline(Setup(self._settings, self._vehicle, origin), self._ledger.enter)
        self._calibration = Calibration(self._vehicle)
        self._steady: dict[str, Steady | None] = {}  # by the name that each IMU's readings give
        self._forecaster, self._epoch = Forecaster(), self._clock.epoch
        # When a reading was last taken, whether that one was a repeat, and the last one that came.
        self._taken: dict[Sensor[Any], tuple[float, bool, Reading]] = {}
        self._published = self._due = self._wanted = self._chore_time = self._newest = -math.inf

    def _restart(self, cause: str, origin: tuple[float, float, float] | None) -> None:
        self.finish()
        self._ledger.announce(
            Event(self._clock.now if math.isfinite(self._clock.now) else 0.0, RESET, "", cause)
        )
        self._begin(origin)
        if self._odometer:
            self._odometer.let_go()

    def _read_settings(self) -> None:
        settings = self._settings
        self._rate = settings["output.rate"]
        self._pace = self._rate * (math.ceil(LEAST_RATE / self._rate) if self._odometer else 1)
        self._grace = min(GRACE, 1 / self._rate)
        sensors = self._vehicle.sensors.values()
        self._history = MAX_DELAY + 0.5 + max(*(sensor.delay for sensor in sensors), 0.0)
        self._spacing = {sensor: 0.8 / sensor.settings.get("max_rate", 50.0) for sensor in sensors}
        self._spacing |= dict.fromkeys(self._vehicle.imus, 0.8 / ORIENTATION_RATE)

    def _admit(self, measurement: Measurement, arrival: float | None) -> bool:
        """Whether it is a reading, and was let in."""
        if type(measurement) is Transform:
            if not self._mounting.add(measurement):
                message = "a fixed transform was ignored: check /tf_static for a rotation of zeros or a NaN"
                self._problems.report("bad_transform", "", message, measurement.t)
            return False
        if type(measurement) is Imu:
            self._steady.pop(measurement.sensor, None)
        reading, sensor = self._intake.admit(measurement, arrival), self._intake.sensor
        if reading is None:
            return False
        if self._clock.epoch != self._epoch:
            self._restart(self._clock.epoch_cause, self._timeline.setup.origin)
        if type(reading) is Imu:
            self._take_imu(sensor, reading)  # type: ignore[arg-type]
        else:
            self._take(sensor, reading)
            self._calibration.add(sensor, reading)
        return True

    def _take_imu(self, sensor: InertialUnit, imu: Imu) -> None:
        self._mounting.see(sensor.name, imu.frame)
        before = sensor.samples.add(imu)
        if self._timeline.reached > before:  # those steps held the sample before for want of this one
            self._timeline.rewind(max(before, imu.t - 2 * IMU_TIMEOUT))
        if imu.orientation and sensor.settings["use_orientation"]:
            self._take(sensor, imu)
        self._steady[imu.sensor] = self._intake.steady(sensor, imu)

    def _take(self, sensor: Sensor[Any], reading: Reading | Lost) -> None:
        timeline = self._timeline
        if reading.t < timeline.settled:
            return
        if not isinstance(reading, Lost):
            taken, stale, seen = self._taken.get(sensor, (-math.inf, False, None))
            repeat = seen is not None and reading[1:] == seen[1:]
            # A reading that is only sent again must not crowd out the new one behind it.
            crowded = abs(reading.t - taken) < self._spacing[sensor] and (repeat or not stale)
            self._taken[sensor] = (taken, stale, reading) if crowded else (reading.t, repeat, reading)
            if crowded:
                return
            self._mounting.see(sensor.name, reading.frame)
            if isinstance(reading, Fix) and timeline.setup.origin is None:
                timeline.setup.origin = self._origin_for(reading)
        self._newest = max(self._newest, reading.t)
        timeline.add(Item(reading.t, sensor, reading))

    def _origin_for(self, fix: Fix) -> tuple[float, float, float]:
        place, snapshot = (
            place_of(fix.lat, fix.lon, fix.alt if math.isfinite(fix.alt) else 0.0),
            self._timeline.newest,
        )
        return without_fix.origin_for(place, snapshot.memory.map, snapshot.bank.state) if snapshot else place

    def _chores(self, now: float) -> None:
        self._timeline.run(now - IMU_WAIT)
        self._timeline.settle(min(now, self._clock.now) - self._history)
        self._calibration.advance(now)
        self._chore_time = now + CHORE_PERIOD

    def _emit(self, t: float) -> Estimate | None:
        self._published = t
        self._due = due = _next_tick(t, self._pace)
        head = self._timeline.head(t)
        if not self._odometer:
            return head.estimate(t) if head else None
        if wanted := t >= self._wanted:
            self._wanted = due if self._pace == self._rate else _next_tick(t, self._rate)
        if head is None:
            return None
        odom = self._odometer.pose(t, head.snapshot, self._timeline.setup)
        return head.estimate(t, odom) if wanted else None


def _next_tick(t: float, rate: float) -> float:
    return (math.floor(t * rate + 1e-3) + 1) / rate - ROUNDING
