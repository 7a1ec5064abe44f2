"""The one place that knows about Numba.

A kernel is an ordinary function on arrays. It is compiled where Numba is installed, unless the
environment has `ROBUST_ESTIMATION_NUMBA=0`, and runs as it is written elsewhere.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def _load_numba() -> Any:
    if os.environ.get("ROBUST_ESTIMATION_NUMBA") == "0":
        return None
    try:
        import numba
    except ImportError:
        return None
    return numba


_numba = _load_numba()
COMPILED = _numba is not None
DRAWS = COMPILED and _numba.version_info.short >= (0, 56)  # a kernel can take a random generator


@cache
def _cache_folder() -> str:
    """A folder of its own for each version of the kernels' sources.

    Numba checks only the file of the kernel that it loads, and would go on using the old code of one that it
    calls in another file. Where this folder cannot be written, Numba falls back on the user's cache folder.
    """
    package, digest = Path(__file__).resolve().parents[1], hashlib.sha256()
    for path in sorted([*package.glob("filters/*.py"), *package.glob("navigation/**/*.py")]):
        if b"\n@kernel" in (source := path.read_bytes()):
            digest.update(source)
    return str(Path(_numba.config.CACHE_DIR or package / "__pycache__", f"kernels-{digest.hexdigest()[:16]}"))


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code on disk."""
    if _numba is None:
        return function
    usual, _numba.config.CACHE_DIR = _numba.config.CACHE_DIR, _cache_folder()
    try:
        return _numba.njit(cache=True)(function)
    except RuntimeError:  # no folder at all can be written
        return _numba.njit(function)
    finally:
        _numba.config.CACHE_DIR = usual
