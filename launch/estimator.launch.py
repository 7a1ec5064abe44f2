"""Starts the estimator: ros2 launch robust_estimation estimator.launch.py config:=car"""

from launch import LaunchDescription

from robust_estimation.ros.launching import common_arguments, estimator_actions


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*common_arguments(), *estimator_actions("default")])
