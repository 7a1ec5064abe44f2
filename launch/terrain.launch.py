"""Navigates by the terrain: ros2 launch robust_estimation terrain.launch.py map:=/data/srtm

With example:=true it also plays a simulated flight, which loses GNSS after 20 s, over generated hills.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
)
from launch.conditions import IfCondition
from launch.event_handlers import OnShutdown
from launch_ros.parameter_descriptions import ParameterValue

from robust_estimation.configuration import load_settings
from robust_estimation.ros.launching import common_arguments, estimator_actions

DURATION = 600  # s of the example
FAULTS = ("outage:start=20,duration=220,every=240", "short_returns:start=0,share=0.3")


def generate_launch_description() -> LaunchDescription:
    *arguments, _ = estimator_actions("terrain")  # the node itself comes once its map is known
    about_map = "An elevation map: a file, or a folder of tiles. Replaces terrain.map."
    about_example = "true plays a simulated flight over generated hills onto the sensors' topics."
    return LaunchDescription(
        [
            *common_arguments(),
            *arguments,
            DeclareLaunchArgument("map", default_value="", description=about_map),
            DeclareLaunchArgument("example", default_value="false", description=about_example),
            OpaqueFunction(function=start),
        ]
    )


def start(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    if IfCondition(given["example"]).evaluate(context):
        if given["map"]:
            raise ValueError("the example flies over hills of its own: leave out map:= or example:=")
        return [*on_generated_hills(), flight(given["namespace"], given["use_sim_time"].lower() == "true")]
    if given["map"]:
        return on_map(given["map"])
    if load_settings(given["config"], namespace=given["namespace"])["terrain.map"]:
        return estimator_actions("terrain")
    warning = (
        "No map was given, so generated hills stand in. Give map:=PATH, or example:=true to fly over them."
    )
    return [LogInfo(msg=warning), *on_generated_hills()]


def on_map(path: str | Path) -> list[Action]:
    return estimator_actions("terrain", {"terrain.map": ParameterValue(str(path), value_type=str)})


def on_generated_hills() -> list[Action]:
    from robust_estimation.evaluation.simulation import simulate
    from robust_estimation.evaluation.terrain_example import scene, write_map

    folder = TemporaryDirectory(prefix="robust_estimation-")
    path = write_map(Path(folder.name, "hills.tif"), simulate("fixed_wing", DURATION, **scene()))
    return [*on_map(path), RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: folder.cleanup()))]


def flight(namespace: str, clock: bool) -> Action:
    """It waits until the node has subscribed."""
    command = [
        sys.executable,
        "-m",
        "robust_estimation.cli.main",
        "simulate",
        "fixed_wing",
        "--hills",
        "--live",
    ]
    command += [f"--duration={DURATION}", "--wait=600", f"--namespace={namespace}", *["--clock"] * clock]
    return ExecuteProcess(
        cmd=command + [f"--fault={fault}" for fault in FAULTS], name="flight", output="screen"
    )
