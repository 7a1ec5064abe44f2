"""For tests of launch files. Importing this skips the test module where they cannot be run."""

import pytest

# Not `launch`, which the checkout's own launch/ folder would stand in for.
pytest.importorskip("launch_ros", reason="launch_ros comes only with a full ROS installation")
launch_pytest = pytest.importorskip("launch_pytest", reason="launch_pytest is not installed")

# ruff: noqa: E402
from ament_index_python.packages import PackageNotFoundError, get_package_share_path
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, SetEnvironmentVariable
from launch.launch_description_sources import PythonLaunchDescriptionSource

try:
    LAUNCH_FILES = get_package_share_path("robust_estimation") / "launch"
except (PackageNotFoundError, OSError):
    pytest.skip("the package is not in a sourced workspace: run colcon build", allow_module_level=True)


def included(file, probe, **arguments):
    """The installed launch file with those arguments, in the probe's domain."""
    source = PythonLaunchDescriptionSource(str(LAUNCH_FILES / file))
    return LaunchDescription(
        [
            SetEnvironmentVariable("ROS_DOMAIN_ID", str(probe.domain)),
            SetEnvironmentVariable("ROBUST_ESTIMATION_NUMBA", "0"),  # or each test would start a compiler
            IncludeLaunchDescription(source, launch_arguments=arguments.items()),
            launch_pytest.actions.ReadyToTest(),
        ]
    )
