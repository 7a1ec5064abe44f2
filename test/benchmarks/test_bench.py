"""The benchmarks still run. Their times are not judged here."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def bench(*words):
    command = [sys.executable, "-m", "benchmarks", "--size", "0.001", "--numba", "without", *words]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("row", "needs", "line"),
    [
        ("imm", "filterpy", r"UA-IMM step +\S+ us +\S+ us +\S+ x faster"),
        ("replay", "rosbags", r"Replay of \S+ min +\S+ s +\S+ s +\S+ x as long"),
        ("node", "rclpy", r"Node's CPU for each IMU message +\S+ us +\S+ us +\S+ x as much +<= 1.5 "),
    ],
    ids=["imm", "replay", "node"],
)
def test_a_row_gives_our_cost_the_peers_and_their_ratio(row, needs, line):
    pytest.importorskip(needs, reason=f"the row {row} needs {needs}")
    done = bench(row)
    assert done.returncode == ("MISSES" in done.stdout) and "Traceback" not in done.stderr, done.stderr
    assert re.search(line, done.stdout), done.stdout


@pytest.mark.parametrize(
    ("value", "gain", "status"), [(2, True, 0), (1.9, True, 1), (2.1, False, 1), (float("nan"), False, 1)]
)
def test_a_missed_floor_is_marked_and_fails_its_row(value, gain, status, monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks import __main__ as table
    from benchmarks import commands, figures

    rows = [figures.Figure("judged", "", "", value, "x", 2, gain), figures.Figure("shown", "", "", 0, "x")]
    monkeypatch.setattr(commands, "help_time", lambda job: rows)
    with pytest.raises(SystemExit) as end:
        table._print_row("help", None)
    assert end.value.code == capsys.readouterr().out.count("MISSES") == status


def test_an_unknown_row_is_refused_with_the_choices():
    done = bench("nothing")
    assert done.returncode == 2
    assert "choose from estimator, longest" in done.stderr
