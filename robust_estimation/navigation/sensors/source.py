"""A source node's prediction of where its own antenna, on the same vehicle, will be."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np

from robust_estimation.navigation.frames.geodesy import place_of
from robust_estimation.navigation.intake.channel import Timing
from robust_estimation.navigation.intake.covariance import Accuracy
from robust_estimation.navigation.intake.places import BEST_VARIANCE, checked_place
from robust_estimation.navigation.measurements import Fix, Lost, SourcePrediction
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.sensors.base import Rig, Sensor, lever_arm, stated
from robust_estimation.navigation.sensors.gnss import Gnss, decode_fix
from robust_estimation.navigation.sensors.messages import NO_READING, Encoded
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.innovation import Innovation, innovation
from robust_estimation.navigation.state.model import Quantity
from robust_estimation.navigation.state.points import point


def _decode(message: Any) -> SourcePrediction:
    fix = decode_fix(message)
    place = (fix.lat, fix.lon, fix.alt) if fix.valid else NO_READING
    return SourcePrediction(fix.t, *place, fix.cov, fix.frame)


class Source(Sensor[SourcePrediction]):
    READING, TOPIC, QUANTITY = SourcePrediction, "source/prediction", Quantity.PREDICTION
    TIMING = Timing.PREDICTED
    MESSAGES: ClassVar = {"sensor_msgs/msg/NavSatFix": _decode}
    PARAMETERS = (
        lever_arm("source's antenna"),
        Parameter(
            "sd",
            3.0,
            "Noise of the source's sensor. The paper's form adds it; "
            "it also stands in for a missing covariance.",
            "m",
            1e-3,
            1e4,
        ),
    )

    @classmethod
    def encode(cls, reading: SourcePrediction) -> Encoded:
        return Gnss.encode(Fix(reading.t, reading.lat, reading.lon, reading.alt, reading.cov))

    def __init__(self, name: str, kind: str, rig: Rig) -> None:
        super().__init__(name, kind, rig)
        self._accuracy = Accuracy(self.report, BEST_VARIANCE, f"{name}.sd")

    def check(self, reading: SourcePrediction) -> SourcePrediction | Lost | None:
        return checked_place(reading, self._accuracy, self.report)

    def innovation(self, reading: SourcePrediction, state: State) -> Innovation:
        axes, arm = 3 if math.isfinite(reading.alt) else 2, self.arm
        cov = stated(reading.cov, (self.settings["sd"],) * 3)
        if not state.headed.all():  # the source's antenna could then be on any side of our own
            own = self.rig.mounting.arm("gnss")
            reach = math.dist(arm[:2], own[:2])
            arm, cov = (own[0], own[1], arm[2]), cov + np.diag((reach**2, reach**2, 0.0))
        antenna = point(state, arm)
        residual = antenna.step_to(place_of(reading.lat, reading.lon, reading.alt))
        return innovation(residual[:, :axes], antenna.jacobian[:, :axes], cov[:axes, :axes])
