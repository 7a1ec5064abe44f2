"""The IMU's units, judged a second at a time.

A unit is converted only on evidence that no real motion gives. Where a reading is merely unbelievable,
the IMU is withheld, and the kinematic model carries on.
"""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from robust_estimation.navigation.intake.receivers import Point
from robust_estimation.navigation.intake.reports import Reporter
from robust_estimation.navigation.measurements import Imu, Triple

GRAVITY = 9.80665
DEGREE = math.pi / 180

_SAMPLES = 25  # of each second
_REMEMBERED = 9  # s over which the force is judged
_WEAKEST, _STRONGEST = 4.0, 70.0  # m/s^2 that a vehicle feels for seconds on end
_WEIGHTLESS = 0.3  # m/s^2
_SPIN = 4.0  # rad/s; autopilots keep a sustained turn below it
_WHIRL = 15.0  # rad in 3 s: more than a double flip
_REALIGN = 2  # s for which it is withheld when its unit changes, so that the attitude is found anew
_WITHHELD = 20  # s for which the IMU is withheld after an unbelievable turn rate, doubled each time
_SURE = 3  # seconds in which the track bears out a unit


class Second(NamedTuple):
    """A sample of one second's readings, and their means, in which vibration cancels."""

    readings: Sequence[Imu]
    force: Triple
    rate: Triple

    @property
    def t(self) -> float:
        return self.readings[-1].t


