"""Fixes of a simulated vehicle with noise of a chosen law, and runs of the estimator on them."""

import numpy as np

from robust_estimation.evaluation import earth
from robust_estimation.logs.log import Log
from robust_estimation.logs.paired import PairedLog
from robust_estimation.logs.playback import play
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.measurements import Fix
from robust_estimation.navigation.output.estimate import COLUMNS
from robust_estimation.navigation.settings import Settings


def places(track):
    return np.column_stack([track["lat"], track["lon"], track["alt"]])


def fixes(simulation, scale, dof=None, rate=5.0, seed=0, east=0.0, arm=(0.0, 0.0, 0.0), frame=""):
    """Records with white noise, Student-t if `dof` is given. They state `scale` as their deviation.

    `east` metres are added to all. `arm` is the antenna's place on a vehicle that stays level.
    """
    rng = np.random.default_rng(seed)
    t = simulation.start + np.arange(1, int(simulation.duration * rate)) / rate
    truth = simulation.truth_at(t)
    error = scale * rng.normal(size=(len(t), 3))
    if dof:
        error /= np.sqrt(rng.chisquare(dof, (len(t), 1)) / dof)
    level_arm = complex(*arm[:2]) * np.exp(1j * truth["yaw"])
    error += np.column_stack([level_arm.real + east, level_arm.imag, np.full(len(t), arm[2])])
    cov = tuple((scale**2 * np.eye(3)).ravel().tolist())
    rows = earth.moved(places(truth), error).tolist()
    return [(stamp, Fix(stamp, *row, cov, frame=frame)) for stamp, row in zip(t.tolist(), rows, strict=True)]


class Recording(Log):
    def __init__(self, records):
        super().__init__("a list")
        self._records = records

    def records(self):
        return iter(self._records)

    def progress(self):
        return 0.0


def with_source(target, source):
    """The target's records, with the predictions of a source that filters the other records."""
    settings = Settings({"filter": "student_t"})
    return list(PairedLog(Recording(target), Recording(source), settings, "base_link").records())


def run(records, name, settings=()):
    """The columns of the estimates at 5 Hz, and the last status."""
    estimator = Estimator(Settings({"filter": name, "output.rate": 5.0, **dict(settings)}))
    rows = np.array([estimate.row for estimate in play(records, estimator)])
    return dict(zip(COLUMNS, rows.T, strict=True)), estimator.status()


def errors(track, simulation):
    """Rows of east and north."""
    return earth.offset(places(track), places(simulation.truth_at(track["t"])))[:, :2]


def rmse(track, simulation, since=10.0, until=np.inf):
    age = track["t"] - simulation.start
    return np.sqrt(np.mean(np.sum(errors(track, simulation)[(age >= since) & (age < until)] ** 2, axis=1)))
