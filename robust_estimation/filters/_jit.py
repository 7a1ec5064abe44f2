"""The one place that knows about Numba.

A kernel is an ordinary function on arrays. It is compiled where Numba is installed, unless the
environment has `ROBUST_ESTIMATION_NUMBA=0`, and runs as it is written elsewhere.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiler() -> Any:
    if os.environ.get("ROBUST_ESTIMATION_NUMBA") == "0":
        return None
    try:
        from numba import njit
    except ImportError:
        return None
    return njit


_njit = _compiler()
COMPILED = _njit is not None


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code on disk."""
    if _njit is None:
        return function
    try:
        return _njit(cache=True)(function)
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return _njit(function)
