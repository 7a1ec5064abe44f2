"""Euler angles, quaternions and matrices outside the kernels, by transforms3d in ROS's order x, y, z, w."""

from __future__ import annotations

from collections.abc import Sequence

from transforms3d.euler import euler2quat, quat2euler
from transforms3d.quaternions import quat2mat

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.measurements import Quaternion, Triple


def from_euler(roll: float, pitch: float, yaw: float) -> Quaternion:
    """About the fixed axes x, y and z."""
    w, x, y, z = euler2quat(roll, pitch, yaw).tolist()
    return x, y, z, w


def to_euler(q: Sequence[float]) -> Triple:
    roll, pitch, yaw = quat2euler((q[3], *q[:3]))
    return roll, pitch, yaw


def to_matrix(q: Sequence[float]) -> Matrix:
    return quat2mat((q[3], *q[:3]))
