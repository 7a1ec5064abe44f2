"""Short simulated drives through the whole Estimator, for the faults that users meet in the field."""

from functools import cache

import numpy as np

from robust_estimation.evaluation import earth
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.logs.playback import play
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.output.estimate import COLUMNS
from robust_estimation.navigation.output.status import Event
from robust_estimation.navigation.settings import Settings

START = 1.7e9
RATES = dict.fromkeys(("baro", "range", "odom", "mag", "heading"), 2.0)


@cache
def drive(duration=10.0, sensors=("imu", "gnss"), vehicle="car", gnss_rate=2.0, **options):
    """Low rates keep it cheap. The fixes are good to about 1 m, and state so."""
    options = {"start": START, "imu_rate": 20.0, "seed": 3, **options}
    return simulate(vehicle, duration, sensors=sensors, rates={**RATES, "gnss": gnss_rate}, **options)


def during(records, kind, start, end, change):
    """`change` makes something else, or None, of the readings of a kind within those seconds of the drive."""
    for arrival, each in records:
        if isinstance(each, kind) and start <= arrival - START < end:
            each = change(each)
        if each is not None:
            yield arrival, each


class Run:
    """The estimates for a stream of records, which must be sound whatever the stream holds."""

    def __init__(self, records, settings, until=None):
        heard = []
        estimator = Estimator(Settings({"output.rate": 2.0, **settings}), heard.append)
        self.estimates = list(play(records, estimator))
        self.estimates += estimator.advance(until) if until else []
        self.events = [record for record in heard if isinstance(record, Event)]
        self.status = estimator.status()
        self.sensors = self.status.sensors
        self.problems = {problem.key: problem for problem in self.status.problems}
        self.rows = np.array([estimate.row for estimate in self.estimates])
        assert self.estimates, "nothing came out"
        for estimate in self.estimates:
            assert_sound(estimate, on_earth=estimator.settings["wait_for_fix"])

    def __getitem__(self, column):
        return self.rows[:, COLUMNS.index(column)]

    @property
    def stamps_increase(self):
        return bool((np.diff(self["t"]) > 0).all())

    def errors(self, simulation, since=0.0):
        """Rows of east, north and up, from that second of the drive on."""
        rows = self.rows[self["t"] >= simulation.start + since]
        truth = simulation.truth_at(rows[:, 0])
        return earth.offset(rows[:, 1:4], np.column_stack([truth["lat"], truth["lon"], truth["alt"]]))

    def worst(self, simulation, since=0.0):
        """The greatest horizontal error."""
        return np.hypot(*self.errors(simulation, since)[:, :2].T).max()

    def apart(self, other):
        """The distance between the last estimates of two runs."""
        assert self["t"][-1] == other["t"][-1]
        return np.linalg.norm(earth.offset(self.rows[-1, 1:4], other.rows[-1, 1:4]))


def assert_sound(estimate, on_earth=True):
    """A map that need not be on the Earth may give NaN for all of lat, lon and alt, and for nothing else."""
    unknown = np.flatnonzero(~np.isfinite(estimate.packed)).tolist()
    place = [COLUMNS.index(name) for name in ("lat", "lon", "alt")]
    assert not unknown or (unknown == place and not on_earth), f"not finite at {estimate.t}"
    for cov in (estimate.cov, estimate.pose_cov, estimate.twist_cov):
        np.testing.assert_array_less(0, cov.diagonal())
        scale = np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
        assert np.abs((cov - cov.T) / scale).max() < 1e-6, f"not symmetric at {estimate.t}"
        assert np.linalg.eigvalsh(cov / scale)[0] > 0, f"not positive definite at {estimate.t}"
