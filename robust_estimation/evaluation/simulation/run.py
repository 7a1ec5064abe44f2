"""A simulated run: a vehicle, its sensors and their faults, as a stream of records beside the truth."""

from __future__ import annotations

import heapq
import itertools
import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from robust_estimation.errors import InputError
from robust_estimation.evaluation.faults import Fault, add_faults, parse_fault
from robust_estimation.evaluation.simulation.sensors import DECLINATION, Ground, Noise, Sensor
from robust_estimation.evaluation.simulation.trajectory import Trajectory
from robust_estimation.evaluation.simulation.vehicles import VEHICLES
from robust_estimation.filters.arrays import Vector
from robust_estimation.logs.log import Record
from robust_estimation.navigation.measurements import Transform, Triple
from robust_estimation.navigation.sensors import BUILT_IN
from robust_estimation.navigation.settings import sensor_kinds

RATES = {"imu": 100.0, "gnss": 5.0, "gnss_velocity": 5.0, "baro": 10.0, "range": 10.0, "odom": 10.0}
RATES |= {"pose": 10.0, "map_pose": 10.0, "mag": 10.0, "heading": 5.0}
_ZEROS = (0.0, 0.0, 0.0)
_TRUTH = ("t", "lat", "lon", "alt", "ve", "vn", "vu", "roll", "pitch", "yaw")
_BATCH = 30.0  # s


@dataclass(frozen=True)
class _Mount:
    kind: str
    rate: float
    latency: float
    arm: Triple
    rotation: Rotation
    frame: str


@dataclass(frozen=True)
class Simulation:
    """Made by `simulate`. Nothing is worked out until it is asked for."""

    start: float
    duration: float
    _trajectory: Trajectory
    _mounts: dict[str, _Mount]
    _noise: Noise
    _ground: Ground
    _stated: bool
    _faults: tuple[Fault, ...]
    _seed: int
    _truth_rate: float

    def records(self) -> Iterator[Record]:
        """Pairs of arrival time and measurement, in order of arrival; the same at every call."""
        transforms = {
            mount.frame: Transform(
                self.start, "base_link", mount.frame, mount.arm, tuple(mount.rotation.as_quat().tolist())
            )
            for mount in self._mounts.values()
            if mount.frame
        }
        readings = heapq.merge(*map(self._readings, self._mounts), key=itemgetter(0))
        first = [(self.start, transform) for transform in transforms.values()]
        return add_faults(itertools.chain(first, readings), self._faults)

    @property
    def settings(self) -> dict[str, object]:
        """The parameters that the estimator needs for these sensors."""
        kinds = {name: mount.kind for name, mount in self._mounts.items()}
        settings = _declared(kinds)
        if "gnss" not in kinds.values():
            settings["wait_for_fix"] = False
        elif "map_pose" in kinds.values():  # the first fix would put the origin beside that of the poses
            settings["datum"] = self._trajectory.geodetic(np.zeros(1))[0].tolist()
        return settings

    @cached_property
    def truth(self) -> dict[str, Vector]:
        """The state of base_link at the truth's own rate: t lat lon alt ve vn vu roll pitch yaw."""
        count = math.ceil(self.duration * self._truth_rate) + 1
        return self.truth_at(self.start + np.arange(count) / self._truth_rate)

    def truth_at(self, times: ArrayLike) -> dict[str, Vector]:
        """The same columns at any stamps, with no interpolation."""
        stamps = np.atleast_1d(np.asarray(times, dtype=float))
        columns = np.empty((len(_TRUTH), len(stamps)))
        for first in range(0, len(stamps), 10_000):
            part = slice(first, first + 10_000)
            t, path = stamps[part] - self.start, self._trajectory
            angles = path.attitude(t).as_euler("ZYX")[:, ::-1]
            columns[:, part] = np.column_stack([stamps[part], path.geodetic(t), path.velocity(t), angles]).T
        return dict(zip(_TRUTH, columns, strict=True))

    def _readings(self, name: str) -> Iterator[Record]:
        mount = self._mounts[name]
        # A generator of its own, so that a sensor's noise does not depend on which others are aboard.
        stream = 1 + list(RATES).index(name) if name in RATES else zlib.crc32(name.encode())
        rng = np.random.default_rng([self._seed, stream])
        placed = (mount.rate, self.start, mount.arm, mount.rotation, mount.frame)
        sensor = Sensor(self._trajectory, self._noise, rng, *placed, self._ground, self._stated)
        end, size = math.floor(self.duration * mount.rate + 1e-9) + 1, math.ceil(_BATCH * mount.rate)
        batches = (np.arange(k, min(k + size, end)) / mount.rate for k in range(1, end, size))
        readings = getattr(sensor, mount.kind)(batches)
        if name not in BUILT_IN:
            readings = (reading._replace(sensor=name) for reading in readings)
        return ((reading.t + mount.latency, reading) for reading in readings)


