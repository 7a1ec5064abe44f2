"""Starts the estimator on the topics of mavros: ros2 launch robust_estimation mavros.launch.py"""

from launch import LaunchDescription

from robust_estimation.ros.launching import common_arguments, estimator_actions


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*common_arguments(), *estimator_actions("multirotor", beneath=["mavros"])])
