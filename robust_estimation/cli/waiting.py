"""Gets the compiled filters ready for a command, and says what it waits for."""

from __future__ import annotations

import sys
from functools import cache
from typing import Literal

from robust_estimation.cli.terminal import warn
from robust_estimation.kernels import prepare_kernels


@cache
def prepare(wait_for: Literal["cache", "compiler"]) -> None:
    """Away from a terminal it always waits for the compiler.

    A script's runs then repeat to the last bit, and those that start together share one compilation.
    """
    prepare_kernels(_tell, warn, wait_for if sys.stderr.isatty() else "compiler")


def _tell(message: str) -> None:
    print(message, file=sys.stderr)
