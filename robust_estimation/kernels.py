"""Gets the engine's kernels ready, for the nodes and the commands."""

from __future__ import annotations

from robust_estimation.filters import _changeover
from robust_estimation.filters._changeover import Say, Wait
from robust_estimation.navigation.estimator import Estimator


def prepare_kernels(tell: Say, warn: Say, wait_for: Wait = "nothing") -> None:
    """Call it once, before the first reading. `tell` and `warn` may be called from another thread.

    A node waits for "nothing": it runs on NumPy until the machine code is compiled and loaded. A command
    waits for the "cache" if that is full, and one that forks or times its work waits for the "compiler".
    """
    _changeover.prepare(warm_up, tell, warn, wait_for)


def warm_up() -> None:
    Estimator().warm_up()
