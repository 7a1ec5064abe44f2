"""A magnetometer, as a compass. Its states are in microtesla."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.frames.conversions import to_matrix
from robust_estimation.navigation.frames.declination import declination
from robust_estimation.navigation.frames.mounting import NOWHERE
from robust_estimation.navigation.frames.rotation import IDENTITY
from robust_estimation.navigation.intake.covariance import usable_covariance
from robust_estimation.navigation.measurements import Covariance, Lost, Quaternion, Triple
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.sensors import px4
from robust_estimation.navigation.sensors.base import DELAY, UPDATE, Memory, Rig, Sensor, max_rate, stated
from robust_estimation.navigation.sensors.imu import InertialUnit, Mount
from robust_estimation.navigation.sensors.messages import Encoded, as_nine, as_xyzw, stamp, xyz
from robust_estimation.navigation.sensors.rows import Row, row_of
from robust_estimation.navigation.start.placing import turned
from robust_estimation.navigation.state.gaussians import State, attitude
from robust_estimation.navigation.state.innovation import Innovation, innovation
from robust_estimation.navigation.state.layout import ATTITUDE, VELOCITY, YAW, Block
from robust_estimation.navigation.state.model import Jump, MeasurementModel, Quantity
from robust_estimation.navigation.state.points import along_axes

MICRO = 1e6  # microtesla in a tesla
EARTH = 45.0  # microtesla; the Earth's field is within a factor of two of this everywhere
FIELD_WALK, IRON_WALK = 0.05, 0.01  # microtesla/sqrt(s)
UNREST_TIME = 2.0  # s over which the changes of the strength are averaged
MOST_UNREST = 0.5  # of the horizontal field; so large a disturbance does not average out
DEVIATION_TIME = 60.0  # s for which the surroundings bend the field one way
_WEAKEST, _STRONGEST = 2e-6, 2e-3  # T that a magnetometer on a vehicle can read
_UNIT_MEMORY = 5  # readings in a row that must be out of that range before the unit is judged anew
_UNIT = "{name} is not in tesla, and is multiplied by {scale:g}: have its driver publish tesla"
_RESTLESS = "its strength swings too widely for a heading, as beside the cables of motors"
_NO_MODEL = (
    "{name} has no declination, so magnetic north is taken for true north: "
    "set {name}.declination, or install the Python package pygeomag"
)


class MagneticField(NamedTuple):
    """In tesla, along the IMU's axes unless a fixed transform places its own frame."""

    t: float
    field: Triple
    cov: Covariance | None = None
    frame: str = ""
    sensor: str = ""


def _decode(message: Any) -> MagneticField:
    header, cov = message.header, tuple(message.magnetic_field_covariance.tolist())
    field = xyz(message.magnetic_field)
    return MagneticField(stamp(header), field, cov if any(cov) else None, header.frame_id)


class Bearing(NamedTuple):
    """What is remembered of the last reading."""

    mounting: Quaternion | None = None
    declination: float = 0.0
    t: float = -math.inf
    strength: float = 0.0
    unrest: float = 0.0  # the mean square of the recent changes of the strength


