"""Measures each chosen row with and without Numba, and prints the table. A missed floor gives status 1."""

from __future__ import annotations

import argparse
import importlib
import multiprocessing
import os
import platform
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from benchmarks.figures import HEADING, Job

# Each row's module and function, and the package that it cannot do without.
USUAL = {
    "estimator": ("estimator", "measure", "pyins"),
    "longest": ("vehicle", "longest_call", "robust_estimation"),
    "filters": ("vehicle", "filters", "rasterio"),
    "sensors": ("vehicle", "sensors", "robust_estimation"),
    "imm": ("imm", "measure", "filterpy"),
    "particles": ("particle", "measure", "particles"),
    "replay": ("replay", "beside_rosbags", "rosbags"),
    "node": ("node", "measure", "rclpy"),
    "start": ("node", "first_output", "rclpy"),
    "help": ("commands", "help_time", "robust_estimation"),
}
LONG = {
    "ten-hours": ("replay", "ten_hours", "rosbags"),
    "node-memory": ("node", "memory", "rclpy"),
}
ROWS = USUAL | LONG


def _print_row(row: str, job: Job) -> None:
    module, function, _ = ROWS[row]
    missed = False
    for figure in getattr(importlib.import_module(f"benchmarks.{module}"), function)(job):
        print(figure, flush=True)
        missed |= figure.missed
    sys.exit(int(missed))


def _measure(row: str, job: Job) -> bool:
    """In a process of its own, since Numba is chosen at import. Whether it ran and held its floors."""
    if not find_spec(package := ROWS[row][2]):
        print(f"{row}: not measured, since {package} is not installed", flush=True)
        return True
    os.environ["ROBUST_ESTIMATION_NUMBA"] = str(int(job.compiled))
    process = multiprocessing.get_context("spawn").Process(target=_print_row, args=(row, job))
    process.start()
    process.join()
    return process.exitcode == 0


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    rows = f"by default {', '.join(USUAL)}; the long ones are {', '.join(LONG)}"
    parser.add_argument("rows", nargs="*", metavar="ROW", default=list(USUAL), help=rows)
    parser.add_argument("--size", type=float, default=1.0, help="share of the full work (default: 1)")
    parser.add_argument("--numba", choices=("with", "without", "both"), default="both")
    parser.add_argument("--bags", type=Path, metavar="DIR", help="keep the bags here, for the next run")
    args = parser.parse_args()
    if unknown := [row for row in args.rows if row not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}: choose from {', '.join(ROWS)}")
    if not 0 < args.size <= 10:
        parser.error(f"the size cannot be {args.size}: give a number above 0, up to 10")
    if args.numba != "without" and not find_spec("numba"):
        parser.error("Numba is not installed: install it, or give --numba without")
    return args


def main() -> int:
    args = _arguments()
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    machine = f"{platform.machine()}, {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}"
    print(f"Python {platform.python_version()} on {machine}; size {args.size:g}")
    failed = []
    with tempfile.TemporaryDirectory() as scratch:
        for mode in ("with", "without") if args.numba == "both" else (args.numba,):
            print(f"\n{mode.capitalize()} Numba\n{HEADING.rstrip()}", flush=True)
            job = Job(args.size, mode == "with", args.bags or Path(scratch))
            failed += [f"{row} {mode} Numba" for row in args.rows if not _measure(row, job)]
    if failed:
        print(f"\nThese rows missed a floor or did not finish: {', '.join(failed)}")
    return 1 if failed else 0


if __name__ == "__main__":
    import benchmarks.__main__ as named  # a spawned process can import `_print_row` only under this name

    sys.exit(named.main())
