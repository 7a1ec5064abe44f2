"""Single entries of arrays. Uncompiled, NumPy is slow to read and write them, and slow at sums on them."""

from __future__ import annotations

import struct
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_estimation.filters._jit import COMPILED, kernel

Entries = Any  # an array, or what `listed` or `viewed` makes of one


@kernel
def listed(array: NDArray[Any]) -> Entries:
    """For reading many entries, as [i][j]. Uncompiled it is a copy, which later changes do not reach."""
    if COMPILED:
        return array
    return array.tolist()


@kernel
def viewed(array: NDArray[Any]) -> Entries:
    """For reading and writing a few entries, as [i, j]. Only a vector's view can be sliced."""
    if COMPILED:
        return array
    return array.data


@kernel
def assign(array: NDArray[np.float64], start: int, values: tuple[float, ...]) -> None:
    """Write a run of entries. `start` counts through a contiguous array, row after row."""
    if COMPILED:
        flat = array.ravel()
        for index in range(len(values)):
            flat[start + index] = values[index]
    else:
        _packer(len(values))(array, 8 * start, *values)


@cache
def _packer(count: int) -> Any:
    return struct.Struct(f"{count}d").pack_into


@kernel
def lesser(a: float, b: float) -> float:
    """As `min`, which takes Python twice as long."""
    return b if b < a else a


@kernel
def greater(a: float, b: float) -> float:
    return b if b > a else a
