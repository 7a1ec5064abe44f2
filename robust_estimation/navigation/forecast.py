"""What a source sends: where its antenna will be at its next fix. The node and the replay share this."""

from __future__ import annotations

import math

import numpy as np

from robust_estimation.filters.imm import match_moments
from robust_estimation.navigation import headings
from robust_estimation.navigation.cadence import Cadence
from robust_estimation.navigation.general import TOPICS
from robust_estimation.navigation.geodesy import moved, step_between
from robust_estimation.navigation.measurements import SourcePrediction
from robust_estimation.navigation.navigator import Navigator
from robust_estimation.navigation.step import PULSE, Snapshot
from robust_estimation.navigation.timeline import Timeline

# A source hears no source, as messages must flow one way, and no set_pose, as its map is its own.
SOURCE_SENSORS = tuple(sensor for sensor in TOPICS if sensor not in ("source", "set_pose"))
FARTHEST = 5.0  # s ahead
NO_HEIGHT = 100.0**2  # m^2; a height as vague as this is sent as NaN


class Forecaster:
    def __init__(self) -> None:
        self._fixes = Cadence()
        self._sent = -math.inf  # the stamp of the newest prediction

    def after(self, fix_time: float, now: float, timeline: Timeline) -> SourcePrediction | None:
        """One prediction for each new `fix_time`, once the fixes' period is known."""
        if fix_time <= self._fixes.last:
            return None
        self._fixes = self._fixes.after(fix_time)
        timeline.run(now)
        snapshot = timeline.newest
        if snapshot is None or not self._fixes.intervals or "restart" in snapshot.memory:
            return None
        period = min(self._fixes.period, FARTHEST)
        # Where fixes come late, the other sensors have already taken the filter past the next one.
        t = round(fix_time + period * max(math.ceil((snapshot.t - fix_time) / period), 1), 6)
        if t < self._sent + period / 2:
            return None
        self._sent = t
        return _antenna_at(t, snapshot, timeline.navigator)


def _antenna_at(t: float, snapshot: Snapshot, navigator: Navigator) -> SourcePrediction:
    """The covariance is that of the antenna's place, so it has none of the receiver's noise."""
    method, bank, reached = navigator.method, headings.contenders(snapshot.bank), snapshot.t
    while reached < t:
        reached = min(reached + PULSE, t)
        bank = headings.each(bank, method.predict, navigator.leg(snapshot.memory, reached))

    states = [method.state(member.belief) for member in bank]
    antennas = [state.point(navigator.mounting.arm("gnss")) for state in states]
    weights = np.exp([member.log_weight for member in bank])
    shift, cov = match_moments(
        weights / weights.sum(),
        np.array([step_between(antennas[0].place, antenna.place) for antenna in antennas]),
        np.array([a.jacobian[:3] @ s.cov @ a.jacobian[:3].T for a, s in zip(antennas, states, strict=True)]),
    )
    lon, lat, alt = moved(antennas[0].place, tuple(shift.tolist()))
    return SourcePrediction(
        t,
        math.degrees(lat),
        math.degrees(lon),
        float(alt) if cov[2, 2] < NO_HEIGHT else math.nan,
        tuple(((cov + cov.T) / 2).ravel().tolist()),
    )
