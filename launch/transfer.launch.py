"""Starts the estimator and a source that helps it: ros2 launch robust_estimation transfer.launch.py"""

from launch import LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction

from robust_estimation.configuration import PRESETS
from robust_estimation.navigation.output.forecast import SOURCE_SENSORS
from robust_estimation.ros.launching import common_arguments, estimator_actions, node_actions


def share_the_file(context: LaunchContext) -> None:
    """A file of the user's serves both nodes. A vehicle's preset says nothing of a source."""
    given = context.launch_configurations
    if given["config"] not in PRESETS:
        given.setdefault("source_config", given["config"])


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *common_arguments(),
            *estimator_actions("transfer", {"filter": "student_t"}),
            OpaqueFunction(function=share_the_file),
            *node_actions("source_node", "transfer", SOURCE_SENSORS, {}, "source_"),
        ]
    )
