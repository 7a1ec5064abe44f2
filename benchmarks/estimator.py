"""The Estimator beside the feedback filter of python-ins, for each IMU message."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyins

from benchmarks.figures import Figure, Job, cpu_time, require, speed_up
from benchmarks.work import cache_kernels, journey, lie
from robust_estimation.configuration import load_settings
from robust_estimation.evaluation.simulation import Noise, Simulation
from robust_estimation.logs.log import Record
from robust_estimation.logs.playback import play
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.measurements import Fix, Imu

_SETTLED = 60.0  # s after which the heading is known
_TIMED = 60.0  # s
_TURN = 10.0  # s of messages that one side takes before the other does
_LIE = 20.0  # s
_SHORTEST = 1.0  # s
_TO_FRD = np.array([1.0, -1.0, -1.0])  # python-ins has forward-right-down axes


def measure(job: Job) -> Iterator[Figure]:
    cache_kernels()
    span, floor = max(_TIMED * job.size, _SHORTEST), 40 if job.compiled else 6
    start = max(_SETTLED * min(job.size, 1.0), _SHORTEST)
    for vehicle in ("car", "multirotor"):
        race = _Race(vehicle, journey(vehicle, start + span), start)
        yield race.run(f"Estimator, {vehicle}", start + span, floor)
    flight = journey("multirotor", _SETTLED)
    end = max(_search_ends(flight, min(span, _SETTLED)), _SHORTEST)
    floor = 20 if job.compiled else None
    yield _Race("multirotor", flight, 0.0).run(f"Estimator, seeking the heading ({end:.0f} s)", end, floor)
    span = min(span, _LIE)
    race = _Race("car", journey("car", start + span, faults=[lie(start, span)]), start, honest=False)
    yield race.run("Estimator, during a lie", start + span, floor)


def _search_ends(flight: Simulation, latest: float) -> float:
    estimator = Estimator(load_settings("multirotor"))
    for estimate in play(flight.records(), estimator):
        if estimate.t >= latest or estimator.status().heading_known:
            break
    return estimate.t


class _Race:
    """Both filters on the same messages from `start` on. The peer begins each turn at the true state."""

    def __init__(self, preset: str, simulation: Simulation, start: float, honest: bool = True) -> None:
        self._simulation, self._start, self._honest = simulation, start, honest
        self._records = list(simulation.records())
        self._estimator = Estimator(load_settings(preset))
        self._ours(self._between(-math.inf, start))
        _run_peer(*self._peer_input(self._between(0.0, _SHORTEST)))  # compiles its integrator

    def run(self, work: str, end: float, floor: float | None) -> Figure:
        ours = peer = count = 0.0
        for start in np.arange(self._start, end - 0.5, _TURN):
            records = self._between(start, min(start + _TURN, end))
            ours += cpu_time(self._ours, records)
            peer += cpu_time(self._peer, *self._peer_input(records))
            count += sum(isinstance(reading, Imu) for _, reading in records)
        if self._honest:
            self._check("the Estimator", self._estimate.t, self._estimate.lat, self._estimate.lon)
            self._check("python-ins", self._state.name, self._state.lat, self._state.lon)
        return speed_up(work, ours / count, peer / count, floor)

    def _between(self, start: float, end: float) -> list[Record]:
        return [record for record in self._records if start < record[0] <= end]

    def _ours(self, records: list[Record]) -> None:
        process = self._estimator.process
        for arrival, measurement in records:
            if (estimate := process(measurement, arrival)) is not None:
                self._estimate = estimate

    def _peer(self, *tables: Any) -> None:
        self._state = _run_peer(*tables)

    def _peer_input(self, records: list[Record]) -> tuple[Any, Any, Any]:
        imu = [reading for _, reading in records if isinstance(reading, Imu)]
        fixes = [reading for _, reading in records if isinstance(reading, Fix)]
        true = {key: column[0] for key, column in self._simulation.truth_at(imu[0].t).items()}
        angles = np.degrees([true["roll"], -true["pitch"], math.pi / 2 - true["yaw"]])
        state = [true["lat"], true["lon"], true["alt"], true["vn"], true["ve"], -true["vu"], *angles]
        samples = [[*(each.rate * _TO_FRD), *(each.force * _TO_FRD)] for each in imu]
        return (
            pd.Series(state, pyins.util.TRAJECTORY_COLS, name=imu[0].t),
            pd.DataFrame(samples, [each.t for each in imu], pyins.util.GYRO_COLS + pyins.util.ACCEL_COLS),
            pd.DataFrame([each[1:4] for each in fixes], [each.t for each in fixes], pyins.util.LLA_COLS),
        )

    def _check(self, who: str, t: float, lat: float, lon: float) -> None:
        true = self._simulation.truth_at(t)
        off = pyins.transform.compute_lla_difference([lat, lon, 0.0], [true["lat"][0], true["lon"][0], 0.0])
        require(np.linalg.norm(off) < 10.0, f"{who} ends over 10 m from the truth")


def _run_peer(state: Any, imu: Any, fixes: Any) -> Any:
    """With biases for gyro and accelerometer, and all else at its defaults. Gives the last state."""
    noise, model = Noise(), pyins.inertial_sensor.EstimationModel
    return pyins.filters.run_feedback_filter(
        state,
        position_sd=noise.gnss,
        velocity_sd=0.5,
        level_sd=1.0,
        azimuth_sd=5.0,
        increments=pyins.strapdown.compute_increments_from_imu(imu, "rate"),
        gyro_model=model(noise.gyro_bias, noise.gyro, noise.gyro_walk),
        accel_model=model(noise.accel_bias, noise.accel, noise.accel_walk),
        measurements=[pyins.measurements.Position(fixes, noise.gnss)],
    ).trajectory.iloc[-1]
