"""`robust-estimation compile`: fill the cache of machine code ahead, as when building an image."""

from __future__ import annotations

import argparse

from robust_estimation.cli.terminal import printable
from robust_estimation.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The code goes beside the package, or into NUMBA_CACHE_DIR. A cache that is read-only is later "
        "copied to the user's cache folder. The package must have the same path on the vehicle. The code "
        "suits only this kind of processor, unless NUMBA_CPU_NAME=generic is set both here and there."
    )


def run(args: argparse.Namespace) -> int:
    from robust_estimation.cli.waiting import prepare
    from robust_estimation.filters import _jit, _kernel_cache

    if not _jit.COMPILED:
        raise InputError("there is no compiler: install Numba, and do not set ROBUST_ESTIMATION_NUMBA=0")
    prepare(wait_for="compiler")
    if _jit.POLICY.warned:
        return 1
    print(f"The compiled filters are in {printable(str(_kernel_cache.folder()))}")
    return 0
