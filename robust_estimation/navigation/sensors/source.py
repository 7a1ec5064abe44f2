"""A source node's prediction of where its own antenna, on the same vehicle, will be."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.geodesy import place_of, step_between
from robust_estimation.navigation.measurements import SourcePrediction, Triple
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.sensors.evidence import Evidence, Memory, Observation, Sensor, lost, stated
from robust_estimation.navigation.state import State

PARAMETERS = [
    Parameter(
        "source.lever_arm",
        (0.0, 0.0, 0.0),
        "Where the source's antenna sits in base_link. With zeros it comes from /tf_static.",
        "m",
        -200.0,
        200.0,
    ),
    Parameter(
        "source.sd",
        3.0,
        "Noise of the source's sensor. The paper's form adds it; it also stands in for a missing covariance.",
        "m",
        1e-3,
        1e4,
    ),
]


class Source(Sensor):
    def read(self, reading: SourcePrediction, state: State, memory: Memory) -> list[Evidence]:
        if self.settings["filter"] != "student_t":
            return [lost("source", reading, "only the filter student_t takes a source in")]
        axes = 3 if math.isfinite(reading.alt) else 2
        cov = stated(reading.cov, (self.settings["source.sd"],) * 3)[:axes, :axes].copy()
        place = place_of(reading.lat, reading.lon, reading.alt)
        arms = self.mounting.arm("source"), self.mounting.arm("gnss")
        return [Evidence("source", reading, partial(observe, place, *arms, cov))]


def observe(place: Triple, arm: Triple, own_arm: Triple, cov: Matrix, state: State) -> Observation:
    """With no heading, the source's antenna could be on any side of our own."""
    axes = len(cov)
    if not state.headed:
        reach = math.dist(arm[:2], own_arm[:2])
        arm, cov = (*own_arm[:2], arm[2]), cov + np.diag((reach**2, reach**2, 0.0)[:axes])
    antenna = state.point(arm)
    return Observation(np.array(step_between(antenna.place, place)[:axes]), antenna.jacobian[:axes], cov)
