"""Position fixes."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from robust_estimation.filters._entries import listed, viewed
from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.frames.geodesy import place_of, step_between
from robust_estimation.navigation.intake.covariance import Accuracy
from robust_estimation.navigation.intake.places import BEST_VARIANCE, checked_place
from robust_estimation.navigation.intake.receivers import Receivers
from robust_estimation.navigation.measurements import Fix, Lost, Triple
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.sensors import px4
from robust_estimation.navigation.sensors.base import DELAY, UPDATE, Memory, Rig, Sensor, lever_arm, max_rate
from robust_estimation.navigation.sensors.gnss_error import Split, Trail
from robust_estimation.navigation.sensors.messages import NO_READING, Encoded, as_nine, stamp
from robust_estimation.navigation.sensors.rows import Row, deviations, diagonal, row_of, variances
from robust_estimation.navigation.sensors.strain import Strain
from robust_estimation.navigation.state.gaussians import Change, State
from robust_estimation.navigation.state.innovation import Innovation, blank
from robust_estimation.navigation.state.layout import HEIGHT, POSITION, VAGUE_HEADING, YAW, Block
from robust_estimation.navigation.state.model import MeasurementModel, Part, Quantity
from robust_estimation.navigation.state.points import locate_place
from robust_estimation.navigation.state.sums import write

FROZEN = "frozen: every field repeats while the vehicle moves"
LEFT_BEHIND = "frozen: its place repeats, though the vehicle has moved on"
ROUNDING = 3.0  # m that a receiver which rounds its place may lag
STALE = 1.0  # s; the most by which a repeated fix is taken to be old, while the vehicle may be at rest
MOVING = 0.5  # m/s
USUAL_TIME = 100.0  # s in which a worse stated accuracy becomes the usual one
MOST_DILUTION = 10.0
_COVARIANCE_TYPE_UNKNOWN, _COVARIANCE_TYPE_KNOWN = 0, 3
_WRITTEN = ("t", "lat", "lon", "alt", "sd_e", "sd_n", "sd_u")


def decode_fix(message: Any) -> Fix:
    header, place = message.header, (message.latitude, message.longitude, message.altitude)
    unknown = message.position_covariance_type == _COVARIANCE_TYPE_UNKNOWN
    cov = (0.0,) * 9 if unknown else tuple(message.position_covariance.tolist())
    return Fix(stamp(header), *place, cov, message.status.status >= 0, header.frame_id)


class Receiver(NamedTuple):
    """What is remembered of one."""

    fields: tuple[object, ...] = ()  # of the last fix, to know a repeat by
    moved: float = -math.inf  # when its latitude or longitude last changed
    frozen: bool = False
    lost: float = -math.inf  # the stamp of the newest fix, if that was lost
    trail: Trail = Trail()
    horizontal: Split = Split()
    vertical: Split = Split()
    usual: float = math.nan  # the accuracy that it usually states
    strain: Strain = Strain()

    @property
    def dilution(self) -> float:
        """How much worse than usual it says that it is. Poor geometry spoils its velocity too."""
        return (
            min(self.horizontal.claim / self.usual, MOST_DILUTION)
            if self.horizontal.claim > self.usual
            else 1.0
        )


UNHEARD = Receiver()


class Gnss(Sensor[Fix]):
    """A fix is the antenna's place plus a Gauss-Markov bias, in units of the stated accuracy: z = p + s b.

    The horizontal part and the height are judged apart, as either can fail alone.
    """

    READING, TOPIC = Fix, "gps/fix"
    MESSAGES: ClassVar = {
        "sensor_msgs/msg/NavSatFix": decode_fix,
        "px4_msgs/msg/SensorGps": px4.fix,
        "px4_msgs/msg/VehicleGnss": px4.fix,
    }
    COLUMNS = ("t", "lat", "lon", "alt")
    OPTIONAL_COLUMNS = ("sd_e", "sd_n", "sd_u", "sd_level", "sd_height", "ve", "vn", "vu", "sd_speed")
    MAY_BE_BLANK, SLOWEST = ("alt", *OPTIONAL_COLUMNS), 31.0
    PARAMETERS = (
        Parameter(
            "sd", 1.5, "Horizontal accuracy of a fix that states none.", "m", 1e-3, 1e4, tune=(0.05, 30.0)
        ),
        Parameter(
            "sd_height", 3.0, "Height accuracy of a fix that states none.", "m", 1e-3, 1e4, tune=(0.1, 60.0)
        ),
        Parameter(
            "sd_scale", 1.0, "Factor on the accuracy that fixes state.", "", 0.01, 100.0, tune=(0.1, 10.0)
        ),
        Parameter("wander_time", 60.0, "Correlation time of the receiver's slow error.", "s", 0.1, 1e5),
        *(lever_arm("antenna"), replace(DELAY, tune=(-0.3, 0.8)), UPDATE, max_rate(25.0)),
    )

    @classmethod
    def required_columns(cls, header: Collection[str]) -> tuple[str, ...]:
        pairs = [pair for pair in (("sd_e", "sd_n"), ("ve", "vn")) if any(name in header for name in pair)]
        return sum(pairs, cls.COLUMNS)

    @classmethod
    def from_row(cls, row: Row) -> Fix | None:
        lat, lon, alt, sd_e, sd_n, sd_u = (row[name] for name in _WRITTEN[1:])
        if all(map(math.isnan, (lat, lon, alt))) and not (math.isnan(row["ve"]) and math.isnan(row["vn"])):
            return None  # a velocity alone
        level, height = row["sd_level"], row["sd_height"]
        cov = diagonal(level, level, sd_u if sd_u > 0 else height)
        if not math.isnan(sd_e + sd_n):
            cov = variances(sd_e, sd_n, 2 * max(sd_e, sd_n) if math.isnan(sd_u) else sd_u)
        # iOS marks a position or a height that it lacks with a negative accuracy.
        return Fix(row["t"], lat, lon, math.nan if height < 0 else alt, cov, not level < 0)

    @classmethod
    def to_row(cls, reading: Fix) -> Row:
        if reading.valid and not math.isnan(reading.lat):
            return row_of(_WRITTEN, (*reading[:4], *deviations(reading.cov)))
        return row_of(_WRITTEN, (reading.t, math.nan, math.nan, 0.0, *NO_READING))  # not a velocity alone

    @classmethod
    def encode(cls, reading: Fix) -> Encoded:
        return "sensor_msgs/msg/NavSatFix", {
            "status": {"status": 0 if reading.valid else -1, "service": 1},
            "latitude": float(reading.lat),
            "longitude": float(reading.lon),
            "altitude": float(reading.alt),
            "position_covariance": as_nine(reading.cov),
            "position_covariance_type": _COVARIANCE_TYPE_KNOWN if reading.cov else _COVARIANCE_TYPE_UNKNOWN,
        }

    def __init__(self, name: str, kind: str, rig: Rig) -> None:
        super().__init__(name, kind, rig)
        self._accuracy = Accuracy(self.report, BEST_VARIANCE, f"{name}.sd")
        self.receivers = Receivers(self.report)

    def configure(self, settings: Values) -> None:
        super().configure(settings)
        self._height = self.further_part("gnss_height", Quantity.HEIGHT, "height_bias")

    def parts(self) -> list[Part]:
        return [self.part, self._height]

    def states(self) -> list[Block]:
        time = self.settings["wander_time"]
        return [
            Block(name, sd, time=time, adaptive=True) for name, sd in (("bias", [1, 1]), ("height_bias", [1]))
        ]

    def restart(self) -> None:
        self.receivers.restart()

    def check(self, reading: Fix) -> Fix | Lost | None:
        if reading.valid:
            fix = checked_place(reading, self._accuracy, self.report)
        else:
            fix = Lost(reading.t, self.name, "no fix")
        if isinstance(fix, Fix):
            return fix if self.receivers.follows(fix) else None
        return None if self.receivers.is_other_frame(reading) else fix

    def lose(self, lost: Lost, memory: Memory) -> list[MeasurementModel]:
        memory.keep(self, memory.recall(self, UNHEARD)._replace(lost=lost.t))
        return super().lose(lost, memory)

    def measure(self, reading: Fix, state: State, memory: Memory) -> list[MeasurementModel]:
        t, old, has_height = reading.t, memory.recall(self, UNHEARD), math.isfinite(reading.alt)
        fields = (reading.lat, reading.lon, has_height and reading.alt, reading.cov)
        repeated, stayed = fields == old.fields, fields[:2] == old.fields[:2]
        left_behind = stayed and (old.frozen or state.speed(0) * (t - old.moved) > ROUNDING)
        # A parked receiver repeats honestly. One found frozen stays so until the vehicle may be at rest.
        if (repeated or left_behind) and state.speed(0) > max(
            MOVING, state.speed_sd(0) * (0.5 if old.frozen else 2)
        ):
            memory.keep(self, old._replace(frozen=True, lost=t))
            return [MeasurementModel(self.part, reading, None, FROZEN if repeated else LEFT_BEHIND)]

        east, north, mixed, up = self._claim(reading)
        sd, place = math.sqrt((east + north) / 2), place_of(reading.lat, reading.lon, reading.alt)
        trail, bend, lift = (old.trail, math.nan, math.nan) if repeated else old.trail.to(t, place)
        dt, strain = min(t - old.trail.t, 1.0), old.strain.after(t, state.velocity(0))
        if strain.acceleration * dt * dt > sd:  # the second difference is then mostly the motion's
            bend = math.nan
        horizontal, vertical = old.horizontal.after(sd, bend, dt), old.vertical.after(math.sqrt(up), lift, dt)
        usual = sd
        if old.usual > 0.0 and old.usual != sd:
            change = math.exp(dt / USUAL_TIME)
            usual = min(max(sd, old.usual / change**10), old.usual * change)
        moved = old.moved if stayed else t
        memory.keep(
            self, Receiver(fields, moved, False, -math.inf, trail, horizontal, vertical, usual, strain)
        )

        white = 1.0 if repeated else horizontal.noise  # a repeat adds next to nothing
        blur = lag = strain.position_variance
        if repeated:  # it may be the last one sent again, from where the vehicle was then
            blur += ((state.speed(0) + state.speed_sd(0)) * min(t - moved, STALE)) ** 2
        noise = (white * east + blur, white * mixed, white * north + blur)
        seen = partial(self._innovation, place, POSITION, horizontal, noise)
        models = [MeasurementModel(self.part, reading, seen, "", self._renewal("bias", horizontal))]
        if has_height:
            noise = (vertical.noise * up + lag, 0.0, 0.0)
            seen = partial(self._innovation, place, HEIGHT, vertical, noise)
            models.append(
                MeasurementModel(self._height, reading, seen, "", self._renewal("height_bias", vertical))
            )
        return models

    def _renewal(self, block: str, split: Split) -> Change | None:
        if not split.renewed:
            return None
        entries = range(self.blocks[block].start, self.blocks[block].stop)
        return lambda state: state.having({entries[0]: [0.0] * len(entries)}).forgetting(
            dict.fromkeys(entries, 1.0)
        )

    def _innovation(self, place: Triple, first: int, split: Split, noise: Triple, state: State) -> Innovation:
        """For the height, or else east and north. `noise` is their covariance's upper triangle."""
        seen, bias, sd = (
            blank(state, 1 if first == HEIGHT else 2),
            self.entry("bias"),
            split.bias * split.held,
        )
        _fill(state.mean, state.cov, self.arm, place, first, bias, sd, noise, *seen[:3])
        return seen

    def _claim(self, fix: Fix) -> tuple[float, float, float, float]:
        """Variance east and north, their covariance, and variance up."""
        if fix.cov is None:
            return self.settings["sd"] ** 2, self.settings["sd"] ** 2, 0.0, self.settings["sd_height"] ** 2
        scale = self.settings["sd_scale"] ** 2
        return scale * fix.cov[0], scale * fix.cov[4], scale * fix.cov[1], scale * fix.cov[8]


@kernel
def _fill(
    means: Matrix,
    covs: Matrix,
    arm: Triple,
    place: Triple,
    first: int,
    bias: int,
    sd: float,
    noise: Triple,
    residuals: Matrix,
    jacobians: Matrix,
    noises: Matrix,
) -> None:
    """Fills in a blank innovation, for the axes of a fix from `first` on."""
    count, size = residuals.shape
    rows, yaws = np.zeros((count, 9, covs.shape[1])), listed(covs[:, YAW, YAW])
    misses, entries, spreads = viewed(residuals), viewed(rows), viewed(noises)
    for row in range(count):
        mean = viewed(means[row])
        step = step_between(locate_place(mean, arm, yaws[row] < VAGUE_HEADING, viewed(rows[row])), place)
        for i in range(size):
            misses[row, i] = step[first + i] - sd * mean[bias + first + i]
            entries[row, first + i, bias + first + i] = sd
            for j in range(size):
                spreads[row, i, j] = noise[i + j]
    for i in range(size):
        write(jacobians[:, i], rows[:, first + i])
