"""One file for each kind of sensor, and the table of kinds."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from robust_estimation.errors import InputError
from robust_estimation.navigation.measurements import Reading
from robust_estimation.navigation.sensors.baro import Barometer
from robust_estimation.navigation.sensors.base import Sensor
from robust_estimation.navigation.sensors.gnss import Gnss
from robust_estimation.navigation.sensors.gnss_velocity import Doppler
from robust_estimation.navigation.sensors.heading import DualAntenna
from robust_estimation.navigation.sensors.imu import InertialUnit
from robust_estimation.navigation.sensors.mag import Magnetometer
from robust_estimation.navigation.sensors.odom import Odometry
from robust_estimation.navigation.sensors.pose import PoseSensor
from robust_estimation.navigation.sensors.range import Rangefinder
from robust_estimation.navigation.sensors.set_pose import PoseSetter
from robust_estimation.navigation.sensors.source import Source

KINDS: dict[str, type[Sensor[Any]]] = {
    "imu": InertialUnit,
    "gnss": Gnss,
    "gnss_velocity": Doppler,
    "baro": Barometer,
    "range": Rangefinder,
    "odom": Odometry,
    "pose": PoseSensor,
    "mag": Magnetometer,
    "heading": DualAntenna,
    "set_pose": PoseSetter,
    "source": Source,
}

# Every vehicle has one of each of these, under the kind's own name. There can be no second of the last two.
BUILT_IN = ("imu", "gnss", "gnss_velocity", "baro", "range", "odom", "set_pose", "source")
SINGLE = BUILT_IN[-2:]

TOPICS = {kind: KINDS[kind].TOPIC for kind in BUILT_IN}
MESSAGE_TYPES = {kind: tuple(sensor.MESSAGES) for kind, sensor in KINDS.items()}


def kind_of(reading: Reading) -> str:
    for kind, sensor in KINDS.items():
        if type(reading) is sensor.READING:
            return kind
    raise InputError(f"a {type(reading).__name__} is no sensor's reading: add its kind to the table of kinds")


def sensor_of(reading: Reading) -> str:
    """The name of the sensor that a reading is from."""
    return reading.sensor or kind_of(reading)


def default_topic(name: str, kind: str) -> str:
    return KINDS[kind].parameters(name, kind)[0].default  # type: ignore[return-value]


def decoder(sensor: str, message_type: str) -> Callable[[Any], Reading]:
    """The function that turns a message of that type, from that sensor's topic, into a reading."""
    if message_type not in KINDS[sensor].MESSAGES:
        wanted = " or ".join(KINDS[sensor].MESSAGES)
        raise InputError(f"{sensor} cannot be read from {message_type}: set {sensor}.topic to a {wanted}")
    return KINDS[sensor].MESSAGES[message_type]
