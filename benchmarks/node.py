"""The node over DDS on loopback: its CPU and delay beside an idle node's, its start and its memory."""

from __future__ import annotations

import itertools
import math
import statistics
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import psutil

from benchmarks.figures import Figure, Job, microseconds, require
from benchmarks.work import HOUR, IMU_RATE, LATE, cache_kernels, journey
from robust_estimation.configuration import preset_path
from robust_estimation.logs.log import Record
from robust_estimation.navigation.measurements import Imu, Measurement
from robust_estimation.ros.endpoints import take
from robust_estimation.ros.player import Player
from support.ros import PATIENCE, START_PATIENCE, Probe, seconds

_OURS = (*Probe.command("estimator_node"), "--ros-args", "--params-file", preset_path("car"))
_PEER = (sys.executable, Path(__file__).with_name("idle_node.py"), "--ros-args", "-r", "__ns:=/peer")
_SETTLING, _TIMED = 10.0, 30.0  # s
_OFF_TICK = 0.001  # s added to the stamps, so that output that no IMU message triggered has other stamps


class _Subject:
    """One node, alone in its probe's domain and fed in real time."""

    def __init__(
        self, probe: Probe, command: Sequence, measurements: Iterable[Measurement], **env: str
    ) -> None:
        self.player = Player(probe.node)
        self.player.advertise(measurements)
        (self._output,) = (each for each in probe.node.subscriptions if "odometry" in each.topic_name)
        self._sent: dict[int, int] = {}  # when each IMU message left, by its stamp in ms
        self.delays: list[float] = []  # s
        self.started = time.monotonic()
        self.process = psutil.Process(probe.spawn(*command, env=env).popen.pid)

    def send(self, measurement: Measurement) -> None:
        for odometry, received in take(self._output):
            if sent := self._sent.get(round(seconds(odometry) * 1e3)):
                self.delays.append((received - sent) * 1e-9)
        if isinstance(measurement, Imu):
            self._sent[round(measurement.t * 1e3)] = time.time_ns()
        self.player.send(measurement)

    def cpu(self) -> float:
        """In seconds so far, for all its threads."""
        return sum(self.process.cpu_times()[:2])


def _feed(subjects: Sequence[_Subject], records: Iterable[Record]) -> Iterator[float]:
    """Send in real time, and yield each time. The subjects' turns are spread evenly over an IMU period."""
    zero = math.floor(time.time() * 10 + 1) / 10 + _OFF_TICK
    for arrival, group in itertools.groupby(records, lambda record: round(record[0], 6)):
        measurements = [measurement._replace(t=zero + measurement.t) for _, measurement in group]
        for turn, subject in enumerate(subjects):
            time.sleep(max(zero + arrival + turn / len(subjects) / IMU_RATE - time.time(), 0.0))
            for measurement in measurements:
                subject.send(measurement)
        yield arrival


def measure(job: Job) -> Iterator[Figure]:
    cache_kernels()
    settling, span = max(_SETTLING * min(job.size, 1.0), 1.0), max(_TIMED * job.size, 2.0)
    records = list(journey("car", settling + span, LATE).records())
    measurements = [measurement for _, measurement in records]
    with Probe() as first, Probe("peer") as second:
        both = ours, peer = _Subject(first, _OURS, measurements), _Subject(second, _PEER, measurements)
        for probe in (first, second):
            probe.wait(lambda probe=probe: len(probe.diagnostics) > 1, START_PATIENCE, pause=0.1)
        feed = _feed(both, records)
        next(t for t in feed if t >= settling)
        before = np.array([each.cpu() for each in both])
        for each in both:
            each.delays.clear()
        next(t for t in feed if t >= settling + span)
        own, others = ([each.cpu() for each in both] - before) / (span * IMU_RATE)
        resident = ours.process.memory_info().rss / 1e6
    require(ours.delays and peer.delays, "a node published no odometry")
    costs, floor = (microseconds(own), microseconds(others)), 1.25 if job.compiled else 1.5
    yield Figure("Node's CPU for each IMU message", *costs, own / others, "x as much", floor)
    yield Figure("Node's memory", "", "", resident, "MB", 300)
    for name, share, limit in (("median", 50, None), ("99th percentile", 99, 2.0 if job.compiled else None)):
        own, others = (1e3 * np.percentile(each.delays, share) for each in both)
        yield Figure(
            f"Node's delay, {name}", f"{own:.2f} ms", f"{others:.2f} ms", own - others, "ms more", limit
        )


def first_output(job: Job) -> Iterator[Figure]:
    cache_kernels()
    records = list(journey("car", PATIENCE).records())
    walls, cpus = zip(*(_start(records) for _ in range(max(round(3 * job.size), 1))), strict=True)
    cpu, wall = statistics.median(cpus), statistics.median(walls)
    yield Figure("Node's start to its first odometry", f"{cpu:.2f} s CPU", "", wall, "s", 3.0)
    if job.compiled:
        with tempfile.TemporaryDirectory() as empty:
            cold, _ = _start(records, NUMBA_CACHE_DIR=empty)
        off, _ = _start(records, ROBUST_ESTIMATION_NUMBA="0")
        work = "The same with an empty cache, beside Numba off"
        yield Figure(work, f"{cold:.2f} s", f"{off:.2f} s", cold / off, "x as long", 3.0)


def _start(records: Sequence[Record], **env: str) -> tuple[float, float]:
    """The time on the clock and the CPU time, with the sensors already running."""
    with Probe() as probe:
        node = _Subject(probe, _OURS, (measurement for _, measurement in records), **env)
        require(any(node.delays for _ in _feed([node], records)), "the node published no odometry")
        return time.monotonic() - node.started, node.cpu()


def memory(job: Job) -> Iterator[Figure]:
    """On simulated time, as fast as the node takes the messages. The first tenth fills its buffers."""
    cache_kernels()
    duration = max(HOUR * job.size, 10.0)
    records, sizes = journey("car", duration, LATE).records(), []
    with Probe() as probe:
        node = psutil.Process(probe.start("use_sim_time:=true", config="car", env={}).popen.pid)
        for _, tenth in itertools.groupby(records, lambda record: min(10 * record[0] // duration, 9)):
            probe.play(tenth)
            sizes.append(node.memory_info().rss / 1e6)
            del probe.odometry[:-1], probe.diagnostics[:-1]
    work = f"Node's memory at {duration / 60:.3g} min beside {duration / 600:.3g}"
    yield Figure(work, f"{sizes[-1]:.1f} MB", f"{sizes[0]:.1f} MB", sizes[-1] - sizes[0], "MB more", 2.0)
    yield Figure("Node's memory at its most", "", "", max(sizes), "MB", 300)
