"""Starts the estimator and a source that helps it: ros2 launch robust_estimation transfer.launch.py"""

from launch import LaunchDescription
from launch.substitutions import LaunchConfiguration

from robust_estimation.navigation.forecast import SOURCE_SENSORS
from robust_estimation.ros.launching import common_arguments, estimator_actions, node_actions


def generate_launch_description() -> LaunchDescription:
    source = node_actions("source_node", LaunchConfiguration("config"), SOURCE_SENSORS, {}, "source_")
    return LaunchDescription([*common_arguments(), *estimator_actions("transfer"), *source])
