"""Readings that logs hold and that the estimator does not take."""

from __future__ import annotations

from typing import NamedTuple

from robust_estimation.navigation.measurements import Covariance, Triple


class MagneticField(NamedTuple):
    """Tesla, along the IMU's axes."""

    t: float
    field: Triple
    cov: Covariance | None = None
    frame: str = ""
    sensor: str = ""


class Heading(NamedTuple):
    """Radians anticlockwise from the east."""

    t: float
    yaw: float
    variance: float | None = None
    frame: str = ""
    sensor: str = ""
