"""Simulated runs through the Estimator with further sensors, in maps that need not be tied to the Earth."""

import numpy as np
from scipy.spatial.transform import Rotation

from robust_estimation import Estimator, load_settings, play
from robust_estimation.evaluation import earth
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.navigation.output.estimate import COLUMNS

START, HOME = 1.7e9, (47.4, 8.5, 450.0)


def wrapped(angles):
    return (angles + np.pi) % (2 * np.pi) - np.pi


def changing(kind, change):
    """A fault that makes something else of each reading of a kind."""
    return lambda records: ((t, change(each) if type(each) is kind else each) for t, each in records)


class Journey:
    """Estimates at 10 Hz beside the truth, whose positions are east, north and up from the start."""

    def __init__(self, vehicle, duration, sensors, faults=(), preset=None, settings=(), seed=1, **options):
        options = {"imu_rate": 25.0, "parked": 3.0, "start": START, **options}
        run = self.simulation = simulate(vehicle, duration, seed, faults, sensors, **options)
        values = {**run.settings, "output.rate": 10.0, **dict(settings)}
        self.estimator = Estimator(load_settings(preset or vehicle).replace(values))
        self.estimates = list(play(run.records(), self.estimator))
        self.status = self.estimator.status()
        self.rows = np.array([estimate.row for estimate in self.estimates])
        self.seconds, self.truth = self["t"] - START, run.truth_at(self["t"])
        self.true_places = np.column_stack([self.truth[name] for name in ("lat", "lon", "alt")])
        self.true_positions = earth.offset(self.true_places, HOME)

    def __getitem__(self, column):
        return self.rows[:, COLUMNS.index(column)]

    @property
    def earth_error(self):
        return np.linalg.norm(earth.offset(self.rows[:, 1:4], self.true_places)[:, :2], axis=1)

    @property
    def map_error(self):
        """In a map whose x axis points east."""
        return np.linalg.norm(self.rows[:, 4:7] - self.true_positions, axis=1)

    @property
    def true_positions_from_start(self):
        """In a map whose x axis is the vehicle's first heading."""
        return Rotation.from_euler("z", -self.simulation.truth_at(START)["yaw"][0]).apply(self.true_positions)

    @property
    def yaw_error(self):
        """In degrees."""
        return np.degrees(np.abs(wrapped(self["yaw"] - self.truth["yaw"])))

    @property
    def false_steps(self):
        """By how far each step of the odom pose differs from the true one, along the body."""
        odom = np.array([estimate.odom_row for estimate in self.estimates])
        steps = [
            Rotation.from_euler("z", -yaws[:-1, None]).apply(np.diff(positions, axis=0))
            for positions, yaws in ((odom[:, :3], odom[:, 3]), (self.true_positions, self.truth["yaw"]))
        ]
        return np.r_[0.0, np.linalg.norm(steps[0] - steps[1], axis=1)]

    def peak(self, values, since=0.0, until=np.inf):
        return np.abs(values[(self.seconds >= since) & (self.seconds <= until)]).max()

    def told(self, sensor):
        """The causes of the faults and recoveries of one sensor."""
        return [e.cause for e in self.status.events if e.sensor == sensor and e.kind != "rejection"]
