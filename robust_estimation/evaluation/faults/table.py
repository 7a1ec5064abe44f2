"""The named faults, and how one is laid over a stream of records."""

from __future__ import annotations

import heapq
import inspect
import math
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from robust_estimation.errors import InputError
from robust_estimation.evaluation.faults import changes, lies
from robust_estimation.logs.log import Record
from robust_estimation.navigation.measurements import Measurement, Reading, Transform
from robust_estimation.navigation.sensors import BUILT_IN, KINDS

Fault = Callable[[Iterable[Record]], Iterator[Record]]
Warn = Callable[[str], None]

_RECEIVER = ("gnss", "gnss_velocity")
_KIND_OF = {sensor.READING: kind for kind, sensor in KINDS.items()}


@dataclass(frozen=True)
class Kind:
    """A fault, the kinds of sensor that it acts on, and its default timing.

    The option `sensor` aims it at one sensor by name. Where `any_sensor` is set, that may be of any kind.
    """

    change: Callable[..., changes.Change]
    sensors: tuple[str, ...]
    start: float = 30.0
    duration: float = 20.0
    every: float = math.inf
    any_sensor: bool = False

    @property
    def defaults(self) -> dict[str, float]:
        """Its timing, then its own options."""
        _, *own = inspect.signature(self.change).parameters.values()
        timing = {"start": self.start, "duration": self.duration, "every": self.every}
        return timing | {option.name: option.default for option in own if type(option.default) is float}

    @property
    def description(self) -> str:
        return str(getattr(self.change, "func", self.change).__doc__)


FAULTS = {
    "outage": Kind(changes.outage, _RECEIVER, any_sensor=True),
    "spikes": Kind(changes.spikes, ("gnss",), 10.0, math.inf),
    "bursts": Kind(changes.offset, ("gnss",), 20.0, 3.0, 20.0),
    "frozen": Kind(changes.frozen, _RECEIVER, duration=10.0, any_sensor=True),
    "zeros": Kind(changes.zeros, _RECEIVER, duration=10.0),
    "noisy": Kind(changes.noisy, ("gnss",)),
    "capture": Kind(changes.capture, _RECEIVER, duration=10.0),
    "bad_start": Kind(partial(changes.offset, size=200.0), ("gnss",), 0.0, 3.0),
    "jump": Kind(changes.offset, ("gnss",), duration=math.inf),
    "drift": Kind(changes.drift, ("gnss",), duration=60.0),
    "heavy_tails": Kind(changes.heavy_tails, ("gnss",), 0.0, math.inf),
    "bad_velocity": Kind(changes.velocity_offset, ("gnss_velocity",), duration=10.0),
    "baro_step": Kind(changes.baro_step, ("baro",), duration=math.inf),
    "baro_spikes": Kind(changes.baro_spikes, ("baro",), 10.0, math.inf),
    "short_returns": Kind(changes.short_returns, ("range",), 0.0, math.inf),
    "wheel_slip": Kind(changes.wheel_slip, ("odom",), duration=5.0),
    "jolt": Kind(changes.jolt, ("imu",), duration=0.05),
    "saturation": Kind(changes.saturation, ("imu",)),
    "vibration": Kind(changes.vibration, ("imu",)),
    "silence": Kind(changes.outage, ("imu",), duration=5.0, any_sensor=True),
    "restart": Kind(changes.restart, ("pose",), duration=math.inf),
    "wrong_body": Kind(changes.wrong_body, ("pose",), duration=1.0),
    "bent_field": Kind(changes.bent_field, ("mag",), duration=10.0),
    "wrong_heading": Kind(changes.wrong_heading, ("heading",), duration=10.0),
    "late_stamps": Kind(changes.late_stamps, _RECEIVER, 0.0, math.inf, any_sensor=True),
    "lies": Kind(lies.lies, _RECEIVER, 45.0, math.inf, 60.0),
}
_LIMITS = {"share": (0, 1), "every": (1e-3, math.inf), "duration": (0, math.inf), "freedom": (0.5, 1e9)}
_LIMITS |= {"size": (-1e6, 1e6), "speed": (-1e3, 1e3), "delay": (0, 1e3)}
_LIMITS |= dict.fromkeys(("smallest", "largest", "shortest", "longest"), (1e-3, 1e6))


def fault(name: str, warn: Warn | None = None, /, **options: Any) -> Fault:
    """The fault of that name, as a function from records to records that gives the same at every call.

    `warn` is told if a stream ends without a reading that the fault could act on.
    """
    return _fault(name, warn, options, honest=False)


