"""The Estimator alone: its longest call, and the cost of the heavier filters and of more sensors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from benchmarks.figures import Figure, Job, cpu_time, microseconds, require
from benchmarks.work import IMU_RATE, LATE, cache_kernels, journey, lie
from robust_estimation.configuration import load_settings
from robust_estimation.evaluation import terrain_example
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.logs.log import Record
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.settings import Settings

_SETTLED, _TIMED = 60.0, 30.0  # s
_REPEATS = 3  # each call counts at its quickest, so that the machine's own pauses do not
_FURTHER = ("gnss", "baro", "odom", "range", "imu", "gnss")  # the kinds that are added, in turn


def longest_call(job: Job) -> Iterator[Figure]:
    cache_kernels()
    start, span = _times(job)
    records = list(journey("car", start + 2 * span, LATE, [lie(start, span)]).records())
    runs = [_calls(load_settings("car"), records, start) for _ in range(_REPEATS)]
    longest, floor = max(map(min, *runs)), 4 if job.compiled else None
    work = "Longest call, with a lie and late fixes"
    yield Figure(work, microseconds(longest), "", longest * IMU_RATE, "IMU periods", floor)


def filters(job: Job) -> Iterator[Figure]:
    """Each beside the default filter, on one flight over hills in which the fixes stop."""
    cache_kernels()
    start, span = _times(job)
    flight = simulate(
        "fixed_wing",
        start + span,
        faults=[f"outage:start={start + span / 2},duration={span}"],
        sensors=terrain_example.SENSORS,
        imu_rate=IMU_RATE,
        **terrain_example.scene(),
    )
    records = list(flight.records())
    base = {"terrain.map": str(terrain_example.write_map(job.folder / "hills.tif", flight))}
    usual = _cost(Settings(base), records, start)
    for name in "ua_imm", "beta_pf":
        own = _cost(Settings(base | {"filter": name}), records, start)
        work = f"{name} beside the default filter"
        yield Figure(work, microseconds(own), microseconds(usual), own / usual, "x as long")


def sensors(job: Job) -> Iterator[Figure]:
    """A car with more and more sensors, each at its usual rate, beside one with an IMU and a receiver."""
    cache_kernels()
    start, span = _times(job)
    further = [f"extra{n}:{kind}" for n, kind in enumerate(_FURTHER * 3)]

    def cost(count: int) -> float:
        drive = simulate(
            "car", start + span, sensors=("imu", "gnss", *further[: count - 2]), imu_rate=IMU_RATE
        )
        return _cost(load_settings("car").replace(drive.settings), list(drive.records()), start)

    two = cost(2)
    for count in 5, 10, 20:
        own = cost(count)
        yield Figure(
            f"{count} sensors beside 2", microseconds(own), microseconds(two), own / two, "x as long"
        )


def _cost(settings: Settings, records: Sequence[Record], start: float) -> float:
    """The CPU time for each period of the IMU after `start`."""
    return min(sum(_calls(settings, records, start)) for _ in range(2)) / (records[-1][0] - start) / IMU_RATE


def _times(job: Job) -> tuple[float, float]:
    return max(_SETTLED * min(job.size, 1.0), 2.0), max(_TIMED * job.size, 2.0)


def _calls(settings: Settings, records: Sequence[Record], start: float) -> list[float]:
    """The CPU time of each message that arrives after `start`."""
    estimator = Estimator(settings)
    times = [cpu_time(estimator.process, reading, arrival) for arrival, reading in records]
    require(estimator.advance(records[-1][0] + 1.0), "the Estimator has not started")
    return [time for time, (arrival, _) in zip(times, records, strict=True) if arrival > start]
