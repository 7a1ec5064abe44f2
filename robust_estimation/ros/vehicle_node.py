"""The node `estimator`: odometry, a filtered fix, TF, the particle cloud and the map's services."""

from __future__ import annotations

import math
from collections.abc import Sequence

from robust_estimation.navigation.output.estimate import Estimate
from robust_estimation.navigation.output.status import Status
from robust_estimation.ros.arguments import Source
from robust_estimation.ros.broadcast import Broadcast
from robust_estimation.ros.filter_node import FilterNode
from robust_estimation.ros.map_services import MapServices
from robust_estimation.ros.outputs import CloudOutput, FixOutput, OdometryOutput
from robust_estimation.ros.px4_output import px4_output
from robust_estimation.ros.silence import Finding
from robust_estimation.ros.static_frames import TFMessage


class VehicleNode(FilterNode):
    def __init__(self, sources: Sequence[Source]) -> None:
        super().__init__("estimator", sources)
        map_frame, odom, base_link = (self.frame(role) for role in ("map", "odom", "base_link"))
        self._odometry = OdometryOutput(self, "odometry/filtered", map_frame, base_link)
        own_odom = self.settings["output.odom"]
        self._local = OdometryOutput(self, "odometry/local", odom, base_link) if own_odom else None
        self._px4 = px4_output(self)
        self._fix = FixOutput(self, "gps/filtered", base_link)
        self._cloud = CloudOutput(self, "particles", map_frame, self.estimator.particles)
        self._tf = Broadcast(self, self.static_frames, map_frame, odom, base_link) if TFMessage else None
        self._map_services = MapServices(self, self.estimator)
        self._cloud_due: float | None = None  # the time of an estimate that is newer than the last cloud

    def start(self) -> None:
        super().start()
        if self._tf:
            self._tf.follow_publishers()

    def publish(self, estimate: Estimate) -> None:
        self._odometry.publish(estimate)
        if self._local:
            self._local.publish(estimate, estimate.odom)
        if self._px4:
            self._px4.publish(estimate)
        if not math.isnan(estimate.lat):
            self._fix.publish(estimate.t, estimate.lat, estimate.lon, estimate.alt, estimate.cov[:3, :3])
        if self._tf and self.settings["output.tf"]:
            self._tf.publish(estimate)
        self._cloud_due = estimate.t

    def do_chores(self) -> None:
        super().do_chores()
        if self._tf:
            self._tf.follow_publishers()
        if self._cloud_due is not None:
            self._cloud.publish(self._cloud_due)
            self._cloud_due = None

    def report(self, status: Status) -> None:
        if status.origin:
            self._map_services.offer_conversions()
        super().report(status)

    def findings(self) -> list[Finding]:
        return super().findings() + (self._tf.findings() if self._tf and self.settings["output.tf"] else [])
