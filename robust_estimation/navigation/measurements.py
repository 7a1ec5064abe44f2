"""What goes into the estimator.

Units are SI, with degrees for latitude and longitude. `t` is the sensor's own stamp in seconds. The
world is east-north-up and the body forward-left-up (REP 103). Quaternions are x, y, z, w. A covariance
is its nine entries row by row, or None where the sensor states none. `frame` names the sensor's own
frame, through which its mounting is looked up. `sensor` is a name from the parameter `sensors`, or empty for
the sensor that is named for its kind.

These are tuples of plain floats because one is made for every message.
"""

from __future__ import annotations

from typing import Any, NamedTuple

Triple = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
Covariance = tuple[float, ...]


class Imu(NamedTuple):
    """Specific force and turn rate along the IMU's own axes."""

    t: float
    force: Triple
    rate: Triple
    orientation: Quaternion | None = None
    orientation_cov: Covariance | None = None
    frame: str = ""
    sensor: str = ""


class Fix(NamedTuple):
    """The antenna's position. `alt` is NaN in a two-dimensional fix; `valid` is the receiver's own flag."""

    t: float
    lat: float
    lon: float
    alt: float
    cov: Covariance | None = None
    valid: bool = True
    frame: str = ""
    sensor: str = ""


class GnssVelocity(NamedTuple):
    """The antenna's velocity, east-north-up. The last component is NaN where it is not measured."""

    t: float
    velocity: Triple
    cov: Covariance | None = None
    frame: str = ""
    sensor: str = ""


class Pressure(NamedTuple):
    """Static pressure in pascals."""

    t: float
    pressure: float
    variance: float | None = None
    frame: str = ""
    sensor: str = ""


class Range(NamedTuple):
    """Distance to the ground along the sensor's beam, with the limits that the sensor states."""

    t: float
    range: float
    variance: float | None = None
    shortest: float = 0.0
    longest: float = float("inf")
    frame: str = ""
    sensor: str = ""


class Twist(NamedTuple):
    """Velocity from wheels, vision or air data. A component or rate that is not measured is NaN.

    `world` says whether the velocity is east-north-up or along the body. None leaves that to the
    parameter `odom.world_frame`.
    """

    t: float
    velocity: Triple
    yaw_rate: float = float("nan")
    cov: Covariance | None = None
    yaw_rate_variance: float | None = None
    world: bool | None = None
    frame: str = ""
    sensor: str = ""


class SetPose(NamedTuple):
    """An order to put base_link at this pose of the map frame. `yaw_variance` None leaves the heading."""

    t: float
    position: Triple
    orientation: Quaternion = (0.0, 0.0, 0.0, 1.0)
    cov: Covariance | None = None
    yaw_variance: float | None = None
    frame: str = ""
    sensor: str = ""


class SourcePrediction(NamedTuple):
    """Where a source node expects its own antenna at time `t`. `cov` leaves out its sensor's noise."""

    t: float
    lat: float
    lon: float
    alt: float
    cov: Covariance | None = None
    frame: str = ""
    sensor: str = ""


class Transform(NamedTuple):
    """A fixed mounting, as on /tf_static: the pose of the `child` frame in the `parent` frame."""

    t: float
    parent: str
    child: str
    translation: Triple
    rotation: Quaternion


class Lost(NamedTuple):
    """A sample that came but holds no reading, such as a fix of zeros."""

    t: float
    sensor: str
    cause: str


# Any tuple with the fields `t`, `frame` and `sensor`. A new kind declares its own, in its sensor's file.
Reading = Any
Measurement = Any  # a reading or a transform
