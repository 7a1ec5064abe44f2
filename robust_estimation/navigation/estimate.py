"""What comes out of the estimator."""

from __future__ import annotations

from typing import NamedTuple

from robust_estimation.filters.arrays import Matrix, Vector

COLUMNS = (
    *("t", "lat", "lon", "alt", "e", "n", "u", "ve", "vn", "vu", "roll", "pitch", "yaw"),
    *("sd_e", "sd_n", "sd_u", "cov_en", "sd_ve", "sd_vn", "sd_vu", "sd_roll", "sd_pitch", "sd_yaw"),
)


class Estimate(NamedTuple):
    """The state of base_link at one time.

    The map frame is the east-north-up tangent plane at the origin. The level frame is east-north-up at
    the vehicle; the two part by 0.009 degrees for each kilometre between them. In `row`, `e n u` are in
    the map frame, and velocity, angles and deviations in the level frame.
    """

    t: float
    row: Vector  # the values of COLUMNS
    cov: Matrix  # 9 x 9, level frame: position, velocity, and rotation about the fixed axes
    pose: Vector  # map frame: position, then the quaternion x y z w
    pose_cov: Matrix  # 6 x 6, map frame: position, and rotation about the fixed axes
    twist: Vector  # body frame: velocity, turn rate
    twist_cov: Matrix  # 6 x 6, body frame

    @property
    def lat(self) -> float:
        return float(self.row[1])

    @property
    def lon(self) -> float:
        return float(self.row[2])

    @property
    def alt(self) -> float:
        return float(self.row[3])

    @property
    def position(self) -> Vector:
        """In the map frame."""
        return self.row[4:7]

    @property
    def velocity(self) -> Vector:
        """In the level frame."""
        return self.row[7:10]

    @property
    def roll_pitch_yaw(self) -> Vector:
        """In the level frame; yaw is zero to the east."""
        return self.row[10:13]
