"""The parameters that belong to no one sensor or filter, and those that every sensor has."""

from __future__ import annotations

from robust_estimation.errors import InputError
from robust_estimation.navigation.parameter import Parameter, Values

MAX_DELAY = 2.0  # s; a reading that is later than this is dropped
MAX_GAP = 600.0  # s; after this long with no reading at all, output stops and the filter starts afresh

TOPICS = {
    "imu": "imu/data",
    "gnss": "gps/fix",
    "gnss_velocity": "gps/vel",
    "baro": "pressure",
    "range": "range",
    "odom": "odom",
    "set_pose": "set_pose",
    "source": "source/prediction",
}


def _input(sensor: str) -> list[Parameter]:
    topic = Parameter(f"{sensor}.topic", TOPICS[sensor], "The topic to read, live or from a bag.", live=False)
    enabled = Parameter(f"{sensor}.enabled", True, "Whether its readings are used.")
    if sensor in ("imu", "set_pose", "source"):  # the IMU's stamps define the time
        return [topic, enabled]
    tune = (-0.3, 0.8) if sensor == "gnss" else None
    added = ", on top of gnss.delay" if sensor == "gnss_velocity" else ""
    doc = f"The time by which its stamps are late{added}."
    return [topic, enabled, Parameter(f"{sensor}.delay", 0.0, doc, "s", -1.0, 2.0, tune=tune)]


PARAMETERS = [
    Parameter("seed", 0, "The seed of the filter's random numbers.", "", 0, 2**31 - 1, live=False),
    Parameter(
        "datum",
        (0.0, 0.0, 0.0),
        "Latitude, longitude and height of the map's origin. With zeros it is the first good fix.",
        "deg, deg, m",
        live=False,
    ),
    Parameter("frames.map", "map", "The world frame.", live=False),
    Parameter("frames.odom", "odom", "The frame of another node's continuous odometry.", live=False),
    Parameter("frames.base_link", "base_link", "The vehicle's frame.", live=False),
    Parameter("output.rate", 50.0, "How often an estimate goes out.", "Hz", 0.1, 1000.0),
    Parameter("output.tf", True, "Whether the node publishes a transform."),
    *(parameter for sensor in TOPICS for parameter in _input(sensor)),
]


def check_together(values: Values) -> None:
    """Refuse what no single range can."""
    lat, lon, alt = values["datum"]
    if abs(lat) > 89.9 or abs(lon) > 180 or abs(alt) > 1e5:
        raise InputError(
            f"datum cannot be {[lat, lon, alt]}: give latitude within 89.9, longitude within 180, and height"
        )
