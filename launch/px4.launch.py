"""Starts the estimator on the topics of PX4: ros2 launch robust_estimation px4.launch.py"""

from launch import LaunchDescription

from robust_estimation.ros.inputs import message_class
from robust_estimation.ros.launching import common_arguments, estimator_actions

GNSS_DELAY = 0.11  # s; the default of EKF2_GPS_DELAY


def generate_launch_description() -> LaunchDescription:
    # From 1.18 on, a fix states its antenna's offset, and PX4 has taken the delay out of its stamp.
    fix = message_class("px4_msgs/msg/SensorGps")
    late = fix and not hasattr(fix, "antenna_offset_x") and not message_class("px4_msgs/msg/VehicleGnss")
    beneath = ["px4", {"gnss.delay": GNSS_DELAY}] if late else ["px4"]
    return LaunchDescription([*common_arguments(), *estimator_actions("multirotor", beneath=beneath)])