def simulate(
    vehicle: str = "car",
    duration: float = 120.0,
    seed: int = 0,
    faults: Sequence[str | Fault] = (),
    sensors: Sequence[str] | None = None,
    imu_rate: float = RATES["imu"],
    *,
    rates: Mapping[str, float] | None = None,
    noise: Noise | float = 1.0,
    state_covariance: bool = True,
    parked: float = 0.0,
    origin: Triple = (47.4, 8.5, 450.0),
    start: float = 0.0,
    latency: Mapping[str, float] | None = None,
    lever_arms: Mapping[str, Triple] | None = None,
    imu_rotation: Triple = (0.0, 0.0, 0.0),
    rotations: Mapping[str, Triple] | None = None,
    ground: Ground | None = None,
    truth_rate: float = 20.0,
) -> Simulation:
    """Simulate a `car`, `multirotor` or `fixed_wing` for `duration` seconds.

    `faults` are texts such as "outage:start=30,duration=20", or functions from records to records.
    `sensors` are kinds from `RATES`, or further sensors written as name:kind, such as "rear:gnss". `rates`
    (Hz), `latency` (seconds from stamp to arrival), `lever_arms` and `rotations` (roll, pitch, yaw) go by
    name. GNSS velocity follows its receiver's unless it has its own. A Transform announces each mounting.
    `noise` may be a factor on the default noise. The vehicle is at `origin` at the time `start`, and stands
    for `parked` seconds, or is under way. `ground` gives heights for the range; by default it is level.
    """
    if vehicle not in VEHICLES:
        raise InputError(f"there is no vehicle {vehicle!r}: choose from {', '.join(VEHICLES)}")
    kinds = _kinds(VEHICLES[vehicle].sensors if sensors is None else sensors)
    given_rates, delays, arms = (_with_velocity(given, kinds) for given in (rates, latency, lever_arms))
    turns = {"imu": imu_rotation, "mag": imu_rotation, **(rotations or {})}
    for name in (*given_rates, *delays, *arms, *turns):
        if name not in RATES and name not in kinds:
            raise InputError(f"there is no sensor {name!r:.40}: choose from {', '.join({**RATES, **kinds})}")
    _require("the duration", duration, 0.1, 1e6)
    _require("the seed", seed, 0, 2**63)
    _require("the time parked", parked, 0, 1e6)
    _require("the origin's latitude", origin[0], -89, 89)
    _require("the origin's longitude", origin[1], -180, 180)
    _require("the origin's height", origin[2], -1000, 20_000)
    if not isinstance(noise, Noise):
        _require("the factor on the noise", noise, 0, 100)
        noise = Noise().scaled(noise)

    mounts = {}
    for name, kind in kinds.items():
        rate = given_rates.get(name, imu_rate if kind == "imu" else RATES[kind])
        _require(f"the rate of {name}", rate, 0.01, 10_000)
        _require(f"the latency of {name}", delays.get(name, 0.0), 0, 1000)
        arm, angles = arms.get(name, _ZEROS), turns.get(name, _ZEROS)
        shares_antenna = kind == "gnss_velocity" and arm == arms.get(_receiver(name, kinds))
        frame = (
            f"{_receiver(name, kinds) if shares_antenna else name}_link" if any(arm) or any(angles) else ""
        )
        rotation = Rotation.from_euler("xyz", angles)
        mounts[name] = _Mount(kind, rate, delays.get(name, 0.0), tuple(arm), rotation, frame)

    model = VEHICLES[vehicle](np.random.default_rng([seed, 0]), duration + 1, parked)
    ground_height = origin[2] - model.height
    return Simulation(
        start,
        duration,
        Trajectory(model, origin),
        mounts,
        noise,
        ground or (lambda lat, lon: np.full_like(lat, ground_height)),
        state_covariance,
        tuple(parse_fault(fault, seed) if isinstance(fault, str) else fault for fault in faults),
        seed,
        truth_rate,
    )


def _kinds(sensors: Sequence[str]) -> dict[str, str]:
    """Each sensor's kind by its name, in the order of `RATES`."""
    kinds: dict[str, str] = {}
    for text in sensors:
        name, _, kind = (part.strip() for part in text.partition(":"))
        kind = kind or name
        if kind not in RATES:
            raise InputError(
                f"there is no sensor {kind!r:.40}: choose from {', '.join(RATES)}, or give NAME:KIND"
            )
        if kinds.setdefault(name, name if name in BUILT_IN else kind) != kind:
            raise InputError(f"{name} is of the kind {kinds[name]}: give the {kind} another name")
    sensor_kinds(_declared(kinds))  # refuses the names that the estimator would
    return dict(sorted(kinds.items(), key=lambda item: (list(RATES).index(item[1]), item[0] not in BUILT_IN)))


def _declared(kinds: Mapping[str, str]) -> dict[str, object]:
    further = [name for name in kinds if name not in BUILT_IN]
    settings: dict[str, object] = {"sensors": further} if further else {}
    for name in further:
        settings[f"{name}.kind"] = kinds[name].removeprefix("map_")
        if kinds[name] == "map_pose":
            settings[f"{name}.frame"] = "map"
        elif kinds[name] == "mag":
            settings[f"{name}.declination"] = DECLINATION
    return settings


def _receiver(velocity: str, kinds: Mapping[str, str]) -> str:
    namesake = velocity.removesuffix("_velocity")
    return namesake if kinds.get(namesake) == "gnss" else "gnss"


def _with_velocity(by_sensor: Mapping | None, kinds: Mapping[str, str]) -> dict:
    given = dict(by_sensor or {})
    receivers = {name: _receiver(name, kinds) for name, kind in kinds.items() if kind == "gnss_velocity"}
    return {name: given[receiver] for name, receiver in receivers.items() if receiver in given} | given


def _require(what: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{what} cannot be {value}: give a number from {low:g} to {high:g}")
