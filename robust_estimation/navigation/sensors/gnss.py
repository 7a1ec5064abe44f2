"""Position fixes. The level part and the height are judged apart, as either can fail alone."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.geodesy import place_of, step_between
from robust_estimation.navigation.measurements import Fix, Triple
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.sensors.evidence import (
    Change,
    Evidence,
    Memory,
    Observation,
    Sensor,
    lost,
    pace,
)
from robust_estimation.navigation.sensors.scatter import Scatter, bend
from robust_estimation.navigation.sensors.wander import Multipath, rescale, strained, tether
from robust_estimation.navigation.state import WANDER, WANDER_SD, State

LEVEL, VERTICAL = slice(0, 2), slice(2, 3)
FROZEN = "frozen: every field repeats while the vehicle moves"
USUAL_TIME = 100.0  # s in which a worse stated accuracy becomes the usual one
MOST_DILUTION = 10.0
MOVING = 0.5  # m/s
LONGEST_STEP = 2.5  # s between fixes that a second difference may span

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


class Receiver(NamedTuple):
    """What is remembered of the fixes so far."""

    fields: tuple[object, ...] = ()
    t: float = -math.inf
    place: Triple = (0.0, 0.0, 0.0)
    step: Triple = (0.0, 0.0, 0.0)  # from the fix before that one
    step_time: float = math.inf
    level: Scatter = Scatter()
    vertical: Scatter = Scatter()
    usual: float = math.inf  # the accuracy that it states when all is well
    frozen: bool = False

    def after(self, fix: Fix, fields: tuple[object, ...], level_sd: float, height_sd: float) -> Receiver:
        place, dt = place_of(fix.lat, fix.lon, fix.alt), fix.t - self.t
        step = (*step_between(_flat(self.place), _flat(place))[:2], place[2] - self.place[2])
        joined = min(dt, self.step_time) > 0 and max(dt, self.step_time) < LONGEST_STEP
        level = bend(self.step[LEVEL], step[LEVEL], self.step_time, dt) if joined else None
        joined = joined and math.isfinite(step[2] + self.step[2])
        vertical = bend(self.step[VERTICAL], step[VERTICAL], self.step_time, dt) if joined else None
        return Receiver(
            fields,
            fix.t,
            place,
            step,
            dt,
            self.level.after(level_sd, level),
            self.vertical.after(height_sd, vertical),
            min(level_sd, self.usual * math.exp(min(dt, 1.0) / USUAL_TIME)),
        )


def dilution(memory: Memory) -> float:
    """How much worse than usual the newest fix says it is. The satellites' geometry spoils velocity too."""
    receiver: Receiver | None = memory.get("gnss")
    return min(receiver.level.claims[-1] / receiver.usual, MOST_DILUTION) if receiver else 1.0


class Gnss(Sensor):
    def read(self, reading: Fix, state: State, memory: Memory) -> list[Evidence]:
        receiver: Receiver = memory.get("gnss", Receiver())
        has_height = math.isfinite(reading.alt)
        fields = (reading.lat, reading.lon, has_height and reading.alt, reading.cov)
        repeated = fields == receiver.fields
        if repeated and _moving(state, receiver.frozen):
            memory["gnss"], memory["gnss.lost"] = receiver._replace(frozen=True), reading.t
            return [lost("gnss", reading, FROZEN)]

        east, north, mixed, up = self._claim(reading)
        level_sd = math.sqrt((east + north) / 2)
        if not repeated:  # a repeat tells nothing of the noise
            memory["gnss"] = receiver = receiver.after(reading, fields, level_sd, math.sqrt(up))
        level, vertical = receiver.level, receiver.vertical
        shape = np.array(((east, mixed), (mixed, north))) / level_sd**2
        noise = shape * (level_sd if repeated else level.white) ** 2
        height_noise = np.array(((vertical.white**2,),))
        if self.distrusts:
            noise = np.eye(2) * level.excess**2 if level.excess else noise
            height_noise = np.array(((vertical.excess**2,),)) if vertical.excess else height_noise

        place, arm = place_of(reading.lat, reading.lon, reading.alt), self.mounting.arm("gnss")
        multipath: Multipath = memory.get("gnss.multipath", Multipath())
        reckoned = state.inertial or reading.t - memory.get("speed", -math.inf) < LONGEST_STEP
        if (
            self.distrusts and reckoned and not repeated
        ):  # with nothing to hold the fixes against, it cannot be seen
            offset = step_between(state.point(arm).place, place)
            memory["gnss.multipath"] = multipath = multipath.after(
                reading.t, offset, level, self.settings["gnss.wander_time"]
            )
        east, north = (max(level.wander * math.sqrt(shape[i, i]), multipath.sd) for i in (0, 1))
        wander = (east, north, vertical.wander)
        held = state.mean[WANDER_SD : WANDER_SD + 3].tolist()
        prepare: Change | None = tether if strained(state) else None
        if any(not 0.8 * new < old < 1.25 * new for new, old in zip(wander, held, strict=True)):
            prepare = partial(rescale, wander, multipath.sd > level.wander)
        parts = [Evidence("gnss", reading, partial(observe, place, arm, LEVEL, noise), prepare=prepare)]
        if has_height:
            parts.append(
                Evidence("gnss_height", reading, partial(observe, place, arm, VERTICAL, height_noise))
            )
        return parts

    @property
    def distrusts(self) -> bool:
        """Only the filters that expect lies take more noise than the receiver states."""
        return self.settings["filter"] in ("robust_ekf", "beta_pf", "student_t", "vb_loss")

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


def _flat(place: Triple) -> Triple:
    return place[0], place[1], 0.0


def _moving(state: State, frozen: bool) -> bool:
    """A parked receiver repeats honestly. One found frozen stays so until the vehicle may be at rest."""
    return state.speed > max(MOVING, (0.5 if frozen else 2.0) * state.speed_sd)


def observe(place: Triple, arm: Triple, axes: slice, noise: Matrix, state: State) -> Observation:
    """A fix is the antenna's place plus the receiver's wander."""
    antenna = state.point(arm)
    residual = np.array(step_between(antenna.place, place)[axes]) - state.mean[WANDER : WANDER + 3][axes]
    jacobian = antenna.jacobian[axes]
    for row, axis in enumerate(range(axes.start, axes.stop)):
        jacobian[row, WANDER + axis] = 1.0
    return Observation(residual, jacobian, noise)
