"""What a source sends: where its antenna will be at its next fix. The node and the replay share this."""

from __future__ import annotations

import math

from robust_estimation.navigation.cadence import Cadence
from robust_estimation.navigation.measurements import SourcePrediction
from robust_estimation.navigation.output.choice import published
from robust_estimation.navigation.sensors import SINGLE, TOPICS
from robust_estimation.navigation.snapshot import Setup, Snapshot
from robust_estimation.navigation.state.points import point
from robust_estimation.navigation.tick import PERIOD
from robust_estimation.navigation.timeline import Timeline

# A source hears no source, as messages must flow one way, and no set_pose, as its map is its own.
SOURCE_SENSORS = tuple(sensor for sensor in TOPICS if sensor not in SINGLE)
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
        if snapshot is None or not self._fixes.intervals or snapshot.motion.lost:
            return None
        period = min(self._fixes.period, FARTHEST)
        # Where fixes come late, the other sensors have already taken the filter past the next one.
        t = round(fix_time + period * max(math.ceil((snapshot.t - fix_time) / period), 1), 6)
        if t < self._sent + period / 2:
            return None
        self._sent = t
        return _antenna_at(t, snapshot, timeline.setup)


def _antenna_at(t: float, snapshot: Snapshot, setup: Setup) -> SourcePrediction:
    """The covariance is that of the antenna's place, so it has none of the receiver's noise."""
    bank = snapshot.bank
    while (reached := bank.state.t) < t:
        interval = setup.interval(snapshot, reached, min(reached + PERIOD, t))
        bank = bank._replace(belief=setup.method.propagate(bank.belief, interval))
    state, arm = published(bank, setup.method), setup.vehicle.mounting.arm("gnss")
    antenna = point(state, arm)
    (lon, lat, alt), rows = antenna.place[0].tolist(), antenna.jacobian[0, :3]
    cov = rows @ state.cov[0] @ rows.T
    return SourcePrediction(
        t,
        math.degrees(lat),
        math.degrees(lon),
        float(alt) if cov[2, 2] < NO_HEIGHT else math.nan,
        tuple(((cov + cov.T) / 2).ravel().tolist()),
    )
