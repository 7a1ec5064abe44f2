"""A receiver's velocity."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.intake.covariance import Accuracy
from robust_estimation.navigation.intake.velocities import BEST_VARIANCE, Filler, possible
from robust_estimation.navigation.measurements import GnssVelocity, Lost, Triple
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.sensors import px4
from robust_estimation.navigation.sensors.base import DELAY, UPDATE, Memory, Rig, Sensor, max_rate, stated
from robust_estimation.navigation.sensors.gnss import UNHEARD, Gnss
from robust_estimation.navigation.sensors.messages import (
    NO_READING,
    Encoded,
    as_six_by_six,
    as_xyzw,
    split,
    stamp,
    xyz,
)
from robust_estimation.navigation.sensors.rows import Row, diagonal, row_of
from robust_estimation.navigation.sensors.strain import Strain
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.innovation import Innovation, innovation
from robust_estimation.navigation.state.layout import VELOCITY, Block
from robust_estimation.navigation.state.model import MeasurementModel, Quantity
from robust_estimation.navigation.state.points import point

_UNIT = np.eye(3)
SAME_EPOCH = 0.03  # s between the stamps of a fix and its velocity


def _decode(message: Any) -> GnssVelocity:
    return GnssVelocity(stamp(message.header), xyz(message.twist.linear), None, message.header.frame_id)


def _decode_with_cov(message: Any) -> GnssVelocity:
    header, twist = message.header, message.twist
    return GnssVelocity(stamp(header), xyz(twist.twist.linear), split(twist.covariance)[0], header.frame_id)


class Doppler(Sensor[GnssVelocity]):
    """The antenna's velocity east, north and up, plus a horizontal Gauss-Markov bias.

    The sensor `rear_velocity` shares the antenna and the delay of the receiver `rear`; with no such
    receiver, those of `gnss`.
    """

    READING, TOPIC, QUANTITY = GnssVelocity, "gps/vel", Quantity.VELOCITY
    MESSAGES: ClassVar = {
        "geometry_msgs/msg/TwistStamped": _decode,
        "geometry_msgs/msg/TwistWithCovarianceStamped": _decode_with_cov,
        "px4_msgs/msg/SensorGps": px4.velocity,
        "px4_msgs/msg/VehicleGnss": px4.velocity,
    }
    COLUMNS = ("t", "ve", "vn")
    OPTIONAL_COLUMNS, SLOWEST = ("vu", "sd_speed"), Gnss.SLOWEST
    PARAMETERS = (
        Parameter(
            "sd",
            0.15,
            "Accuracy of a velocity that states none, while the fixes are at their usual accuracy.",
            "m/s",
            1e-3,
            100.0,
            tune=(0.02, 3.0),
        ),
        Parameter("drift_sd", 0.03, "Size of its slow error, east and north.", "m/s", 0.0, 10.0),
        Parameter("drift_time", 20.0, "Correlation time of that error.", "s", 1.0, 1e5),
        replace(DELAY, doc="The time by which its stamps are late, on top of its receiver's delay."),
        *(UPDATE, max_rate(25.0)),
    )

    @classmethod
    def from_row(cls, row: Row) -> GnssVelocity | None:
        if math.isnan(row["ve"]) and math.isnan(row["vn"]):
            return None
        sd = row["sd_speed"]
        return GnssVelocity(row["t"], (row["ve"], row["vn"], row["vu"]), diagonal(sd, sd, sd))

    @classmethod
    def to_row(cls, reading: GnssVelocity) -> Row:
        return row_of((*cls.COLUMNS, "vu"), (reading.t, *reading.velocity))

    @classmethod
    def encode(cls, reading: GnssVelocity) -> Encoded:
        twist = {"linear": as_xyzw(reading.velocity)}
        fields = {"twist": {"twist": twist, "covariance": as_six_by_six(reading.cov, None)}}
        return "geometry_msgs/msg/TwistWithCovarianceStamped", fields

    def __init__(self, name: str, kind: str, rig: Rig) -> None:
        super().__init__(name, kind, rig)
        self._accuracy = Accuracy(self.report, BEST_VARIANCE, f"{name}.sd")
        self._vertical = Filler()

    @property
    def device(self) -> str:
        namesake = self.name.removesuffix("_velocity")
        return namesake if isinstance(self.rig.sensors.get(namesake), Gnss) else "gnss"

    @property
    def delay(self) -> float:
        return self.settings["delay"] + self.rig.sensors[self.device].delay

    @property
    def arm(self) -> Triple:
        return self.rig.mounting.arm(self.device)

    def states(self) -> list[Block]:
        return [
            Block("bias", [self.settings["drift_sd"]] * 2, time=self.settings["drift_time"], adaptive=True)
        ]

    def check(self, reading: GnssVelocity) -> GnssVelocity | Lost | None:
        if reading.velocity is NO_READING:  # its message says that it has none
            return Lost(reading.t, self.name, "no velocity")
        if not possible(reading.t, reading.velocity, 2, self.report):
            return None
        velocity = *reading.velocity[:2], self._vertical.measured(reading.velocity[2])
        return reading._replace(
            velocity=velocity, cov=self._accuracy.covariance(reading.cov, velocity, reading.t)
        )

    def measure(self, reading: GnssVelocity, state: State, memory: Memory) -> list[MeasurementModel]:
        receiver = memory.recall(self.rig.sensors[self.device], UNHEARD)
        if abs(reading.t + self.settings["delay"] - receiver.lost) < SAME_EPOCH:
            return [MeasurementModel(self.part, reading, None, "its fix was lost")]
        axes = 3 if math.isfinite(reading.velocity[2]) else 2
        sd = self.settings["sd"] * receiver.dilution
        strain = memory.recall(self, Strain()).after(reading.t, state.velocity(0))
        memory.keep(self, strain)
        noise = (stated(reading.cov, (sd, sd, 1.5 * sd)) + strain.velocity_variance * _UNIT)[:axes, :axes]
        return [
            MeasurementModel(self.part, reading, partial(self._innovation, reading.velocity[:axes], noise))
        ]

    def _innovation(self, velocity: tuple[float, ...], noise: Matrix, state: State) -> Innovation:
        antenna, axes, bias = point(state, self.arm), len(velocity), self.entry("bias")
        antenna.velocity[:, :2] += state.mean[:, bias : bias + 2]
        jacobian = antenna.jacobian[:, VELOCITY : VELOCITY + axes]
        jacobian[:, 0, bias] = jacobian[:, 1, bias + 1] = 1.0
        return innovation(velocity - antenna.velocity[:, :axes], jacobian, noise)
