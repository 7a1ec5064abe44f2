"""A simulated vehicle's readings, as PX4's DDS bridge would publish them."""

import numpy as np

from robust_estimation.navigation.sensors import kind_of
from support.ros import interfaces

# isort: split
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from robust_estimation.ros.player import Player, fill

msg = interfaces("px4_msgs.msg")

QOS = QoSProfile(
    depth=50, reliability=ReliabilityPolicy.BEST_EFFORT, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
GEOID = 48.0  # m


def right_down(vector, scale=1.0):
    return (np.array(vector) * (scale, -scale, -scale)).astype(np.float32)


class Px4(Player):
    """Each fix must be followed by its velocity, as the two are one message."""

    def __init__(self, node, renamed=False):
        super().__init__(node, clock=True)
        receiver = ("vehicle_gnss", msg.VehicleGnss) if renamed else ("vehicle_gps_position", msg.SensorGps)
        topics = {
            "imu": ("sensor_combined", msg.SensorCombined),
            "gnss_velocity": receiver,
            "baro": ("vehicle_air_data", msg.VehicleAirData),
            "mag": ("vehicle_magnetometer", msg.VehicleMagnetometer),
            "range": ("distance_sensor", msg.DistanceSensor),
        }
        for kind, (topic, message_type) in topics.items():
            self._publishers[kind] = node.create_publisher(message_type, f"fmu/out/{topic}", QOS)
        self._renamed = renamed

    def send(self, reading):
        kind = kind_of(reading)
        if kind == "gnss":
            self._fix = reading
            return
        publisher, fields = self._publishers[kind], self._fields(kind, reading)
        stamps = dict.fromkeys(("timestamp", "timestamp_sample"), round(reading.t * 1e6))
        if hasattr(publisher.msg_type, "timestamp_sample"):
            stamps["timestamp"] += 30_000
        publisher.publish(fill(publisher.msg_type(), fields | stamps))

    def _fields(self, kind, reading):
        if kind == "imu":
            return {"accelerometer_m_s2": right_down(reading.force), "gyro_rad": right_down(reading.rate)}
        if kind == "baro":
            return {"baro_pressure_pa": reading.pressure}
        if kind == "mag":
            return {"magnetometer_ga": right_down(reading.field, 1e4)}
        if kind == "range":
            limits = {"min_distance": reading.shortest, "max_distance": reading.longest}
            return limits | {"current_distance": reading.range, "orientation": 25, "signal_quality": -1}
        fix, (east, north, up) = self._fix, reading.velocity
        values = (fix.lat, fix.lon, fix.alt, fix.alt - GEOID, north, east, -up, reading.cov[0] ** 0.5)
        names = ["latitude_deg", "longitude_deg", "altitude_ellipsoid_m", "altitude_msl_m"]
        names += ["vel_n_m_s", "vel_e_m_s", "vel_d_m_s", "s_variance_m_s"]
        if self._renamed:
            names = ["latitude", "longitude", "altitude_ellipsoid", "altitude_msl"]
            names += ["vel_north", "vel_east", "vel_down", "speed_accuracy"]
        report = dict(zip(names, values, strict=True)) | {"fix_type": 3, "vel_ned_valid": True}
        report |= {"eph": fix.cov[0] ** 0.5, "epv": fix.cov[8] ** 0.5}
        return {"receiver": report} if self._renamed else report
