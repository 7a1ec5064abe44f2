"""States to test the engine's parts on, and simulated trips through the whole of it."""

import math
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from robust_estimation.configuration import load_settings
from robust_estimation.evaluation import earth
from robust_estimation.evaluation.faults import add_faults, parse_fault
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.navigation import state as at
from robust_estimation.navigation.frames.geodesy import place_of
from robust_estimation.navigation.measurements import Fix
from support.field import START, Run

HOME = (47.4, 8.5, 450.0)
RATES = {"gnss": 5.0, "baro": 5.0, "range": 5.0, "odom": 5.0}
UNIT_COV = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


def level_state(t=0.0, velocity=(0.0, 0.0, 0.0), yaw=0.0, sd=0.1, inertial=True):
    """A vehicle at HOME, with the same deviation on every entry."""
    mean = np.zeros(at.LENGTH)
    mean[:3], mean[at.VELOCITY : at.ATTITUDE], mean[at.INERTIAL] = place_of(*HOME), velocity, inertial
    mean[at.QUATERNION : at.QUATERNION + 4] = Rotation.from_euler("z", yaw).as_quat()
    return at.State(t, mean, np.eye(at.SIZE) * sd**2)


def busy_state(inertial=True):
    """A vehicle that is tilted and turning, with no entry at zero and a full covariance."""
    rng = np.random.default_rng(1)
    state = level_state(velocity=(7.0, -4.0, 1.0), yaw=2.0, inertial=inertial)
    root = rng.normal(size=(at.SIZE, at.SIZE)) * 0.02
    state = state.corrected(rng.normal(size=at.SIZE) * 0.1, root @ root.T)
    return state.having({at.RATE: (0.2, -0.3, 0.5), at.GROUND: (430.0,), at.WANDER_SD: (1.0, 1.0, 2.0)})


def fix_at(t, east=0.0, north=0.0, up=0.0, cov=UNIT_COV):
    """A fix at so many metres from HOME."""
    return Fix(t, *earth.moved(HOME, (east, north, up)).tolist(), cov)


@cache
def preset(name):
    return dict(load_settings(name)) | {"output.rate": 2.0}


class Trip:
    """A simulated run, whose readings are made once however often it is driven."""

    def __init__(self, vehicle, duration, sensors=("imu", "gnss"), seed=1, **options):
        options = {"imu_rate": 25.0, "rates": RATES, "start": START, **options}
        self.vehicle, self.simulation = vehicle, simulate(vehicle, duration, seed, (), sensors, **options)
        self.records = list(self.simulation.records())

    def spoilt(self, *faults):
        return add_faults(self.records, [parse_fault(f, 1) if isinstance(f, str) else f for f in faults])

    def run(self, *faults, **settings):
        """With the vehicle's preset. A fault is a text, or a function from records to records."""
        return Outcome(self.spoilt(*faults), preset(self.vehicle) | settings, self.simulation)


trip = cache(Trip)


class Outcome(Run):
    """Estimates beside the truth. Times are seconds since the start."""

    def __init__(self, records, settings, simulation):
        super().__init__(records, settings)
        self.seconds, truth = self["t"] - START, simulation.truth_at(self["t"])
        self.position_error = self.errors(simulation)
        self.velocity_error = np.column_stack([self[name] - truth[name] for name in ("ve", "vn", "vu")])
        self.attitude_error = (attitudes(self) * attitudes(truth).inv()).as_rotvec()
        self.level_error = np.hypot(*self.position_error[:, :2].T)

    def within(self, values, since=0.0, until=math.inf):
        return values[(self.seconds >= since) & (self.seconds <= until)]

    def rms(self, since=0.0, until=math.inf):
        """Of the horizontal error."""
        return rms(self.within(self.level_error, since, until))

    def peak(self, values, since=0.0, until=math.inf):
        return np.abs(self.within(values, since, until)).max()

    def told(self, kind, sensor=None):
        """Those events, with their times in seconds since the start."""
        return [
            event._replace(t=event.t - START, end=event.end and event.end - START)
            for event in self.events
            if event.kind == kind and sensor in (None, event.sensor)
        ]


def attitudes(columns):
    return Rotation.from_euler("xyz", np.column_stack([columns[name] for name in ("roll", "pitch", "yaw")]))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def changing(kind, change):
    """A fault that makes something else, or None, of each measurement of a kind."""

    def apply(records):
        changed = ((arrival, change(each) if isinstance(each, kind) else each) for arrival, each in records)
        return (record for record in changed if record[1] is not None)

    return apply


def adding(*measurements):
    """A fault that puts these in among the records, each arriving at its stamp."""
    return lambda records: iter(sorted([*records, *((m.t, m) for m in measurements)], key=lambda r: r[0]))
