"""The engine that the node and the replay share."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from robust_estimation.errors import InputError
from robust_estimation.filters._jit import COMPILED
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation import output, rehearsal
from robust_estimation.navigation.alignment import IMU_TIMEOUT
from robust_estimation.navigation.describing import describe
from robust_estimation.navigation.estimate import Estimate
from robust_estimation.navigation.forecast import Forecaster
from robust_estimation.navigation.general import MAX_DELAY, MAX_GAP
from robust_estimation.navigation.geodesy import place_of, to_map
from robust_estimation.navigation.intake import Intake
from robust_estimation.navigation.ledger import Ledger
from robust_estimation.navigation.measurements import (
    SENSOR_OF,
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
from robust_estimation.navigation.mounting import Mounting
from robust_estimation.navigation.navigator import Navigator
from robust_estimation.navigation.sensors import orientation
from robust_estimation.navigation.settings import PARAMETERS, Settings
from robust_estimation.navigation.status import RESET, Event, Listener, Problems, Status
from robust_estimation.navigation.timeline import Timeline

GRACE = 0.03  # s that `advance` leaves for a message to trigger a tick
ROUNDING = 1e-6  # s by which a stamp may fall short of the tick that it stands for
CHORE_PERIOD = 0.5  # s between clear-outs of old steps
USUAL_IMU_RATE = 100.0  # Hz; turns the gyro's noise density into the noise of the published rate


class Estimator:
    """Takes measurements in order of arrival and returns estimates. It reads no clock and no ROS.

    `listener` is told what became of each reading, and of each event, once no late reading can change it.
    """

    _published: float  # the time of the last estimate
    _due: float  # the time of the next tick

    def __init__(self, settings: Settings | None = None, listener: Listener | None = None) -> None:
        self._settings = settings or Settings()
        self._problems, self._ledger = Problems(), Ledger(listener)
        self._mounting = Mounting(self._settings)
        self._intake = Intake(self._settings, self._problems)
        self._datum = place_of(*self._settings["datum"]) if any(self._settings["datum"]) else None
        self._begin(self._datum)
        self._read_settings()

    @property
    def settings(self) -> Settings:
        return self._settings

    def process(self, measurement: Measurement, arrival: float | None = None) -> Estimate | None:
        """Take one measurement. The first one past a tick of `output.rate` returns an estimate.

        `arrival` is when it came, on the clock that `advance` is given; by default its own stamp.
        """
        if type(measurement) is Transform:
            if not self._mounting.add(measurement):
                message = "a fixed transform was ignored: check /tf_static for a rotation of zeros or a NaN"
                self._problems.report("bad_transform", "", message, measurement.t)
            return None
        intake = self._intake
        reading = intake.admit(measurement, arrival)  # type: ignore[arg-type]
        if reading is None:
            return None
        if intake.epoch != self._epoch:
            self._restart(intake.epoch_cause, self._timeline.navigator.origin)
        if type(reading) is Imu:
            self._take_imu(reading)
        else:
            self._take(reading)
        now = intake.now
        if now >= self._chore_time:
            self._chores(now)
        return self._emit(now) if now >= self._due else None

    def advance(self, now: float) -> list[Estimate]:
        """The estimates for the ticks up to `now` that no message has triggered."""
        t = self._intake.sensor_time(now) - self._grace
        if t < self._due or not math.isfinite(t + self._due):
            return []
        estimates = []
        while self._due <= min(t, self._intake.now + MAX_GAP):
            if self._due >= self._chore_time:
                self._chores(self._due)
            if estimate := self._emit(self._due + ROUNDING):
                estimates.append(estimate)
        return estimates

    def configure(self, settings: Settings) -> None:
        """Go on with other settings, keeping the state. If they are refused, nothing changes."""
        for name, parameter in PARAMETERS.items():
            if not parameter.live and settings[name] != self._settings[name]:
                raise InputError(
                    f"{name} cannot change while running: set it in the parameter file and start again"
                )
        navigator = Navigator(settings, self._mounting, self._samples, self._problems)
        navigator.origin = self._timeline.navigator.origin
        self._timeline.hand_over(navigator)
        self._settings = settings
        self._mounting.configure(settings)
        self._intake.configure(settings)
        self._read_settings()
        self._due = min(self._due, self._published + 1 / self._rate)

    def reset(self) -> None:
        """Forget the state, and the origin unless a datum sets it. The mountings stay."""
        published, due = self._published, self._due
        self._restart("a reset was asked for", self._datum)
        self._published, self._due = published, due

    def set_datum(self, lat: float, lon: float, alt: float) -> None:
        """Move the map's origin there, in degrees and metres, and keep the state. It outlasts a reset."""
        if not all(map(math.isfinite, (lat, lon, alt))):
            raise InputError(f"the datum cannot be {lat}, {lon}, {alt}: give finite numbers")
        self._settings.replace({"datum": (lat, lon, alt)})  # refuses what the parameter would
        self._timeline.navigator.origin = self._datum = place_of(lat, lon, alt)

    def finish(self) -> None:
        """The log has ended: tell the listener all that it has not heard yet."""
        if math.isfinite(self._newest):
            self._timeline.run(self._newest)
        self._timeline.settle(math.inf)
        self._ledger.close()

    def warm_up(self) -> None:
        """Compile or load the kernels of every filter now, so that no message has to wait for that."""
        trial = {"output.rate": 5, "imu.use_orientation": True, "baro.update": "huber"}
        trial |= {"terrain.map": self._settings["terrain.map"]}
        for name in METHODS if COMPILED else ():
            settings = Settings(trial | {"filter": name, "motion.no_slip": name == "ekf"})
            with contextlib.suppress(InputError):  # a filter that lacks a setting cannot be selected either
                estimator = Estimator(settings, listener=lambda _: None)
                for reading in rehearsal.readings():
                    estimator.process(reading)
                estimator.status()
                estimator.particles()
                estimator.finish()

    def status(self) -> Status:
        now = max(self._intake.now, self._published)
        return describe(now, self._timeline, self._ledger, self._intake.sensors(now))

    def particles(self) -> Matrix | None:
        """Rows of positions in the map frame, if the filter has particles."""
        snapshot, navigator = self._timeline.newest, self._timeline.navigator
        places = navigator.method.particles(snapshot.bank[0].belief) if snapshot else None
        if places is None or navigator.origin is None:
            return None
        return np.array([to_map(navigator.origin, tuple(place))[0] for place in places.tolist()])

    def forecast(self) -> SourcePrediction | None:
        """As a source: where the antenna will be at its next fix. Given once after each fix."""
        return self._forecaster.after(self._taken.get(Fix, -math.inf), self._intake.now, self._timeline)

    def _begin(self, origin: tuple[float, float, float] | None) -> None:
        self._samples, self._forecaster = Samples(), Forecaster()
        self._timeline = Timeline(
            Navigator(self._settings, self._mounting, self._samples, self._problems), self._ledger.enter
        )
        self._timeline.navigator.origin = origin
        self._epoch = self._intake.epoch
        self._taken: dict[type, float] = {}  # the last stamp of each kind that was not passed over
        self._imu_frame: str | None = None
        self._published = self._due = self._chore_time = self._newest = -math.inf

    def _restart(self, cause: str, origin: tuple[float, float, float] | None) -> None:
        self.finish()
        self._ledger.announce(
            Event(self._intake.now if math.isfinite(self._intake.now) else 0.0, RESET, "", cause)
        )
        self._begin(origin)

    def _read_settings(self) -> None:
        settings = self._settings
        self._rate = settings["output.rate"]
        self._grace = min(GRACE, 1 / self._rate)
        self._rate_variance = settings["imu.gyro_noise"] ** 2 * USUAL_IMU_RATE
        self._use_orientation = settings["imu.use_orientation"]
        delays = sorted(settings.get(f"{sensor}.delay", 0.0) for sensor in SENSOR_OF.values())
        self._history = MAX_DELAY + 0.5 + max(delays[-1] + delays[-2], 0.0)  # a velocity has two delays
        rates = {kind: settings.get(f"{sensor}.max_rate", 50.0) for kind, sensor in SENSOR_OF.items()}
        self._spacing = {kind: 0.8 / rate for kind, rate in (rates | {Imu: orientation.RATE}).items()}

    def _take_imu(self, imu: Imu) -> None:
        if imu.frame != self._imu_frame:
            self._imu_frame = imu.frame
            self._mounting.see("imu", imu.frame)
        before = self._samples.add(imu)
        if self._timeline.reached > before:  # those steps held the sample before for want of this one
            self._timeline.rewind(max(before, imu.t - 2 * IMU_TIMEOUT))
        if self._use_orientation and imu.orientation:
            self._take(imu)

    def _take(self, reading: Reading | Lost) -> None:
        kind, timeline = type(reading), self._timeline
        if reading.t < timeline.settled:
            return
        if not isinstance(reading, Lost):
            if abs(reading.t - self._taken.get(kind, -math.inf)) < self._spacing[kind]:
                return
            self._taken[kind] = reading.t
            self._mounting.see(SENSOR_OF[kind], reading.frame)
            if isinstance(reading, Fix) and timeline.navigator.origin is None:
                height = reading.alt if math.isfinite(reading.alt) else 0.0
                timeline.navigator.origin = place_of(reading.lat, reading.lon, height)
        self._newest = max(self._newest, reading.t)
        timeline.add(reading)

    def _chores(self, now: float) -> None:
        self._timeline.run(now)
        self._timeline.settle(min(now, self._intake.now) - self._history)
        self._chore_time = now + CHORE_PERIOD

    def _emit(self, t: float) -> Estimate | None:
        self._due = (math.floor(t * self._rate + 1e-3) + 1) / self._rate - ROUNDING
        self._published = t
        state, origin = self._timeline.state(t), self._timeline.navigator.origin
        if state is None or origin is None:
            return None
        arm = self._mounting.arm("base_link")
        return output.estimate(
            state, origin, arm, math.dist(arm, self._mounting.arm("gnss")), self._rate_variance
        )