def _fault(name: str, warn: Warn | None, options: dict[str, Any], honest: bool) -> Fault:
    if name not in FAULTS:
        raise InputError(f"there is no fault {name!r:.40}: choose from {', '.join(FAULTS)}")
    kind, sensor = FAULTS[name], options.pop("sensor", None)
    if sensor in KINDS and sensor not in kind.sensors and not kind.any_sensor:
        raise InputError(
            f"the fault {name} cannot act on {sensor}: name a sensor of the kind {kind.sensors[0]}"
        )
    make = kind.change
    if make is lies.lies:
        shape = options.pop("shape", None)
        if shape is not None and shape not in lies.SHAPES:
            raise InputError(f"a lie has no shape {shape!r:.40}: choose from {', '.join(lies.SHAPES)}")
        make = partial(make, shape=shape, withheld=honest)
    values = {**kind.defaults, "seed": 0}
    for option, given in options.items():
        if option not in values:
            known = ", ".join([*values, "sensor", *["shape"] * (kind.change is lies.lies)])
            raise InputError(f"the fault {name} has no option {option!r:.40}: choose from {known}")
        values[option] = _number(f"{option} of the fault {name}", given, *_LIMITS.get(option, (0, 2**63)))
    return partial(_apply, name, make, sensor, values, warn)


def parse_fault(text: str, seed: int = 0, warn: Warn | None = None) -> Fault:
    """The fault that a text such as "spikes:size=80,share=0.1" describes."""
    name, options = _parsed(text)
    return fault(name, warn, **{"seed": seed, **options})


def has_twin(text: str) -> bool:
    """Whether the fault tells lies that an honest twin could withhold."""
    return _parsed(text)[0] == "lies"


def honest_twin(text: str) -> Fault:
    """The same fault, except that each reading that one of its random lies would falsify does not come."""
    name, options = _parsed(text)
    return _fault(name, None, options, honest=True)


def _parsed(text: str) -> tuple[str, dict[str, Any]]:
    name, _, rest = text.partition(":")
    pairs = (item.partition("=") for item in rest.split(",") if item.strip())
    return name.strip(), {key.strip(): value.strip() for key, _, value in pairs}


def add_faults(records: Iterable[Record], faults: Iterable[str | Fault]) -> Iterator[Record]:
    """The records with each fault laid over them in turn."""
    for item in faults:
        records = (parse_fault(item) if isinstance(item, str) else item)(records)
    return iter(records)


def _number(what: str, given: Any, low: float, high: float) -> float:
    try:
        if low <= float(given) <= high:
            return float(given)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{what} cannot be {given!r:.40}: give a number from {low:g} to {high:g}")


def _aimed(kind: Kind, sensor: str | None, reading: Reading) -> bool:
    """With no `sensor`, a fault spares the second of a built-in kind. A receiver's velocity goes with it."""
    own = _KIND_OF.get(type(reading))
    if own is None or not (own in kind.sensors or (sensor and kind.any_sensor)):
        return False
    name = reading.sensor or own
    if sensor is None:
        return name == own or own not in BUILT_IN
    return name == sensor or (own == "gnss_velocity" and name == f"{sensor}_velocity")


def _apply(
    name: str,
    make: Callable[..., changes.Change],
    sensor: str | None,
    values: dict[str, float],
    warn: Warn | None,
    records: Iterable[Record],
) -> Iterator[Record]:
    options = dict(values)
    start, duration, every, seed = (options.pop(key) for key in ("start", "duration", "every", "seed"))
    rng = np.random.default_rng([int(seed), zlib.crc32(f"{name} {start}".encode())])
    kind, heard = FAULTS[name], dict.fromkeys(KINDS)
    begin, spell = math.nan, -1
    delayed: list[tuple[float, int, Measurement]] = []
    for index, (arrival, measurement) in enumerate(records):
        while delayed and delayed[0][0] <= arrival:
            yield heapq.heappop(delayed)[::2]
        if math.isnan(begin) and math.isfinite(arrival) and not isinstance(measurement, Transform):
            begin = math.floor(arrival) + start
        if named := getattr(measurement, "sensor", ""):
            heard[named] = None
        if not (
            arrival >= begin and (arrival - begin) % every < duration and _aimed(kind, sensor, measurement)
        ):
            yield arrival, measurement
            continue
        count, elapsed = divmod(arrival - begin, every)
        if count != spell:
            spell, change = int(count), make(rng, **options)
        changed = change(measurement, elapsed)
        if changed is not None and changed.t > measurement.t:
            heapq.heappush(delayed, (arrival + changed.t - measurement.t, index, changed))
        elif changed is not None:
            yield arrival, changed
    yield from (item[::2] for item in sorted(delayed))
    if sensor is not None and sensor not in heard:
        raise InputError(f"there is no sensor {sensor!r:.40}: choose from {', '.join(heard)}")
    if warn and spell < 0:
        what = sensor or kind.sensors[0]
        warn(f"the fault {name} did nothing, as no {what} reading came in its time: check its start")
