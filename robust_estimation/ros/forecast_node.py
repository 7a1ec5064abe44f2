"""The node `source`: it filters its own sensors, and publishes only its prediction of the next fix."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from robust_estimation.navigation.measurements import Fix, Measurement, SourcePrediction
from robust_estimation.navigation.output.estimate import Estimate
from robust_estimation.navigation.sensors import SINGLE
from robust_estimation.ros.arguments import Source
from robust_estimation.ros.filter_node import FilterNode
from robust_estimation.ros.outputs import FixOutput


class PredictionOutput(FixOutput):
    def send(self, prediction: SourcePrediction, antenna_frame: str) -> None:
        self._message.header.frame_id = antenna_frame
        self.publish(*prediction[:4], np.array(prediction.cov))


class ForecastNode(FilterNode):
    def __init__(self, sources: Sequence[Source]) -> None:
        super().__init__("source", sources, deaf_to=SINGLE)
        self._output = PredictionOutput(self, self.settings["source.topic"], "")

    def publish(self, estimate: Estimate) -> None:
        """A source keeps its estimates to itself."""

    def _process(self, measurement: Measurement, received: int) -> None:
        super()._process(measurement, received)
        if type(measurement) is Fix and not measurement.sensor and (prediction := self.estimator.forecast()):
            self._output.send(prediction, measurement.frame.lstrip("/"))
