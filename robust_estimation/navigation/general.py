"""The parameters that belong to no one sensor or filter."""

from __future__ import annotations

from robust_estimation.errors import InputError
from robust_estimation.navigation.parameter import Parameter, Values

MAX_DELAY = 2.0  # s; a reading that is later than this is dropped
MAX_GAP = 600.0  # s; after this long with no reading at all, output stops and the filter starts afresh

PARAMETERS = [
    Parameter("seed", 0, "The seed of the filter's random numbers.", "", 0, 2**31 - 1, live=False),
    Parameter(
        "datum",
        (0.0, 0.0, 0.0),
        "Latitude, longitude and height of the map's origin. With zeros it is the first good fix.",
        "deg, deg, m",
        live=False,
    ),
    Parameter(
        "wait_for_fix",
        True,
        "Whether it waits for a fix. With false, or with no receiver and no terrain, other sensors start it.",
    ),
    Parameter("frames.map", "map", "The world frame.", live=False),
    Parameter(
        "frames.odom",
        "odom",
        "The frame of continuous odometry: another node's, or with output.odom our own.",
        live=False,
    ),
    Parameter("frames.base_link", "base_link", "The vehicle's frame.", live=False),
    Parameter("output.rate", 50.0, "How often an estimate goes out.", "Hz", 0.1, 1000.0),
    Parameter("output.tf", True, "Whether the node publishes a transform."),
    Parameter(
        "output.odom", False, "Whether a pose that never jumps goes out too, in the odom frame.", live=False
    ),
    Parameter(
        "output.px4",
        "none",
        "In what form the node gives the estimate back to PX4.",
        choices=("none", "odometry", "global_position"),
        live=False,
    ),
    Parameter("output.planar", False, "Whether height, roll and pitch go out as zero, for a flat floor."),
    Parameter(
        "sensors", (), "Further sensors. Each has the parameters of its kind, under its name.", live=False
    ),
]


def check_together(values: Values) -> None:
    """Refuse what no single range can."""
    lat, lon, alt = values["datum"]
    if abs(lat) > 89.9 or abs(lon) > 180 or abs(alt) > 1e5:
        raise InputError(
            f"datum cannot be {[lat, lon, alt]}: give latitude within 89.9, longitude within 180, and height"
        )
