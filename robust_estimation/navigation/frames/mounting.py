"""Where the sensors sit on the vehicle: from parameters where they are set, else from fixed transforms."""

from __future__ import annotations

import math
from functools import cached_property

from robust_estimation.navigation.frames.rotation import (
    IDENTITY,
    conjugate,
    multiply,
    plus,
    rotate,
)
from robust_estimation.navigation.measurements import Quaternion, Transform, Triple
from robust_estimation.navigation.parameter import Values

MOST_FRAMES = 1000
NOWHERE = (0.0, 0.0, 0.0)
Pose = tuple[Triple, Quaternion]


class Mounting:
    def __init__(self, settings: Values) -> None:
        self._parents: dict[str, tuple[str, Pose]] = {}
        self._frames: dict[str, str] = {}
        self.configure(settings)

    def configure(self, settings: Values) -> None:
        self._settings = settings
        self._poses: dict[str, Pose | None] = {}
        self._arms: dict[str, Triple] = {}
        self._all: tuple[Triple, ...] = ()
        vars(self).pop("reach", None)

    def add(self, transform: Transform) -> bool:
        """False if it is no transform, or one too many."""
        parent, child = transform.parent.lstrip("/"), transform.child.lstrip("/")
        sound = 0.5 < math.hypot(*transform.rotation) < 2 and math.hypot(*transform.translation) < 1e7
        if not sound or parent == child or (child not in self._parents and len(self._parents) >= MOST_FRAMES):
            return False
        x, y, z, qx, qy, qz, qw = map(float, (*transform.translation, *transform.rotation))
        self._parents[child] = parent, ((x, y, z), multiply((qx, qy, qz, qw), IDENTITY))
        self.configure(self._settings)
        return True

    def see(self, sensor: str, frame: str) -> None:
        """Note the frame that a sensor's readings name."""
        if self._frames.get(sensor) != frame:
            self._frames[sensor] = frame
            self.configure(self._settings)

    def arm(self, sensor: str) -> Triple:
        """Where a sensor sits in base_link."""
        if sensor not in self._arms:
            given = self._settings.get(f"{sensor}.lever_arm", NOWHERE)
            pose = None if any(given) else self._pose(sensor)
            self._arms[sensor] = pose[0] if pose else given
        return self._arms[sensor]

    @cached_property
    def reach(self) -> float:
        """How far the antenna is from base_link."""
        return math.hypot(*self.arm("gnss"))

    def arms(self) -> tuple[Triple, ...]:
        """Of all sensors that can have one. It is the same object until something changes."""
        if not self._all:
            names = (key.removesuffix(".lever_arm") for key in self._settings if key.endswith(".lever_arm"))
            self._all = tuple(map(self.arm, names))
        return self._all

    def rotation(self, sensor: str) -> Quaternion | None:
        """body_from_sensor, where a transform gives it."""
        pose = self._pose(sensor)
        return pose[1] if pose else None

    def _pose(self, sensor: str) -> Pose | None:
        """Of its frame in base_link. A sensor that names base_link has said nothing of its mounting."""
        if sensor not in self._poses:
            frame, base = self._frames.get(sensor, ""), self._settings["frames.base_link"].lstrip("/")
            (root, (seat, turn)), (base_root, (base_seat, base_turn)) = self.rooted(frame), self.rooted(base)
            base_from_root = conjugate(base_turn)
            pose = rotate(base_from_root, plus(seat, base_seat, -1.0)), multiply(base_from_root, turn)
            self._poses[sensor] = pose if root == base_root and frame != base else None
        return self._poses[sensor]

    def rooted(self, frame: str) -> tuple[str, Pose]:
        """The root of a frame's tree, and the frame's pose in it."""
        seat, turn, seen = NOWHERE, IDENTITY, set()
        while frame in self._parents and frame not in seen:
            seen.add(frame)
            frame, (offset, rotation) = self._parents[frame]
            seat, turn = plus(offset, rotate(rotation, seat), 1.0), multiply(rotation, turn)
        return frame, (seat, turn)
