"""Seeded streams of everything that a message can hold and should not."""

import math
import random

from robust_estimation.navigation.measurements import (
    Fix,
    GnssVelocity,
    Imu,
    Pressure,
    Range,
    SetPose,
    SourcePrediction,
    Transform,
    Twist,
)
from robust_estimation.navigation.sensors.heading import Heading
from robust_estimation.navigation.sensors.mag import MagneticField
from robust_estimation.navigation.sensors.pose import Pose

YEAR = 31557600.0
NUMBERS = (math.nan, math.inf, -math.inf, 0.0, -0.0, -1.0, 1.0, 5e-324, 1e-12, 1e12, -1e12, 1e38, 1.7e308)
FRAMES = ("", "/", "base_link", "/base_link", "map", "odom", "gps", "/imu", "<script>", "=1+1", "é" * 300)


def hostile(records, seed, start, end, *, jumps=False, wire=False, named=None):
    """The pairs of arrival and measurement, with those that arrive from `start` to `end` under attack.

    Readings are spoilt, repeated and lost, others of every kind are made up, and each second brings
    another mix. Made-up transforms link frames of their own, since a wrong mounting would outlast the
    attack. With `jumps`, all clocks may be set at once, which rightly restarts an estimator.
    With `wire`, every measurement fits a ROS message. `named` gives the type of reading of each further
    sensor. Readings are then made up for those too, and some go by a wrong name.
    """
    rng = random.Random(seed)
    attack, second = None, None
    for arrival, measurement in records:
        if not start <= arrival < end or isinstance(measurement, Transform):
            yield arrival, measurement
            continue
        if second != int(arrival):
            second = int(arrival)
            attack = attack if attack and rng.random() < 0.5 else _Attack(rng, jumps, named or {})
        for spoilt in attack.on(measurement):
            yield arrival, _fit_for_wire(spoilt) if wire else spoilt


class _Attack:
    def __init__(self, rng, jumps, named):
        self.rng, self.named = rng, named
        self.spoil, self.invent, self.lose, self.restamp = (rng.choice((0, 0.05, 0.3, 1)) for _ in range(4))
        self.victim = rng.choice((Imu, Fix, GnssVelocity, Twist, Pressure, None, None, *named.values()))
        self.shift = rng.choice((0, 0, 0, 0, -1.5, 1.5, -5, 18, 3600, -3600, YEAR))
        if self.victim is None and not jumps:
            self.shift = 0
        self.fix = Fix(0.0, 47.4, 8.5, 450.0)

    def on(self, reading):
        rng = self.rng
        if isinstance(reading, Fix):
            self.fix = reading
        if rng.random() < self.invent:
            yield self._spoilt(self._invented(reading.t))
        if self.victim is not None and not isinstance(reading, self.victim):
            yield reading
        elif rng.random() >= 0.9 * self.lose:
            reading = reading._replace(t=reading.t + self.shift)
            for _ in range(rng.choice((1, 1, 1, 2))):
                yield self._spoilt(reading)

    def _spoilt(self, reading):
        rng = self.rng
        if rng.random() < self.restamp / 3:
            t = reading.t
            stamps = (
                0.0,
                math.nan,
                math.inf,
                -t,
                t + 30 * YEAR,
                t + rng.uniform(-3, 3),
                t + rng.gauss(0, 300),
            )
            reading = reading._replace(t=rng.choice(stamps))
        while rng.random() < 0.7 * self.spoil:
            name = rng.choice([field for field in reading._fields[1:] if self.named or field != "sensor"])
            if name not in ("parent", "child"):
                reading = reading._replace(**{name: self._spoilt_field(name, getattr(reading, name))})
        return reading

    def _spoilt_field(self, name, value):
        rng = self.rng
        if name == "frame":
            return rng.choice(FRAMES)
        if name == "sensor":
            return rng.choice((*self.named, "", "imu", "gnss", "set_pose", "nobody", FRAMES[-1]))
        if name in ("valid", "world"):
            return rng.random() < 0.5
        if name.endswith("cov"):
            return self._covariance()
        if name == "orientation" and value is None:
            value = (0.0, 0.0, 0.6, 0.8)
        if isinstance(value, tuple):
            return tuple(self._number(item) if rng.random() < 0.6 else item for item in value)
        return self._number(value or 0.0)

    def _number(self, value):
        """Absurd values are easy to catch, so two in three are wrong but possible."""
        rng = self.rng
        scaled = value * rng.choice((-1, 0.01, 0.102, 57.3))
        return rng.choice((rng.choice(NUMBERS), scaled, value + rng.gauss(0, 1) * 10 ** rng.uniform(-4, 2)))

    def _covariance(self):
        rng = self.rng
        a, b, c = (10 ** rng.uniform(-14, 14) for _ in range(3))
        tied = rng.choice((0.0, 1 - 1e-8, 1.0, -2.0)) * math.sqrt(a * b)
        return rng.choice(
            (
                (rng.choice(NUMBERS),) * 9,
                (a, tied, 0.0, tied, b, 0.0, 0.0, 0.0, c),
                (a, 0.0, 0.0, 0.0, a, 0.0, 0.0, 0.0, a),
                tuple(self._number(entry) for entry in (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)),
            )
        )

    def _invented(self, t):
        rng, fix = self.rng, self.fix

        def triple(sd):
            return rng.gauss(0, sd), rng.gauss(0, sd), rng.gauss(0, sd)

        t += rng.uniform(-0.05, 0.05)
        far = 10 ** rng.uniform(-5, 1.5)
        place = fix.lat + rng.gauss(0, far), fix.lon + rng.gauss(0, far), fix.alt + rng.gauss(0, 100)
        turn = rng.uniform(0, math.pi)
        rotation = 0.0, 0.0, math.sin(turn), math.cos(turn)
        frames = f"link{rng.randrange(5)}", f"link{rng.randrange(5)}"
        readings = (
            Imu(t, triple(30), triple(5), rotation),
            Fix(t, *place, self._covariance()),
            GnssVelocity(t, triple(100), self._covariance()),
            Pressure(t, rng.uniform(0, 1.3e5)),
            Range(t, 10 ** rng.uniform(-2, 4)),
            Twist(t, triple(30), rng.gauss(0, 5), self._covariance(), rng.choice(NUMBERS)),
            SetPose(t, triple(1000), rotation, self._covariance(), rng.choice((None, *NUMBERS))),
            SourcePrediction(t + 0.2, *place, self._covariance()),
            Transform(t, *frames, triple(10), rotation),
        )
        if not self.named or rng.random() < 0.5:
            return rng.choice(readings)
        readings += (
            Pose(t, triple(100), rotation, self._covariance(), self._covariance()),
            MagneticField(t, triple(5e-5), self._covariance()),
            Heading(t, rng.uniform(-4, 4), 10 ** rng.uniform(-8, 1)),
        )
        name, kind = rng.choice(list(self.named.items()))
        return next(each for each in readings if type(each) is kind)._replace(sensor=name)


def _fit_for_wire(measurement):
    """Stamps are whole seconds in 32 bits, and a Range holds 32-bit floats."""
    t = min(max(measurement.t, 0.0), 2.0**31 - 2) if math.isfinite(measurement.t) else 0.0
    if isinstance(measurement, Range):
        numbers = [math.copysign(math.inf, x) if x and abs(x) > 1e38 else x for x in measurement[1:5]]
        return Range(t, *numbers, *measurement[5:])
    return measurement._replace(t=t)