class Magnetometer(Sensor[MagneticField]):
    """The local field along the sensor's axes, plus the vehicle's own hard iron: z = R' m + b.

    The field's horizontal and vertical strengths are states. Its direction is magnetic north, plus a
    Gauss-Markov deviation. The hard iron is told from the heading only as the vehicle turns.

    A turn leaves the field's strength as it is, so changes of the strength measure a disturbance.
    """

    READING, TOPIC, QUANTITY = MagneticField, "imu/mag", Quantity.ATTITUDE
    MESSAGES: ClassVar = {
        "sensor_msgs/msg/MagneticField": _decode,
        "px4_msgs/msg/VehicleMagnetometer": lambda message: MagneticField(*px4.field(message)),
    }
    COLUMNS = ("t", "mx", "my", "mz")
    JUMPS = (Jump("hard_iron", 0.003, "its hard-iron offset has stepped, and is learnt anew"),)
    PARAMETERS = (
        Parameter(
            "sd",
            1e-6,
            "Its error beyond the noise that it states, as from soft iron and motor currents.",
            "T",
            1e-9,
            1e-4,
            tune=(1e-7, 1e-5),
        ),
        Parameter("hard_iron_sd", 2e-6, "How large its offset may be at the start.", "T", 0.0, 1e-3),
        Parameter("deviation_sd", 0.03, "How far the surroundings bend the field.", "rad", 0.0, 1.0),
        Parameter(
            "declination",
            0.0,
            "Magnetic north's angle east of true north. With zero it comes from the World Magnetic Model.",
            "rad",
            -math.pi,
            math.pi,
        ),
        *(DELAY, UPDATE, max_rate(5.0)),
    )

    @classmethod
    def from_row(cls, row: Row) -> MagneticField:
        return MagneticField(row["t"], (row["mx"], row["my"], row["mz"]))

    @classmethod
    def to_row(cls, reading: MagneticField) -> Row:
        return row_of(cls.COLUMNS, (reading.t, *reading.field))

    @classmethod
    def encode(cls, reading: MagneticField) -> Encoded:
        fields = {"magnetic_field": as_xyzw(reading.field), "magnetic_field_covariance": as_nine(reading.cov)}
        return "sensor_msgs/msg/MagneticField", fields

    def __init__(self, name: str, kind: str, rig: Rig) -> None:
        super().__init__(name, kind, rig)
        self._scale, self._unfit = 1.0, _UNIT_MEMORY

    def states(self) -> list[Block]:
        return [
            Block("field", [EARTH] * 2, walk=FIELD_WALK),
            Block("deviation", [self.settings["deviation_sd"]], time=DEVIATION_TIME),
            Block("hard_iron", [MICRO * self.settings["hard_iron_sd"]] * 3, walk=IRON_WALK),
        ]

    def check(self, reading: MagneticField) -> MagneticField | Lost | None:
        t, (x, y, z), strength = reading.t, reading.field, math.hypot(*reading.field)
        if strength == 0:
            return Lost(t, self.name, "a field of zeros")
        if not _WEAKEST < strength * self._scale < _STRONGEST:
            self._unfit += 1
            if self._unfit <= _UNIT_MEMORY or not 1e-15 < strength < 1e9:
                return self.report.refuse(t, (x, y, z), f"a field of {strength:.3g} T")
            self._scale = 1.0
            if not _WEAKEST < strength < _STRONGEST:
                self._scale = 10.0 ** round(math.log10(EARTH / MICRO / strength))
                message = _UNIT.format(name=self.name, scale=self._scale)
                self.rig.problems.report(f"{self.name}_unit", self.name, message, t)
        self._unfit, scale = 0, self._scale
        cov = usable_covariance(reading.cov, 0.0) if scale == 1 else None
        return reading._replace(field=(scale * x, scale * y, scale * z), cov=cov)

    def measure(self, reading: MagneticField, state: State, memory: Memory) -> list[MeasurementModel]:
        mounting, old = self._mounting(memory), memory.recall(self, Bearing())
        if mounting is None:
            return []
        field, prepare = MICRO * np.array(reading.field), None
        strength = math.hypot(*(field - state.mean[0, self.blocks["hard_iron"]]))
        change, kept = (
            (strength - old.strength) ** 2 * bool(old.mounting),
            math.exp((old.t - state.t) / UNREST_TIME),
        )
        unrest = kept * old.unrest + (1 - kept) * change
        new = Bearing(mounting, self._declination(state, memory), state.t, strength, unrest)
        memory.keep(self, new)
        if mounting != old.mounting:
            prepare = partial(self._begin, field, new)
        elif new.declination != old.declination:  # the heading was reckoned from the old north
            prepare = partial(_turned_by, old.declination - new.declination)
        if prepare is None and unrest > (MOST_UNREST * state.mean[0, self.entry("field")]) ** 2:
            return [MeasurementModel(self.part, reading, None, _RESTLESS)]
        noise = MICRO**2 * (stated(reading.cov, NOWHERE) + self.settings["sd"] ** 2 * np.eye(3))
        noise += unrest * np.eye(3)
        seen, turn = partial(self._innovation, field, noise, new), partial(self._turn, field, new)
        return [MeasurementModel(self.part, reading, seen, prepare=prepare, turn=turn)]

    def _mounting(self, memory: Memory) -> Quaternion | None:
        """Takes its axes to those of the state's attitude. None until an IMU has shown which way is up."""
        for imu in self.rig.sensors.values():
            if isinstance(imu, InertialUnit) and len(imu.samples.rows()):
                mount = memory.recall(imu, Mount())
                return (self.rig.mounting.rotation(self.name) or mount.used) if mount.aligned else None
        return self.rig.mounting.rotation(self.name) or IDENTITY

    def _declination(self, state: State, memory: Memory) -> float:
        """A map with no place on the Earth has magnetic north for its north."""
        if self.settings["declination"] or not memory.map.on_earth:
            return self.settings["declination"]
        modelled = declination((state.mean.item(0, 0), state.mean.item(0, 1), 0.0), state.t)
        if modelled is None:
            message = _NO_MODEL.format(name=self.name)
            self.rig.problems.report(f"{self.name}_declination", self.name, message, state.t)
        return modelled or 0.0

    def _axes(self, bearing: Bearing, state: State) -> Matrix:
        """enu_from_sensor, for each hypothesis."""
        return np.array([to_matrix(attitude(mean)) for mean in state.mean]) @ to_matrix(
            bearing.mounting or IDENTITY
        )

    def _enu(self, field: Vector, bearing: Bearing, state: State) -> Matrix:
        """The local field as each hypothesis reads it: east, north and up, in rows."""
        own = field - state.mean[:, self.blocks["hard_iron"]]
        return (self._axes(bearing, state) @ own[:, :, None])[:, :, 0].T

    def _begin(self, field: Vector, bearing: Bearing, state: State) -> State:
        (east, north, up), first = self._enu(field, bearing, state), self.entry("field")
        state = state.having({first: np.column_stack((np.hypot(east, north), up))})
        return state.forgetting({first: EARTH**2, first + 1: EARTH**2})

    def _turn(self, field: Vector, bearing: Bearing, state: State) -> Vector:
        east, north, _ = self._enu(field, bearing, state)
        return np.arctan2(east, north) - bearing.declination - state.mean[:, self.entry("deviation")]

    def _innovation(self, field: Vector, noise: Matrix, bearing: Bearing, state: State) -> Innovation:
        first, deviation, iron = self.entry("field"), self.entry("deviation"), self.blocks["hard_iron"]
        horizontal, vertical = state.mean[:, self.blocks["field"]].T
        azimuth = bearing.declination + state.mean[:, deviation]
        sin, cos = np.sin(azimuth), np.cos(azimuth)
        rows = np.zeros((len(azimuth), YAW + 1, state.cov.shape[1]))
        rows[:, ATTITUDE:, ATTITUDE : YAW + 1] = np.eye(3)
        rows[:, VELOCITY, first], rows[:, VELOCITY + 1, first], rows[:, VELOCITY + 2, first + 1] = (
            sin,
            cos,
            1.0,
        )
        rows[:, VELOCITY, deviation], rows[:, VELOCITY + 1, deviation] = horizontal * cos, -horizontal * sin
        local = np.column_stack((horizontal * sin, horizontal * cos, vertical))
        predicted, jacobian = along_axes(self._axes(bearing, state), local, rows)
        jacobian[:, :, iron] = np.eye(3)
        return innovation(field - predicted - state.mean[:, iron], jacobian, noise)


def _turned_by(angle: float, state: State) -> State:
    return turned(np.full(len(state.mean), angle), False, state)
