"""What a whole command costs, and the time that `--help` takes."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.figures import Figure, Job, require

PRODUCT = ("-m", "robust_estimation.cli.main")


class Cost(NamedTuple):
    wall: float  # s
    cpu: float  # s
    memory: float  # MB resident, at its peak


def cost(*arguments: str | Path) -> Cost:
    """Of Python with these arguments, from its start to its end."""
    with tempfile.TemporaryFile("w+") as log:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen([sys.executable, *arguments], stdout=log, stderr=subprocess.STDOUT)
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            peak = max(peak, process.memory_info().rss)  # ru_maxrss would count the parent's memory too
            time.sleep(min((time.perf_counter() - start) / 50, 0.1))
        wall, (_, status, usage) = time.perf_counter() - start, ended
        log.seek(0)
        require(status == 0, f"a command failed:\n{log.read()}")
    return Cost(wall, usage.ru_utime + usage.ru_stime, peak / 1e6)


def help_time(job: Job) -> Iterator[Figure]:
    runs = [cost(*PRODUCT, "--help") for _ in range(max(round(9 * job.size), 1))]
    cpu, wall = statistics.median(run.cpu for run in runs), statistics.median(run.wall for run in runs)
    yield Figure("robust-estimation --help", f"{cpu:.2f} s CPU", "", wall, "s", 0.3)
