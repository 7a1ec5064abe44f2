"""Rotations for the kernels, on tuples: these cost no allocation compiled, and little uncompiled.

A quaternion is x, y, z, w, and `a_from_b` takes a vector along b's axes to a's.
"""

from __future__ import annotations

import math

from robust_estimation.filters._entries import Entries
from robust_estimation.filters._jit import kernel
from robust_estimation.navigation.measurements import Quaternion, Triple

IDENTITY = (0.0, 0.0, 0.0, 1.0)
Axes = tuple[Triple, Triple, Triple]  # the columns of a matrix


@kernel
def triple(values: Entries, start: int) -> Triple:
    return float(values[start]), float(values[start + 1]), float(values[start + 2])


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
def squared_distance(a: Triple, b: Triple) -> float:
    x, y, z = a[0] - b[0], a[1] - b[1], a[2] - b[2]
    return x * x + y * y + z * z


@kernel
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def combined(columns: Axes, weights: Triple) -> Triple:
    """The product of a matrix and a vector."""
    ((a, b, c), (d, e, f), (g, h, i)), (x, y, z) = columns, weights
    return a * x + d * y + g * z, b * x + e * y + h * z, c * x + f * y + i * z


@kernel
def composed(p: Quaternion, q: Quaternion) -> Quaternion:
    """The product. A chain of these should end with `multiply`."""
    (a, b, c, d), (i, j, k, r) = p, q
    return (
        d * i + a * r + b * k - c * j,
        d * j - a * k + b * r + c * i,
        d * k + a * j - b * i + c * r,
        d * r - a * i - b * j - c * k,
    )


@kernel
def multiply(p: Quaternion, q: Quaternion) -> Quaternion:
    """The product, made a unit again so that rounding does not pile up."""
    x, y, z, w = composed(p, q)
    norm = math.sqrt(x * x + y * y + z * z + w * w)
    return x / norm, y / norm, z / norm, w / norm


@kernel
def conjugate(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


@kernel
def rotate(q: Quaternion, v: Triple) -> Triple:
    (x, y, z, w), (a, b, c) = q, v
    i, j, k = 2.0 * (y * c - z * b), 2.0 * (z * a - x * c), 2.0 * (x * b - y * a)
    return a + w * i + (y * k - z * j), b + w * j + (z * i - x * k), c + w * k + (x * j - y * i)


@kernel
def axes(q: Quaternion) -> Axes:
    """What it turns x, y and z into: the columns of its matrix."""
    x, y, z, w = q
    i, j, k = x + x, y + y, z + z
    xx, yy, zz, xy, xz, yz, wx, wy, wz = x * i, y * j, z * k, x * j, x * k, y * k, w * i, w * j, w * k
    return (
        (1.0 - yy - zz, xy + wz, xz - wy),
        (xy - wz, 1.0 - xx - zz, yz + wx),
        (xz + wy, yz - wx, 1.0 - xx - yy),
    )


@kernel
def exp(turn: Triple) -> Quaternion:
    """From a rotation vector."""
    x, y, z = turn
    angle = math.sqrt(x * x + y * y + z * z)
    scale = math.sin(0.5 * angle) / angle if angle > 1e-9 else 0.5
    return x * scale, y * scale, z * scale, math.cos(0.5 * angle)


@kernel
def log(q: Quaternion) -> Triple:
    """The shortest rotation vector."""
    axis = (q[0], q[1], q[2])
    sine = math.sqrt(square(axis))
    scale = 2 * math.atan2(sine, abs(q[3])) / sine if sine > 1e-9 else 2.0
    return times(axis, scale if q[3] > -1e-9 else -scale)  # rounding must not choose the way of a half turn


@kernel
def euler_angles(q: Quaternion) -> Triple:
    """Roll, pitch and yaw, about the fixed axes as in ROS."""
    x, y, z, w = q
    nose = w * y - z * x
    if abs(nose) > 0.5 - 1e-12:  # straight up or down: roll and yaw are one angle
        return 0.0, math.copysign(math.pi / 2, nose), math.atan2(2 * w * z, w * w - z * z)
    roll = math.atan2(w * x + y * z, 0.5 - (x * x + y * y))
    return roll, math.asin(2.0 * nose), math.atan2(w * z + x * y, 0.5 - (y * y + z * z))


@kernel
def put(matrix: Entries, row: int, column: int, values: Triple) -> None:
    """Write three entries down a column."""
    matrix[row, column], matrix[row + 1, column], matrix[row + 2, column] = values


@kernel
def unit(axis: int) -> Triple:
    return ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))[axis]