def summarise(block: Sequence[Imu]) -> Second:
    readings = block[:: len(block) // _SAMPLES or 1]
    forces, rates = [each.force for each in readings], [each.rate for each in readings]
    return Second(readings, _mean(forces), _mean(rates))


def _mean(vectors: Sequence[Triple]) -> Triple:
    x, y, z = zip(*vectors, strict=True)
    return sum(x) / len(x), sum(y) / len(y), sum(z) / len(z)


class ForceUnit:
    """Most of the time a vehicle feels about one gravity, whatever it pulls in between."""

    def __init__(self, report: Reporter, scale: float, gravity_removed: bool) -> None:
        self.scale = scale
        self.add_gravity = gravity_removed
        self.usable = True
        self._report = report
        self._declared_scale = scale
        self._gravity_removed = gravity_removed
        self._strengths: deque[float] = deque(maxlen=_REMEMBERED)
        self._verticals: deque[float] = deque(maxlen=_REMEMBERED)

    def glance(self, first: Imu) -> None:
        """A first reading that is as expected is let in at once; otherwise the first second decides."""
        if not self._strengths:
            strength = math.hypot(*first.force) * self.scale
            self.usable = strength < _WEAKEST if self._gravity_removed else _WEAKEST <= strength <= _STRONGEST

    def look_early(self, second: Second) -> None:
        """No gravity at all shows in a few readings."""
        strength = math.hypot(*second.force) * self.scale
        if not self._strengths and strength < _WEIGHTLESS and not self._gravity_removed:
            self._report("no_gravity", second.t, mean=strength)

    def judge(self, second: Second) -> None:
        self._strengths.append(math.hypot(*second.force) * self._declared_scale)
        self._verticals.append(abs(second.force[2]) * self._declared_scale)
        strength, vertical = statistics.median(self._strengths), statistics.median(self._verticals)
        was_in_g = self.scale != self._declared_scale
        self.scale, self.usable = self._declared_scale, True
        if self._gravity_removed:
            if len(self._strengths) < _REMEMBERED:  # later on, a steep turn would look the same
                self.add_gravity = not 0.8 * GRAVITY < strength < 1.2 * GRAVITY
            if not self.add_gravity:
                self._report.once("has_gravity", second.t)
        elif 0.8 < vertical <= strength < 1.25 or (was_in_g and 0.5 < strength < 6):
            self.scale *= GRAVITY
            self._report.once("in_g", second.t, scale=self.scale)
        elif not _WEAKEST <= strength <= _STRONGEST:
            self.usable = False
            if len(self._strengths) >= 3 or strength < _WEIGHTLESS:
                self._report("no_gravity", second.t, mean=strength)


class RateUnit:
    """Degrees are suspected from the IMU alone, and proved or disproved by the turns of the track."""

    def __init__(self, report: Reporter, scale: float) -> None:
        self.scale = scale
        self.usable = True
        self._report = report
        self._declared_scale = scale
        self._seconds: deque[Second] = deque(maxlen=4)
        self._turned = 0.0  # about the vertical, as the declared unit has it
        self._track: deque[tuple[Point, float]] = deque(maxlen=7)
        self._votes = 0  # for degrees if positive
        self._in_degrees = False
        self._wait = 0
        self._next_wait = _WITHHELD

    def judge(self, second: Second, force_scale: float, place: Point | None) -> None:
        if self._seconds and not 0 < second.t - self._seconds[-1].t < 3:
            self._seconds.clear()
            self._track.clear()
        if self._seconds:
            about_up = _dot(second.rate, second.force) / max(math.hypot(*second.force), 1e-9)
            self._turned += about_up * self._declared_scale * (second.t - self._seconds[-1].t)
        self._seconds.append(second)
        self._votes = max(-_SURE, min(self._votes + self._vote(place), _SURE))
        if abs(self._votes) == _SURE:
            changed = self._in_degrees != (self._votes > 0)
            self._wait = _REALIGN if changed else max(min(self._wait, _REALIGN) - 1, 0)
            self._in_degrees = self._votes > 0
        elif not self._in_degrees and (self._spins() or self._tumbles(force_scale)):
            if not self._wait:
                self._next_wait *= 2
            self._wait = self._next_wait // 2
            self._report("spinning", second.t, scale=self._declared_scale * DEGREE)
        else:
            self._wait = max(self._wait - 1, 0)
        self.scale = self._declared_scale * (DEGREE if self._in_degrees else 1.0)
        self.usable = not self._wait
        if self._in_degrees:
            self._report.once("in_degrees", second.t, scale=self.scale)

    def _vote(self, place: Point | None) -> int:
        """1 if the track has lately turned as the gyroscope would have it in degrees, -1 if in radians."""
        track = self._track
        if place is None or (track and place is track[-1][0]):
            return 0
        track.append((place, self._turned))
        if len(track) < 7 or place[0] - track[0][0][0] > 15:
            return 0
        gyro = (track[-1][1] + track[-2][1] - track[0][1] - track[1][1]) / 2
        if abs(gyro) < 0.3:  # too little to match a turn that counts
            return 0
        steps = [(b[1] - a[1], b[2] - a[2]) for (a, _), (b, _) in pairwise(track)]
        courses = [math.atan2(north, east) for east, north in steps]
        turns = [math.remainder(b - a, math.tau) for a, b in pairwise(courses)]
        if min(math.hypot(*step) for step in steps) < 1.0 or max(map(abs, turns)) > 1.0:
            return 0
        course = sum(turns)
        if abs(course) > 0.15 and math.isclose(gyro * DEGREE, course, rel_tol=0.3):
            return 1
        return -1 if abs(course) > 0.5 and math.isclose(gyro, course, rel_tol=0.3) else 0

    def _spins(self) -> bool:
        rates = [math.hypot(*second.rate) * self._declared_scale for second in self._seconds][-3:]
        return sum(rates) > _WHIRL or (len(rates) == 3 and min(rates) > _SPIN)

    def _tumbles(self, force_scale: float) -> bool:
        """Whether the turn rates, if true, would mean that the vehicle has been falling for four seconds.

        Turned into a fixed frame, the specific force of a vehicle that stays up averages a gravity or more.
        """
        seconds, scale = self._seconds, self._declared_scale
        if len(seconds) < 4 or sum(math.hypot(*second.rate) for second in seconds) * scale < 2.0:
            return False
        readings = [reading for second in seconds for reading in second.readings]
        felt = math.hypot(*_mean([second.force for second in seconds]))
        total: Triple = (0.0, 0.0, 0.0)
        for before, after in pairwise(readings):
            x, y, z = _rotated(total, after.rate, -scale * (after.t - before.t))
            total = x + after.force[0], y + after.force[1], z + after.force[2]
        return felt * force_scale > 0.8 * GRAVITY and math.hypot(*total) / len(readings) * force_scale < 5.0


def _dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _rotated(vector: Triple, rate: Triple, dt: float) -> Triple:
    """By Rodrigues' formula."""
    size = math.hypot(*rate)
    if size < 1e-9:
        return vector
    (x, y, z), (a, b, c) = vector, (rate[0] / size, rate[1] / size, rate[2] / size)
    cos, sin = math.cos(size * dt), math.sin(size * dt)
    along = (a * x + b * y + c * z) * (1 - cos)
    return (
        x * cos + (b * z - c * y) * sin + a * along,
        y * cos + (c * x - a * z) * sin + b * along,
        z * cos + (a * y - b * x) * sin + c * along,
    )
