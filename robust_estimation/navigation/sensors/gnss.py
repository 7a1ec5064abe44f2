"""Position fixes. The level part and the height are judged apart, as either can fail alone."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.geodesy import place_of, step_between
from robust_estimation.navigation.measurements import Fix, Triple
from robust_estimation.navigation.mounting import Mounting
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.sensors.evidence import (
    Evidence,
    Memory,
    Observation,
    Sensor,
    lost,
    pace,
)
from robust_estimation.navigation.sensors.receiver import LONGEST_STEP, Receiver
from robust_estimation.navigation.sensors.scatter import WINDOW
from robust_estimation.navigation.sensors.wander import Multipath, keep_in_step
from robust_estimation.navigation.state import WANDER, State, locate

LEVEL, VERTICAL = slice(0, 2), slice(2, 3)
FROZEN = "frozen: every field repeats while the vehicle moves"
LEFT_BEHIND = "frozen: its place repeats, though the vehicle has moved on"
ROUNDING = 3.0  # m that a receiver which rounds its place may lag
MOVING = 0.5  # m/s
DISTRUSTING = ("robust_ekf", "beta_pf", "student_t", "vb_loss")  # they take more noise than a receiver states
CLEAR = Multipath()

PARAMETERS = [
    Parameter("gnss.sd", 1.5, "Level accuracy of a fix that states none.", "m", 1e-3, 1e4, tune=(0.05, 30.0)),
    Parameter(
        "gnss.sd_height", 3.0, "Height accuracy of a fix that states none.", "m", 1e-3, 1e4, tune=(0.1, 60.0)
    ),
    Parameter(
        "gnss.sd_scale", 1.0, "Factor on the accuracy that fixes state.", "", 0.01, 100.0, tune=(0.1, 10.0)
    ),
    Parameter("gnss.wander_time", 60.0, "Correlation time of the receiver's slow error.", "s", 0.1, 1e5),
    pace("gnss", 25.0),
]


class Gnss(Sensor):
    def __init__(self, settings: Values, mounting: Mounting) -> None:
        super().__init__(settings, mounting)
        self._distrusts = settings["filter"] in DISTRUSTING
        self._window = WINDOW if self._distrusts else 2 * WINDOW  # steadier, where no change is expected

    def read(self, reading: Fix, state: State, memory: Memory) -> list[Evidence]:
        receiver: Receiver = memory.get("gnss") or Receiver()
        has_height = math.isfinite(reading.alt)
        fields = (reading.lat, reading.lon, has_height and reading.alt, reading.cov)
        repeated = fields == receiver.fields
        left_behind = fields[:2] == receiver.fields[:2] and (
            receiver.frozen or state.speed * (reading.t - receiver.moved) > ROUNDING
        )
        if (repeated or left_behind) and _moving(state, receiver.frozen):
            memory["gnss"], memory["gnss.lost"] = receiver._replace(frozen=True), reading.t
            return [lost("gnss", reading, FROZEN if repeated else LEFT_BEHIND)]

        east, north, mixed, up = self._claim(reading)
        level_sd, place = math.sqrt((east + north) / 2), place_of(reading.lat, reading.lon, reading.alt)
        if not repeated:  # a repeat tells nothing of the noise
            memory["gnss"] = receiver = receiver.after(
                reading.t, place, fields, level_sd, math.sqrt(up), self._window
            )
        level, vertical = receiver.level, receiver.vertical
        white = 1.0 if repeated else (level.white / level_sd) ** 2
        noise = ((white * east, white * mixed), (white * mixed, white * north))
        if self._distrusts and level.excess:
            noise = ((level.excess**2, 0.0), (0.0, level.excess**2))

        arm = self.mounting.arm("gnss")
        multipath = self._multipath(receiver, place, state, memory)
        share = level.wander / level_sd
        wander = (
            max(share * math.sqrt(east), multipath.sd),
            max(share * math.sqrt(north), multipath.sd),
            vertical.wander,
        )
        rough = multipath.sd > level.wander
        prepare = keep_in_step(wander, rough, state)
        parts = [
            Evidence(
                "gnss",
                reading,
                partial(observe, place, arm, LEVEL, np.array(noise)),
                prepare=prepare,
                multipath=rough,
            )
        ]
        if has_height:
            variance = (vertical.excess if self._distrusts and vertical.excess else vertical.white) ** 2
            parts.append(
                Evidence(
                    "gnss_height", reading, partial(observe, place, arm, VERTICAL, np.array(((variance,),)))
                )
            )
        return parts

    def _multipath(self, receiver: Receiver, place: Triple, state: State, memory: Memory) -> Multipath:
        """It can be seen only against dead reckoning, and not through outliers or a bout of noise."""
        t, multipath = receiver.t, memory.get("gnss.multipath", CLEAR)
        reckoned = state.inertial or t - memory.get("speed", -math.inf) < LONGEST_STEP
        if not (self._distrusts and reckoned and multipath.due(t)):
            return multipath
        if not receiver.strays and receiver.level.measured < 2 * min(receiver.level.claims):
            offset = step_between(state.point(self.mounting.arm("gnss")).place, place)
            multipath = multipath.after(t, offset, receiver.level, self.settings["gnss.wander_time"])
            memory["gnss.multipath"] = multipath
        return multipath

    def _claim(self, fix: Fix) -> tuple[float, float, float, float]:
        """Variance east and north, their covariance, and variance up."""
        if fix.cov is None:
            return (
                self.settings["gnss.sd"] ** 2,
                self.settings["gnss.sd"] ** 2,
                0.0,
                self.settings["gnss.sd_height"] ** 2,
            )
        scale = self.settings["gnss.sd_scale"] ** 2
        return scale * fix.cov[0], scale * fix.cov[4], scale * fix.cov[1], scale * fix.cov[8]


def _moving(state: State, frozen: bool) -> bool:
    """A parked receiver repeats honestly. One found frozen stays so until the vehicle may be at rest."""
    return state.speed > max(MOVING, (0.5 if frozen else 2.0) * state.speed_sd)


def observe(place: Triple, arm: Triple, axes: slice, noise: Matrix, state: State) -> Observation:
    """A fix is the antenna's place plus the receiver's wander."""
    return Observation(*_fix(state.mean, state.headed, place, arm, axes.start, axes.stop), noise)


@kernel
def _fix(
    mean: Vector, headed: bool, place: Triple, arm: Triple, first: int, stop: int
) -> tuple[Vector, Matrix]:
    antenna, _, _, jacobian = locate(mean, arm, headed)
    residual = np.array(step_between(antenna, place))
    for axis in range(3):
        residual[axis] -= mean[WANDER + axis]
        jacobian[axis, WANDER + axis] = 1.0
    return residual[first:stop], jacobian[first:stop]
