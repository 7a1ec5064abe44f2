"""Range along a beam to level ground, whose height is a state that wanders with the distance travelled."""

from __future__ import annotations

from functools import partial

import numpy as np

from robust_estimation.navigation.measurements import Range, Triple
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.rotation import rotate
from robust_estimation.navigation.sensors.evidence import Evidence, Memory, Observation, Sensor, lost, pace
from robust_estimation.navigation.state import ATTITUDE, GROUND, HEIGHT, State

LEAST_DIP = 0.5  # cosine of the beam's angle from straight down

PARAMETERS = [
    Parameter("range.sd", 0.1, "Noise of a range that states none.", "m", 1e-3, 1e3, tune=(0.01, 3.0)),
    Parameter(
        "range.ground_roughness",
        0.3,
        "With no map: how the ground's height wanders with distance.",
        "m/sqrt(m)",
        0.0,
        10.0,
    ),
    pace("range", 10.0),
]


class Rangefinder(Sensor):
    def read(self, reading: Range, state: State, memory: Memory) -> list[Evidence]:
        arm, beam = self.mounting.arm("range"), self.mounting.beam()
        if -rotate(state.point(arm).level_from_body, beam)[2] < LEAST_DIP:
            return [lost("range", reading, "the beam is more than 60 degrees from straight down")]
        variance = reading.variance or self.settings["range.sd"] ** 2
        return [Evidence("range", reading, partial(observe, reading.range, arm, beam, variance))]


def observe(distance: float, arm: Triple, beam_body: Triple, variance: float, state: State) -> Observation:
    """As a height, so that it is linear in the ground: the beam's end lies on it."""
    sensor = state.point(arm)
    east, north, up = rotate(sensor.level_from_body, beam_body)
    residual = state.mean[GROUND] - sensor.place[2] - distance * up
    rows = sensor.jacobian
    jacobian = rows[HEIGHT : HEIGHT + 1] + distance * (north * rows[ATTITUDE] - east * rows[ATTITUDE + 1])
    jacobian[0, GROUND] = -1.0
    # Tilt errors also shorten the height in the second order, which the Jacobian cannot show.
    tilt = state.cov[ATTITUDE, ATTITUDE] + state.cov[ATTITUDE + 1, ATTITUDE + 1]
    noise = variance * up**2 + (distance * tilt / 2) ** 2
    return Observation(np.array((residual,)), jacobian, np.array(((noise,),)))
