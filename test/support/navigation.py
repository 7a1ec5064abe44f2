"""States to test the engine's parts on, and simulated trips through the whole of it."""

import math
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from robust_estimation.configuration import load_settings
from robust_estimation.evaluation import earth
from robust_estimation.evaluation.faults import add_faults, parse_fault
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.logs.playback import play
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.frames.geodesy import place_of
from robust_estimation.navigation.measurements import Fix
from robust_estimation.navigation.output.status import Fusion, Problems
from robust_estimation.navigation.settings import Settings
from robust_estimation.navigation.start.placing import blank
from robust_estimation.navigation.state import layout as at
from robust_estimation.navigation.vehicle import Vehicle
from support.field import START, Run

HOME = (47.4, 8.5, 450.0)
RATES = {"gnss": 5.0, "baro": 5.0, "range": 5.0, "odom": 5.0}
UNIT_COV = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


def vehicle_with(**settings):
    settings = Settings(settings)
    return Vehicle(settings.kinds, settings, Problems())


PLAIN = vehicle_with()


def level_state(velocity=(0.0, 0.0, 0.0), yaw=0.0, sd=0.1, inertial=True, vehicle=PLAIN, t=0.0):
    """One hypothesis of a vehicle at HOME, with the same deviation on every entry."""
    layout = vehicle.layout(())
    values = {at.VELOCITY: velocity, at.QUATERNION: Rotation.from_euler("z", yaw).as_quat()}
    if inertial:
        values |= {at.DRIVER: [1], at.BIASES: [vehicle.imus[0].entry("accel_bias")]}
    state = blank(t, place_of(*HOME), layout).having(values)
    return state._replace(cov=np.eye(layout.size)[None] * sd**2)


def busy_state(inertial=True, vehicle=PLAIN):
    """A vehicle that is tilted and turning, with no entry at zero and a full covariance."""
    rng = np.random.default_rng(1)
    state = level_state((7.0, -4.0, 1.0), 2.0, inertial=inertial, vehicle=vehicle)
    root = rng.normal(size=state.cov.shape[1:]) * 0.02
    state = state.shifted(rng.normal(size=(1, len(root))) * 0.1)._replace(cov=(root @ root.T)[None])
    return state.having({at.RATE: (0.2, -0.3, 0.5), at.SEAT: (0.3, 0.1, -0.2)})


def fix_at(t, east=0.0, north=0.0, up=0.0, cov=UNIT_COV):
    """A fix at so many metres from HOME."""
    return Fix(t, *earth.moved(HOME, (east, north, up)).tolist(), cov)


def stamped(readings):
    """As records, each of which arrives at its stamp."""
    return [(each.t, each) for each in readings]


def fusions(records, settings, part):
    """What became of each reading of one part of a sensor."""
    heard = []
    list(play(records, Estimator(Settings({"output.rate": 1.0, **settings}), heard.append)))
    return [each for each in heard if isinstance(each, Fusion) and each.sensor == part]


@cache
def preset(name):
    return dict(load_settings(name)) | {"output.rate": 2.0}


class Trip:
    """A simulated run, whose readings are made once however often it is driven."""

    def __init__(self, vehicle, duration, sensors=("imu", "gnss"), seed=1, **options):
        further = dict(text.split(":") for text in sensors if ":" in text)
        rates = RATES | {name: RATES[kind] for name, kind in further.items() if kind in RATES}
        options = {"imu_rate": 25.0, "rates": rates, "start": START, **options}
        self.vehicle, self.simulation = vehicle, simulate(vehicle, duration, seed, (), sensors, **options)
        self.records = list(self.simulation.records())

    def spoilt(self, *faults):
        return add_faults(self.records, [parse_fault(f, 1) if isinstance(f, str) else f for f in faults])

    def run(self, *faults, **settings):
        """With the vehicle's preset. A fault is a text, or a function from records to records."""
        settings = preset(self.vehicle) | self.simulation.settings | settings
        return Outcome(self.spoilt(*faults), settings, self.simulation)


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

    def nees(self, since=0.0, until=math.inf):
        """Of the horizontal position at each estimate, for each degree of freedom."""
        covs, errors = np.array([each.cov[:2, :2] for each in self.estimates]), self.position_error[:, :2]
        return self.within(nees(errors, covs), since, until)

    def told(self, kind, sensor=None):
        """Those events, with their times in seconds since the start."""
        return [
            event._replace(
                t=event.t - START,
                end=event.end and event.end - START,
                since=event.since and event.since - START,
            )
            for event in self.events
            if event.kind == kind and sensor in (None, event.sensor)
        ]


def attitudes(columns):
    return Rotation.from_euler("xyz", np.column_stack([columns[name] for name in ("roll", "pitch", "yaw")]))


def nees(errors, covs):
    """For each degree of freedom."""
    return (errors * np.linalg.solve(covs, errors[..., None])[..., 0]).mean(axis=-1)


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
