"""What comes out of the estimator."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.frames.conversions import to_euler

COLUMNS = (
    *("t", "lat", "lon", "alt", "e", "n", "u", "ve", "vn", "vu", "roll", "pitch", "yaw"),
    *("sd_e", "sd_n", "sd_u", "cov_en", "sd_ve", "sd_vn", "sd_vu", "sd_roll", "sd_pitch", "sd_yaw"),
)
ODOM_COLUMNS = ("odom_x", "odom_y", "odom_z", "odom_yaw")

# Where the parts start in the packed vector.
POSE = len(COLUMNS)
TWIST = POSE + 7
COV = TWIST + 6
POSE_COV = COV + 81
TWIST_COV = POSE_COV + 36
ODOM = TWIST_COV + 36


class Estimate(NamedTuple):
    """The state of base_link at one time. Read it through the properties: the packing may change.

    The map frame is the east-north-up tangent plane at the origin. The local frame is east-north-up at
    the vehicle; the two part by 0.009 degrees for each kilometre between them. While the map has no
    place on the Earth, `lat`, `lon` and `alt` are NaN, and both frames have the map's axes.
    """

    t: float
    packed: Vector

    @property
    def row(self) -> Vector:
        """The values of COLUMNS: `e n u` in the map frame, the rest in the local frame."""
        return self.packed[:POSE]

    @property
    def lat(self) -> float:
        return float(self.packed[1])

    @property
    def lon(self) -> float:
        return float(self.packed[2])

    @property
    def alt(self) -> float:
        return float(self.packed[3])

    @property
    def position(self) -> Vector:
        """In the map frame."""
        return self.packed[4:7]

    @property
    def velocity(self) -> Vector:
        """In the local frame."""
        return self.packed[7:10]

    @property
    def roll_pitch_yaw(self) -> Vector:
        """In the local frame; yaw is zero to the east."""
        return self.packed[10:13]

    @property
    def cov(self) -> Matrix:
        """9 x 9, in the local frame: position, velocity, and rotation about the fixed axes."""
        return self.packed[COV:POSE_COV].reshape(9, 9)

    @property
    def pose(self) -> Vector:
        """In the map frame: position, then the quaternion x y z w."""
        return self.packed[POSE:TWIST]

    @property
    def pose_cov(self) -> Matrix:
        """6 x 6, in the map frame: position, and rotation about the fixed axes."""
        return self.packed[POSE_COV:TWIST_COV].reshape(6, 6)

    @property
    def twist(self) -> Vector:
        """In the body frame: velocity, turn rate."""
        return self.packed[TWIST:COV]

    @property
    def twist_cov(self) -> Matrix:
        """6 x 6, in the body frame."""
        return self.packed[TWIST_COV:ODOM].reshape(6, 6)

    @property
    def odom(self) -> Vector | None:
        """In the odom frame: position, then the quaternion x y z w. None unless `output.odom` is set."""
        return self.packed[ODOM:] if len(self.packed) > ODOM else None

    @property
    def odom_row(self) -> Vector:
        """The values of ODOM_COLUMNS, or none unless `output.odom` is set."""
        odom = self.packed[ODOM:].tolist()
        return np.array([*odom[:3], to_euler(odom[3:])[2]] if odom else [])
