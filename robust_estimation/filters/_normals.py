"""The normal draws of NumPy's default generator, made in a kernel at twice the speed.

They are half the work of a particle filter. The bits are O'Neill's PCG64, and the draws come from Marsaglia
and Tsang's ziggurat, so a seed gives the same run on both paths.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_estimation.filters._jit import COMPILED, kernel
from robust_estimation.filters.arrays import Matrix, Vector

_LAYERS = 256
_TAIL = 3.6541528853610088  # where the lowest layer ends, for all the layers to have one area
_FEWEST = 1000  # draws; for fewer, the extra calls cost more than they save
_MULTIPLIER_HIGH, _MULTIPLIER_LOW = np.uint64(2549297995355413924), np.uint64(4865540595714422341)
_HALF, _LOW_HALF = np.uint64(32), np.uint64(2**32 - 1)


def _layers() -> tuple[Vector, Vector, Vector]:
    """Each layer's width, the width that is wholly under the density, and the density at its edge."""
    height = math.exp(-0.5 * _TAIL**2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = np.zeros(_LAYERS)
    edges[-1] = _TAIL
    for i in range(_LAYERS - 2, 0, -1):
        edges[i] = math.sqrt(-2 * math.log(area / edges[i + 1] + math.exp(-0.5 * edges[i + 1] ** 2)))
    return np.append(area / height, edges[1:]), np.roll(edges, 1), np.exp(-0.5 * edges**2)


_WIDTHS, _INNER, _HEIGHTS = _layers()


def standard_normal(rng: np.random.Generator, rows: int, columns: int) -> Matrix:
    """`rng.standard_normal((rows, columns))` to rounding, with `rng` left at the same point."""
    source = rng.bit_generator
    if COMPILED and rows * columns >= _FEWEST and type(source) is np.random.PCG64:
        saved: Any = source.state
        halves = (*divmod(saved["state"]["state"], 2**64), *divmod(saved["state"]["inc"], 2**64))
        state, draws = np.array(halves, np.uint64), np.empty((rows, columns))
        if _ziggurat(state, draws.ravel()):
            high, low, _, _ = state.tolist()
            saved["state"]["state"] = high << 64 | low
            source.state = saved
            return draws
    return rng.standard_normal((rows, columns))


@kernel
def _next_word(state: Any) -> tuple[Any, Any]:
    """64 bits and the next state. A state is the high and low halves of x and of c, in x <- a x + c."""
    high, low, add_high, add_low = state
    x1, x0, a1, a0 = low >> _HALF, low & _LOW_HALF, _MULTIPLIER_LOW >> _HALF, _MULTIPLIER_LOW & _LOW_HALF
    middle = x1 * a0 + (x0 * a0 >> _HALF)
    carry = x1 * a1 + (middle >> _HALF) + ((middle & _LOW_HALF) + x0 * a1 >> _HALF)
    high = high * _MULTIPLIER_LOW + low * _MULTIPLIER_HIGH + carry + add_high
    low = low * _MULTIPLIER_LOW + add_low
    high += np.uint64(low < add_low)
    word, turn = high ^ low, high >> np.uint64(58)
    word = word >> turn | word << (np.uint64(64) - turn & np.uint64(63))
    return np.int64(word), (high, low, add_high, add_low)


@kernel
def _uniform(state: Any) -> tuple[float, Any]:
    word, state = _next_word(state)
    return (word >> 11 & 0x1F_FFFF_FFFF_FFFF) / 2.0**53, state


@kernel
def _ziggurat(saved: NDArray[np.uint64], draws: Vector) -> bool:
    """Fills `draws` and moves the `saved` state on. Uncompiled it declines, since NumPy is quicker."""
    if not COMPILED:
        return False
    state = saved[0], saved[1], saved[2], saved[3]
    for i in range(len(draws)):
        while True:
            word, state = _next_word(state)
            layer, negative = word & (_LAYERS - 1), word >> 8 & 1
            x = (word >> 9 & 0xF_FFFF_FFFF_FFFF) / 2.0**52 * _WIDTHS[layer]
            if x < _INNER[layer]:
                break
            u, state = _uniform(state)
            if layer == 0:
                v, state = _uniform(state)
                while -2 * math.log1p(-v) <= (math.log1p(-u) / _TAIL) ** 2:
                    u, state = _uniform(state)
                    v, state = _uniform(state)
                x, negative = _TAIL - math.log1p(-u) / _TAIL, word >> 17 & 1
                break
            if _HEIGHTS[layer] + u * (_HEIGHTS[layer - 1] - _HEIGHTS[layer]) < math.exp(-0.5 * x * x):
                break
        draws[i] = x * (1 - 2 * negative)
    saved[0], saved[1] = state[0], state[1]
    return True
