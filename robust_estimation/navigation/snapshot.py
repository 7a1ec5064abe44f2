"""All that the engine knows at one time, and the working copy of that while one step is taken."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

from robust_estimation.navigation.frames.map_frame import MapFrame
from robust_estimation.navigation.integrity.bank import Bank
from robust_estimation.navigation.integrity.monitor import Monitor
from robust_estimation.navigation.integrity.reporting import Told
from robust_estimation.navigation.measurements import Fix, Triple
from robust_estimation.navigation.methods import METHODS
from robust_estimation.navigation.motion.increment import Feed
from robust_estimation.navigation.motion.propagation import Interval, Sums, interval
from robust_estimation.navigation.output.ledger import Records, Update
from robust_estimation.navigation.output.status import RECOVERY, Event
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.sensors.base import Memory
from robust_estimation.navigation.sensors.imu import InertialUnit, Mount
from robust_estimation.navigation.state.gaussians import Change
from robust_estimation.navigation.state.invariance import from_invariant, invariant, to_invariant
from robust_estimation.navigation.state.model import MeasurementModel
from robust_estimation.navigation.vehicle import Vehicle

FRESH = 1.0  # s for which a sensor counts as present after a reading
UNALIGNED = Mount()


class Motion(NamedTuple):
    """What is remembered of the motion. The times are those at which each thing last held."""

    positioned: float = -math.inf  # a reading gave the position
    steered: float = -math.inf  # odometry measured the turn
    aimed: float = -math.inf  # a reading gave the attitude
    wheeled: bool = False  # the last odometry was a forward speed and no more
    forward: float = -math.inf  # odometry measured the forward speed alone
    rolled: float = -math.inf  # odometry measured a velocity along the body, and that was not zero
    wheels: str = ""  # the sensor that did so
    moved: float = math.inf  # the vehicle was not at rest
    aligned: float = -math.inf  # an IMU that had been set aside was tried again
    waiting: bool = True  # no IMU has been aligned since the start, or since all fell silent
    guessed: bool = False  # the heading is only the course, and the vehicle may be reversing
    lost: bool = False  # the state became impossible, and is to start again from the next position
    arms: tuple[Triple, ...] = ()  # of the sensors
    told: Told = Told()


_FIELDS = {name: index for index, name in enumerate(Motion._fields)}


class Snapshot(NamedTuple):
    t: float
    bank: Bank
    memory: Memory
    motion: Motion


class Setup:
    """The filter and its guard, for one set of settings."""

    def __init__(self, settings: Values, vehicle: Vehicle, origin: Triple | None) -> None:
        self.settings, self.vehicle, self.origin = settings, vehicle, origin
        self.method = METHODS[settings["filter"]](settings, vehicle)
        self.monitor = Monitor(settings, vehicle.parts, self.method)
        receivers = (sensor for sensor in vehicle.sensors.values() if sensor.READING is Fix)
        placed = bool(settings["terrain.map"]) or any(sensor.settings["enabled"] for sensor in receivers)
        self.waits = settings["wait_for_fix"] and placed
        self.noises = [imu.noise(self.method.heeds_imu_signs) for imu in vehicle.imus]
        self._imus = list(zip(vehicle.imus, self.noises, strict=True))

    def placing(self, frame: MapFrame) -> tuple[Triple, float]:
        """The origin for an estimate in this frame, and how far base_link is from what the fixes locate."""
        return (
            (self.origin or frame.origin, self.vehicle.mounting.reach) if frame.tied else (frame.origin, 0.0)
        )

    def feeds(self, memory: Memory) -> list[Feed]:
        return [
            Feed(imu.samples.rows(), memory.recall(imu, UNALIGNED).used, noise) for imu, noise in self._imus
        ]

    def interval(self, snapshot: Snapshot, start: float, end: float) -> Interval:
        return interval(self.feeds(snapshot.memory), start, end, end - snapshot.motion.steered < FRESH)


class Work:
    """A snapshot that is being taken on to the time t."""

    def __init__(self, setup: Setup, before: Snapshot, t: float, begun: Sums | None = None) -> None:
        self.setup, self.t = setup, t
        start, self.bank, memory, self.motion = before
        self.memory = memory.copy()
        self.records: Records = []
        self.feeds = setup.feeds(self.memory)
        if t > start:
            belief, tags, faults = self.bank
            over = interval(self.feeds, start, t, t - self.motion.steered < FRESH, begun)
            self.bank = Bank(setup.method.propagate(belief, over), tags, faults)

    @property
    def on_wheels(self) -> bool:
        """Where no fix is waited for, wheels say so themselves, as nothing else holds the vehicle's track."""
        return self.setup.settings["motion.no_slip"] or self.motion.wheeled

    def edit(self, change: Change) -> None:
        self.bank = self.setup.monitor.edit(self.bank, change)

    def fuse(self, model: MeasurementModel) -> None:
        if model.innovation and self.memory.map.assumed_heading:
            self.edit(to_invariant)
            seen = partial(invariant, model.innovation)
            self.bank, result = self.setup.monitor.fuse(self.bank, model._replace(innovation=seen))
            self.edit(from_invariant)
        else:
            self.bank, result = self.setup.monitor.fuse(self.bank, model)
        if result and model.part:
            self.records.append(Update(self.t, model.part.name, model.reading, result))
            if result.recovery:
                self.announce(RECOVERY, model.part.name, result.recovery)

    def mount(self, imu: InertialUnit, mount: Mount) -> None:
        self.memory.keep(imu, mount)
        self.feeds = self.setup.feeds(self.memory)

    def announce(self, kind: str, sensor: str, cause: str) -> None:
        self.records.append(Event(self.t, kind, sensor, cause))

    def remember(self, **changes: object) -> None:
        values = list(self.motion)  # `_replace` takes several times as long
        for name, value in changes.items():
            values[_FIELDS[name]] = value
        self.motion = tuple.__new__(Motion, values)
