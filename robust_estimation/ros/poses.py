"""Rigid transforms, and their recent history."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from robust_estimation.navigation.frames.rotation import conjugate, exp, log, multiply, plus, rotate, times
from robust_estimation.navigation.measurements import Quaternion, Triple


class Pose(NamedTuple):
    """A child frame in its parent, so that `a_from_b @ b_from_c` is `a_from_c`."""

    position: Triple
    rotation: Quaternion

    def __matmul__(self, other: Pose) -> Pose:
        position = plus(self.position, rotate(self.rotation, other.position), 1.0)
        return Pose(position, multiply(self.rotation, other.rotation))

    def inverse(self) -> Pose:
        back = conjugate(self.rotation)
        return Pose(rotate(back, times(self.position, -1.0)), back)

    def toward(self, other: Pose, share: float) -> Pose:
        """That share of the way to `other`."""
        step = self.inverse() @ other
        return self @ Pose(times(step.position, share), exp(times(log(step.rotation), share)))


class History:
    """The newest poses of one frame."""

    def __init__(self) -> None:
        self._poses: deque[tuple[float, Pose]] = deque(maxlen=1000)

    @property
    def end(self) -> float:
        return self._poses[-1][0]

    def add(self, t: float, pose: Pose) -> None:
        while self._poses and self.end >= t:  # time went back, or an earlier stamp was wrong
            self._poses.pop()
        self._poses.append((t, pose))

    def at(self, t: float) -> Pose | None:
        """None outside the time that is held."""
        later: tuple[float, Pose] | None = None
        for stamp, pose in reversed(self._poses):
            if stamp == t:
                return pose
            if stamp < t:
                return pose.toward(later[1], (t - stamp) / (later[0] - stamp)) if later else None
            later = stamp, pose
        return None
