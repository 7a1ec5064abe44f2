"""One file for each sensor, and the table that finds it by the kind of reading."""

from robust_estimation.navigation.measurements import (
    Fix,
    GnssVelocity,
    Imu,
    Pressure,
    Range,
    SourcePrediction,
    Twist,
)
from robust_estimation.navigation.sensors import (
    baro,
    constraints,
    gnss,
    gnss_velocity,
    odom,
    orientation,
    source,
)
from robust_estimation.navigation.sensors import range as ranging
from robust_estimation.navigation.sensors.evidence import Sensor

# Readings with the same stamp are fused in this order.
SENSORS: dict[type, type[Sensor]] = {
    SourcePrediction: source.Source,
    Fix: gnss.Gnss,
    GnssVelocity: gnss_velocity.Doppler,
    Imu: orientation.Orientation,
    Twist: odom.Odometry,
    Pressure: baro.Baro,
    Range: ranging.Rangefinder,
}

PARAMETERS = [
    parameter
    for module in (gnss, gnss_velocity, baro, ranging, odom, orientation, source, constraints)
    for parameter in module.PARAMETERS
]
