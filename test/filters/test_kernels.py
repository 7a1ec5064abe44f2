"""Compiling, falling back and changing over. Each case needs a process and a cache of its own."""

import os
import subprocess
import sys
import textwrap

import pytest

from robust_estimation.filters._jit import COMPILED

pytestmark = pytest.mark.skipif(not COMPILED, reason="Numba is absent or turned off")

INNER = """
from robust_estimation.filters._jit import COMPILED, kernel

@kernel
def path(x):
    if COMPILED:
        return x + 100
    return x
"""
OUTER = """
import fractions, os, time
from inner import path
from robust_estimation.filters._jit import kernel

@kernel
def both(x, more=0):
    return path(x) + more

@kernel
def impossible(x, more=1):
    return float(fractions.Fraction(x)) + more

@kernel
def calls_impossible(x):
    return impossible(x)

def warm_up():
    while not os.path.exists("go"):
        time.sleep(0.01)
    both(1)

def crash():
    os._exit(9)

def fail():
    both(1), impossible(1)
"""
PRELUDE = """
import pathlib, sys, threading, time
from outer import *
from robust_estimation.filters._changeover import prepare

def until(condition):
    while not condition():
        time.sleep(0.01)

told, warned = [], []
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "inner.py").write_text(INNER)
    (tmp_path / "outer.py").write_text(OUTER)

    def run(script, **variables):
        paths = os.pathsep.join([str(tmp_path), *map(os.path.abspath, sys.path)])
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": paths}
        done = subprocess.run(
            [sys.executable, "-W", "always::RuntimeWarning", "-c", PRELUDE + textwrap.dedent(script)],
            cwd=tmp_path,
            env=environment | variables,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, done.stderr
        return done.stderr

    return run


def test_it_runs_on_numpy_until_another_process_has_compiled_and_the_next_start_only_loads(run, tmp_path):
    run("""
        prepare(warm_up, told.append, warned.append)
        until(lambda: told)
        assert both(1) == 1 and "numba" not in sys.modules
        pathlib.Path("go").touch()
        until(lambda: both(1) == 101 or warned)
        assert both(1.5) == 1.5  # types that the warm-up did not have
        until(lambda: both(1.5) == 101.5 or warned)
        assert not warned and len(told) == 2 and not path.dispatcher.signatures
    """)
    os.utime(tmp_path / "outer.py", (0, 0))
    run("""
        prepare(warm_up, told.append, warned.append, "cache")
        assert both(1) == 101 and not told and not warned and threading.active_count() == 1
    """)


def test_a_cache_that_was_cut_short_is_made_again(run, tmp_path):
    (tmp_path / "go").touch()
    script = """
        prepare(warm_up, told.append, warned.append, "compiler")
        assert both(1) == 101 and "waiting" in told[0] and not warned
    """
    run(script)
    for file in (tmp_path / "cache").rglob("*.nbc"):
        file.write_bytes(file.read_bytes()[:100])
    run(script)


def test_a_kernel_that_cannot_be_compiled_runs_on_numpy_with_one_warning(run):
    said = run("assert (impossible(1), calls_impossible(2), impossible(3), both(1)) == (2, 3, 4, 101)")
    assert said.count("Numba cannot compile outer.impossible") == said.count("RuntimeWarning:") == 1


def test_a_failure_in_the_other_process_is_told_once_and_spares_the_other_kernels(run):
    run("""
        prepare(fail, told.append, warned.append)
        until(lambda: both(1) == 101)
        assert impossible(1) == 2 and len(warned) == 1 and "outer.impossible" in warned[0]
    """)


def test_a_compiler_that_dies_leaves_the_numpy_path(run):
    run("""
        prepare(crash, told.append, warned.append)
        until(lambda: warned)
        assert both(1) == 1 and "status 9" in warned[0]
    """)


def test_a_numba_that_cannot_be_imported_leaves_the_numpy_path_with_one_warning(run, tmp_path):
    (tmp_path / "numba.py").write_text("raise SystemError('initialization of _internal failed')")
    said = run("assert (both(1), path(2), impossible(3)) == (1, 2, 4)")
    assert said.count("initialization of _internal failed") == said.count("RuntimeWarning:") == 1


def test_the_cache_moves_on_from_a_place_that_cannot_be_written(run, tmp_path):
    script = "assert both(1) == 101"
    run(script, NUMBA_CACHE_DIR=str(tmp_path / "inner.py" / "cache"), XDG_CACHE_HOME=str(tmp_path / "own"))
    assert list((tmp_path / "own").rglob("*.nbc"))
