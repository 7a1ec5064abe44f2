"""The IMU's values and units."""

from __future__ import annotations

from robust_estimation.navigation.parameter import Parameter

PARAMETERS = [
    Parameter(
        "imu.accel_scale", 1.0, "Turns its acceleration into m/s^2: 9.80665 if it is in g.", "", -1e3, 1e3
    ),
    Parameter("imu.gyro_scale", 1.0, "Turns its turn rate into rad/s: 0.0174533 for deg/s.", "", -1e3, 1e3),
    Parameter("imu.gravity_removed", False, "Whether its driver takes gravity out of the acceleration."),
]
