"""The flags that the commands for simulating, judging and tuning share."""

from __future__ import annotations

import argparse
import os


def add_align(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--align",
        choices=("auto", "none", "yaw", "rigid"),
        default="auto",
        help="how the estimate is fitted to the truth: yaw is a turn and a shift, "
        "and auto does that only for a truth in another frame",
    )


def add_faults(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--fault",
        dest="faults",
        metavar="NAME[:OPTION=VALUE,...]",
        action="append",
        default=[],
        help="make a sensor lie, as in outage:start=30,duration=20, or lies for random ones; "
        "may be repeated; `robust-estimation simulate --list-faults` names them all",
    )


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def add_jobs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs", metavar="N", type=count, default=cores(), help="processes; by default, one a core"
    )


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r:.40} is not a whole number above zero")
    return int(text)
