"""The benchmarks still run. Their times are not judged here."""

import re
import subprocess
import sys
from pathlib import Path

import pytest


def bench(*words):
    command = [sys.executable, "-m", "benchmarks", "--size", "0.001", "--numba", "without", *words]
    return subprocess.run(command, cwd=Path(__file__).resolve().parents[2], capture_output=True, text=True)


@pytest.mark.parametrize(
    ("row", "needs", "line"),
    [
        ("imm", "filterpy", r"UA-IMM step +\S+ us +\S+ us +\S+ x faster"),
        ("replay", "rosbags", r"Replay of \S+ min +\S+ s +\S+ s +\S+ x as long"),
        ("node", "rclpy", r"Node's CPU for each IMU message +\S+ us +\S+ us +\S+ x as much +<= 2 "),
    ],
    ids=["imm", "replay", "node"],
)
def test_a_row_gives_our_cost_the_peers_and_their_ratio(row, needs, line):
    pytest.importorskip(needs, reason=f"the row {row} needs {needs}")
    done = bench(row)
    assert done.returncode == 0, done.stderr
    assert re.search(line, done.stdout), done.stdout


def test_an_unknown_row_is_refused_with_the_choices():
    done = bench("nothing")
    assert done.returncode == 2
    assert "choose from estimator, imm" in done.stderr
