"""The command `replay` on an MCAP bag of a car: beside rosbags, and over ten hours."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.commands import PRODUCT, Cost, cost
from benchmarks.figures import Figure, Job
from benchmarks.work import HOUR, cache_kernels, journey
from robust_estimation.logs.writing import write_log

_UNCOMPILED_SHARE = 0.1  # of the work, which takes many times as long without Numba


def beside_rosbags(job: Job) -> Iterator[Figure]:
    duration = _duration(job)
    bag, reader = _bag(job, duration), Path(__file__).with_name("read_bag.py")
    cache_kernels()
    before, ours, after = cost(reader, bag).cpu, _replay(bag).cpu, cost(reader, bag).cpu
    peer, floor = (before + after) / 2, 2.1 if job.compiled else None
    work = f"Replay of {duration / 60:.3g} min"
    yield Figure(work, f"{ours:.1f} s", f"{peer:.1f} s", ours / peer, "x as long", floor)


def ten_hours(job: Job) -> Iterator[Figure]:
    duration = _duration(job)
    cache_kernels()
    bags = _bag(job, duration), _bag(job, 10 * duration)
    before, long, after = _replay(bags[0]), _replay(bags[1]), _replay(bags[0])
    short = before._replace(cpu=(before.cpu + after.cpu) / 2)  # a machine's speed drifts over minutes
    work, ratio = f"Replay of {10 * duration / 60:.3g} min beside {duration / 60:.3g}", long.cpu / short.cpu
    yield Figure(f"{work}, time", f"{long.cpu:.1f} s", f"{short.cpu:.1f} s", ratio, "x as long", 11)
    memories = f"{long.memory:.0f} MB", f"{short.memory:.0f} MB"
    yield Figure(f"{work}, memory", *memories, long.memory / short.memory, "x as much", 1.05)
    yield Figure("Peak memory of the longer", "", "", long.memory, "MB", 300)


def _duration(job: Job) -> float:
    return max(HOUR * job.size * (1.0 if job.compiled else _UNCOMPILED_SHARE), 2.0)


def _bag(job: Job, duration: float) -> Path:
    path = job.folder / f"car-{duration:g}s"
    if not (path / "metadata.yaml").exists():
        write_log(path, journey("car", duration).records(), kind="mcap")
    return path


def _replay(bag: Path) -> Cost:
    with tempfile.TemporaryDirectory(dir=bag.parent) as out:
        return cost(*PRODUCT, "replay", bag, "--config", "car", "--out", out)
