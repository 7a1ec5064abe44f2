"""The filter that the tuner works on, whose innovations are smooth in its parameters.

It has no integrity layer, which raises the noise by itself and switches hypotheses, and no gate, which could
then lock the fixes out. So plain lies are taken out of the log beforehand. It starts with ample noise, lest
it grow sure of a wrong first tilt or heading.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from statistics import median

from robust_estimation.evaluation.probe import hidden_sensors
from robust_estimation.logs.log import Record
from robust_estimation.logs.playback import play
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Transform
from robust_estimation.navigation.output.estimate import Estimate
from robust_estimation.navigation.output.status import REJECTED, Event, Fusion
from robust_estimation.navigation.sensors import sensor_of
from robust_estimation.navigation.sensors.base import GATED
from robust_estimation.navigation.settings import Settings

_AMPLE = {"imu.accel_noise": 0.5, "imu.gyro_noise": 0.02, "motion.slip_sd": 1.0}
_AMPLE_TIME = 20.0  # s from the first fix
_SETTLE = 30.0  # s at the start that are not scored
_PLAIN_LIE = 10.0  # times its sensor's median residual, which no wrong noise setting explains

Lies = frozenset[tuple[float, ...]]  # what false readings said, since their stamps may have been mended


def steady(settings: Settings, update: str = "huber") -> Settings:
    gated = [name for name, value in settings.items() if name.endswith(".update") and value in GATED]
    return settings.replace({"integrity.enabled": False, "output.rate": 0.1, **dict.fromkeys(gated, update)})


def find_lies(records: Iterable[Record], settings: Settings) -> Lies:
    """The fixes and velocities that the default filter rejects, and that are far off."""
    heard: list[Fusion | Event] = []
    guarded = settings.replace({"filter": "robust_ekf", "integrity.enabled": True, "output.rate": 0.1})
    for _ in play(records, Estimator(guarded, heard.append)):
        pass
    fusions = defaultdict(list)
    for each in heard:
        if isinstance(each, Fusion) and each.residual and _said(each.reading):
            fusions[each.sensor].append(each)
    lies: set[tuple[float, ...]] = set()
    for own in fusions.values():
        far = _PLAIN_LIE * median(math.hypot(*each.residual) for each in own)
        lies |= {
            _said(each.reading)
            for each in own
            if each.outcome == REJECTED and math.hypot(*each.residual) > far
        }
    return frozenset(lies)


def without(lies: Lies, records: Iterable[Record]) -> list[Record]:
    return [record for record in records if _said(record[1]) not in lies]


def _said(reading: object) -> tuple[float, ...]:
    if isinstance(reading, Fix):
        return reading.lat, reading.lon, reading.alt if math.isfinite(reading.alt) else 0.0
    return tuple(reading.velocity[:2]) if isinstance(reading, GnssVelocity) else ()


def play_gently(records: Iterable[Record], estimator: Estimator) -> list[Estimate]:
    """Replay with ample noise at first, and then with the estimator's own."""
    settings = estimator.settings
    positions = hidden_sensors(settings)

    def eased() -> Iterator[Record]:
        end = math.inf
        for arrival, measurement in records:
            if end == math.inf and type(measurement) is not Transform and sensor_of(measurement) in positions:
                end = arrival + _AMPLE_TIME
            if arrival > end and estimator.settings is not settings:
                estimator.configure(settings)
            yield arrival, measurement

    estimator.configure(settings.replace(_AMPLE))
    return list(play(eased(), estimator))


def settled(start: float, end: float) -> float:
    """The time from which a log is scored."""
    return start + min(_SETTLE, (end - start) / 3)
