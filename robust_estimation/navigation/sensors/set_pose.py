"""An order to put the vehicle at a pose. It comes in as a reading does, but is obeyed and not weighed."""

from __future__ import annotations

import math
from typing import Any, ClassVar

from robust_estimation.navigation.intake.channel import Timing
from robust_estimation.navigation.intake.covariance import usable_covariance, usable_variance
from robust_estimation.navigation.intake.places import BEST_VARIANCE
from robust_estimation.navigation.measurements import SetPose
from robust_estimation.navigation.sensors.base import Sensor
from robust_estimation.navigation.sensors.messages import (
    Encoded,
    about_z,
    as_six_by_six,
    as_xyzw,
    split,
    stamp,
    xyz,
    xyzw,
)
from robust_estimation.navigation.state.model import Part

FARTHEST = 2e6  # m from the map's origin
_DEFAULT_YAW_VARIANCE = 0.07  # rad^2: 15 degrees, as RViz states


def _decode(message: Any) -> SetPose:
    header, pose = message.header, message.pose.pose
    cov, variance = split(message.pose.covariance)
    return SetPose(stamp(header), xyz(pose.position), xyzw(pose.orientation), cov, variance, header.frame_id)


class PoseSetter(Sensor[SetPose]):
    READING, TOPIC, PARAMETERS = SetPose, "set_pose", ()
    TIMING = Timing.ORDERED
    MESSAGES: ClassVar = {"geometry_msgs/msg/PoseWithCovarianceStamped": _decode}

    @classmethod
    def encode(cls, reading: SetPose) -> Encoded:
        pose = {"position": as_xyzw(reading.position), "orientation": as_xyzw(reading.orientation)}
        cov = as_six_by_six(reading.cov, about_z(reading.yaw_variance))
        return "geometry_msgs/msg/PoseWithCovarianceStamped", {"pose": {"pose": pose, "covariance": cov}}

    def parts(self) -> list[Part]:
        return []

    def check(self, reading: SetPose) -> SetPose | None:
        t, position, (x, y, z, w), cov, yaw_variance, frame, _ = reading
        distance, norm = math.hypot(*position), math.hypot(x, y, z, w)
        if not (distance <= FARTHEST and math.isfinite(norm)):
            return self.report.refuse(
                t, (*position, x, y, z, w), f"a position {distance:.3g} m from the origin"
            )
        if cov is not None and len(cov) == 9 and cov[8] == 0:  # RViz states nothing for the height
            cov = (*cov[:8], max(cov[0], cov[4]))
        cov = usable_covariance(cov, BEST_VARIANCE)
        if norm < 1e-6:
            return SetPose(t, position, cov=cov, frame=frame)
        if yaw_variance is not None:
            yaw_variance = usable_variance(yaw_variance, 1e-6) or _DEFAULT_YAW_VARIANCE
        return SetPose(t, position, (x / norm, y / norm, z / norm, w / norm), cov, yaw_variance, frame)
