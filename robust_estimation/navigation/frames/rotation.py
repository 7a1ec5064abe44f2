"""Rotations for the kernels, on tuples: these cost no allocation compiled, and little uncompiled.

A quaternion is x, y, z, w, and `a_from_b` takes a vector along b's axes to a's.
"""

from __future__ import annotations

import math

from robust_estimation.filters._jit import COMPILED, kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.measurements import Quaternion, Triple

IDENTITY = (0.0, 0.0, 0.0, 1.0)


@kernel
def triple(values: Vector, start: int) -> Triple:
    if COMPILED:
        return values[start], values[start + 1], values[start + 2]
    return values.item(start), values.item(start + 1), values.item(start + 2)


@kernel
def plus(a: Triple, b: Triple, scale: float) -> Triple:
    """a + scale b."""
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@kernel
def times(a: Triple, scale: float) -> Triple:
    return a[0] * scale, a[1] * scale, a[2] * scale


@kernel
def square(a: Triple) -> float:
    return a[0] * a[0] + a[1] * a[1] + a[2] * a[2]


@kernel
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def multiply(p: Quaternion, q: Quaternion) -> Quaternion:
    """The product, made a unit again so that rounding does not pile up."""
    (a, b, c, d), (i, j, k, r) = p, q
    x = d * i + a * r + b * k - c * j
    y = d * j - a * k + b * r + c * i
    z = d * k + a * j - b * i + c * r
    w = d * r - a * i - b * j - c * k
    norm = math.sqrt(x * x + y * y + z * z + w * w)
    return x / norm, y / norm, z / norm, w / norm


@kernel
def conjugate(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


@kernel
def rotate(q: Quaternion, v: Triple) -> Triple:
    (x, y, z, w), (a, b, c) = q, v
    i, j, k = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return a + w * i + (y * k - z * j), b + w * j + (z * i - x * k), c + w * k + (x * j - y * i)


@kernel
def axes(q: Quaternion) -> tuple[Triple, Triple, Triple]:
    """What it turns x, y and z into: the columns of its matrix."""
    x, y, z, w = q
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)),
        (2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)),
        (2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)),
    )


@kernel
def exp(turn: Triple) -> Quaternion:
    """From a rotation vector."""
    angle = math.sqrt(square(turn))
    scale = math.sin(angle / 2) / angle if angle > 1e-9 else 0.5
    return turn[0] * scale, turn[1] * scale, turn[2] * scale, math.cos(angle / 2)


@kernel
def log(q: Quaternion) -> Triple:
    """The shortest rotation vector."""
    axis = (q[0], q[1], q[2])
    sine = math.sqrt(square(axis))
    scale = 2 * math.atan2(sine, abs(q[3])) / sine if sine > 1e-9 else 2.0
    return times(axis, scale if q[3] >= 0 else -scale)


@kernel
def euler_angles(q: Quaternion) -> Triple:
    """Roll, pitch and yaw, about the fixed axes as in ROS."""
    x, y, z, w = q
    if abs(w * y - z * x) > 0.5 - 1e-12:  # nose straight up or down: roll and yaw are one angle
        return 0.0, math.copysign(math.pi / 2, w * y - z * x), math.atan2(2 * w * z, w * w - z * z)
    roll = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    pitch = math.asin(min(max(2 * (w * y - z * x), -1.0), 1.0))
    return roll, pitch, math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


@kernel
def put(matrix: Matrix, row: int, column: int, values: Triple) -> None:
    """Write three entries down a column."""
    matrix[row, column], matrix[row + 1, column], matrix[row + 2, column] = values


@kernel
def unit(axis: int) -> Triple:
    return ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))[axis]
