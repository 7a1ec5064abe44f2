"""The estimate, given back to PX4 as external odometry or as an auxiliary global position."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from robust_estimation.navigation.output.describing import KNOWN_HEADING
from robust_estimation.navigation.output.estimate import Estimate
from robust_estimation.ros.autopilots import px4_topic
from robust_estimation.ros.endpoints import publisher
from robust_estimation.ros.inputs import message_class
from robust_estimation.ros.parameters import ConfiguredNode

_GATE = 3.0  # deviations; PX4 refuses a larger step, unless it is told of a reset
_LONGEST_GAP = 1.5  # s; motion over a longer time cannot be told from a jump
_GLOBAL_RATE = 5.0  # Hz, as from a receiver, since PX4 takes the errors for independent
_NED, _FREE_HEADING = 1, 2  # pose_frame and velocity_frame
_SOURCE_ID, _SOURCE_ESTIMATOR = 1, 6  # the first is what EKF2_AGP0_ID must be
_NORTH_EAST_DOWN = [1, 0, 2]  # which of east, north and up each is
_UNTRIED = (
    "the estimate goes to PX4 on {topic}, which has not been tried on a real autopilot: test it in "
    "simulation first, and stop PX4 from fusing the fixes that this node reads, or they count twice"
)


def jumped(old: Estimate, new: Estimate, turning: bool) -> bool:
    """Whether the position, or with `turning` the attitude, has moved more than its rate and error allow."""
    dt = new.t - old.t
    if not 0 < dt <= _LONGEST_GAP or math.isnan(old.lat) != math.isnan(new.lat):
        return True
    sd = np.sqrt(np.minimum(old.pose_cov.diagonal(), new.pose_cov.diagonal()))
    step = new.position - old.position - (old.velocity + new.velocity) * dt / 2
    if (np.abs(step) > _GATE * sd[:3] + np.abs(new.velocity - old.velocity) * dt).any():
        return True
    turn = 2 * math.acos(min(abs(float(old.pose[3:] @ new.pose[3:])), 1.0))
    rate = max(math.hypot(*old.twist[3:]), math.hypot(*new.twist[3:]))
    return turning and bool(turn > rate * dt + _GATE * sd[3:].max())


class Px4Output:
    TOPIC: str
    TYPES: tuple[str, ...]  # the first that px4_msgs has is the firmware's

    def __init__(self, node: ConfiguredNode, message_type: Any) -> None:
        self._publisher = publisher(node, message_type, px4_topic(self.TOPIC, message_type), 10)
        self._message = message_type()
        self._last: Estimate | None = None
        self._resets = 0
        node.opening_warnings.append(_UNTRIED.format(topic=self._publisher.topic_name))

    def publish(self, estimate: Estimate) -> None:
        raise NotImplementedError

    def _follow(self, estimate: Estimate, turning: bool) -> None:
        if self._last is not None and jumped(self._last, estimate, turning):
            self._resets = (self._resets + 1) % 256
        self._last = estimate

    def _send(self, t: float) -> None:
        """The sensors' clock is the one that the bridge translates to and from PX4's."""
        self._message.timestamp = self._message.timestamp_sample = max(round(t * 1e6), 0)
        self._publisher.publish(self._message)


class VisualOdometry(Px4Output):
    TOPIC, TYPES = "fmu/in/vehicle_visual_odometry", ("VehicleOdometry",)

    def publish(self, estimate: Estimate) -> None:
        self._follow(estimate, turning=True)
        message, variance = self._message, estimate.pose_cov.diagonal()
        east, north, up, x, y, z, w = estimate.pose.tolist()
        message.pose_frame = message.velocity_frame = _FREE_HEADING if math.isnan(estimate.lat) else _NED
        message.position[:] = north, east, -up
        # Takes forward-right-down to north-east-down, with w first.
        message.q[:] = np.array((w + z, x + y, x - y, w - z)) / math.sqrt(2)
        if variance[5] >= KNOWN_HEADING:
            message.q[:] = math.nan
        message.velocity[:] = estimate.velocity[_NORTH_EAST_DOWN] * (1, 1, -1)
        message.angular_velocity[:] = estimate.twist[3:] * (1, -1, -1)
        message.position_variance[:] = variance[:3][_NORTH_EAST_DOWN]
        message.orientation_variance[:] = variance[3:][_NORTH_EAST_DOWN]
        message.velocity_variance[:] = estimate.cov.diagonal()[3:6][_NORTH_EAST_DOWN]
        message.reset_counter = self._resets
        self._send(estimate.t)


class GlobalPosition(Px4Output):
    TOPIC, TYPES = "fmu/in/aux_global_position", ("AuxGlobalPosition", "VehicleGlobalPosition")
    _tick: int | None = None  # of _GLOBAL_RATE, at the last message

    def publish(self, estimate: Estimate) -> None:
        self._follow(estimate, turning=False)
        tick = math.floor(estimate.t * _GLOBAL_RATE + 1e-3)
        if tick == self._tick or math.isnan(estimate.lat):
            return
        self._tick, message, cov = tick, self._message, estimate.cov
        message.lat, message.lon = estimate.lat, estimate.lon
        message.alt = math.nan  # PX4 wants it above sea level, and there is no geoid here
        message.eph, message.epv = math.sqrt(np.linalg.eigvalsh(cov[:2, :2])[-1]), math.sqrt(cov[2, 2])
        message.lat_lon_reset_counter = self._resets
        further = {"id": _SOURCE_ID, "source": _SOURCE_ESTIMATOR, "lat_lon_valid": True}
        for name, value in (further | {"alt_ellipsoid": estimate.alt}).items():
            if hasattr(message, name):
                setattr(message, name, value)
        self._send(estimate.t)


def px4_output(node: ConfiguredNode) -> Px4Output | None:
    """The one that `output.px4` asks for, if its type is installed."""
    kind = {"odometry": VisualOdometry, "global_position": GlobalPosition}.get(node.settings["output.px4"])
    if kind is None:
        return None
    if message_type := next(
        filter(None, (message_class(f"px4_msgs/msg/{name}") for name in kind.TYPES)), None
    ):
        return kind(node, message_type)
    node.opening_warnings.append(
        "output.px4 is off, as px4_msgs is not installed: build the firmware's own, and source it"
    )
    return None
