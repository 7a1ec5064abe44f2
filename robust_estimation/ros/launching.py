"""What the launch files share: the arguments of a node, and the action that starts it with them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from launch import Action, LaunchContext, Substitution
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from robust_estimation.configuration import PRESETS, locate
from robust_estimation.navigation.sensors import TOPICS

Layer = str | Mapping[str, object]  # a preset's name, or values


def common_arguments() -> list[Action]:
    return [
        DeclareLaunchArgument("namespace", default_value="", description="Of the nodes and their topics."),
        DeclareLaunchArgument(
            "use_sim_time", default_value="", description="true takes the time from /clock."
        ),
        DeclareLaunchArgument(
            "namespaced_tf",
            default_value="false",
            description="true puts tf and tf_static in the namespace, as Nav2 does.",
        ),
    ]


def node_actions(
    executable: str | Substitution,
    config: str,
    sensors: Iterable[str],
    outputs: Mapping[str, str],
    prefix: str = "",
    parameters: Mapping[str, object] | None = None,
    beneath: Sequence[Layer] = (),
) -> list[Action]:
    """The arguments of one node, and then the node.

    The arguments are `config`, `<sensor>_topic` for each sensor, and those of `outputs`, which gives the
    topic that each renames. All start with `prefix`. `parameters` are set on top of the file's, and the
    file on top of the presets and values in `beneath`.
    """
    topics = {f"{prefix}{sensor}_topic": sensor for sensor in sensors}

    def start(context: LaunchContext) -> list[Node]:
        given = context.launch_configurations
        file = Path(locate(given[f"{prefix}config"])).resolve()
        below = [str(locate(layer)) if isinstance(layer, str) else layer for layer in beneath]
        values = {f"{sensor}.topic": given[name] for name, sensor in topics.items() if given[name]}
        if given["use_sim_time"]:
            values["use_sim_time"] = given["use_sim_time"]
        texts = {name: ParameterValue(value, value_type=str) for name, value in values.items()}
        on_top = {**(parameters or {}), **texts}
        remappings = [(topic, given[prefix + name]) for name, topic in outputs.items()]
        if IfCondition(given["namespaced_tf"]).evaluate(context):
            remappings += [("/tf", "tf"), ("/tf_static", "tf_static")]
        node = Node(
            package="robust_estimation",
            executable=executable,
            namespace=given["namespace"] or None,
            parameters=[*below, str(file), on_top] if on_top else [*below, str(file)],
            remappings=remappings,
            output="screen",
        )
        return [node]

    about_config = f"A parameter file, or one of the presets {', '.join(PRESETS)}."
    return [
        DeclareLaunchArgument(f"{prefix}config", default_value=config, description=about_config),
        *(
            DeclareLaunchArgument(name, default_value="", description=f"Replaces {sensor}.topic.")
            for name, sensor in topics.items()
        ),
        *(
            DeclareLaunchArgument(
                prefix + name, default_value=topic, description=f"Renames the output {topic}."
            )
            for name, topic in outputs.items()
        ),
        OpaqueFunction(function=start),
    ]


def estimator_actions(
    config: str, parameters: Mapping[str, object] | None = None, beneath: Sequence[Layer] = ()
) -> list[Action]:
    outputs = {"odometry_topic": "odometry/filtered", "filtered_fix_topic": "gps/filtered"}
    outputs |= {"local_odometry_topic": "odometry/local"}
    about_managed = "true makes the estimator a lifecycle node, which publishes only while it is active."
    return [
        DeclareLaunchArgument("managed", default_value="false", description=about_managed),
        *node_actions(
            _EstimatorExecutable(), config, TOPICS, outputs, parameters=parameters, beneath=beneath
        ),
    ]


class _EstimatorExecutable(Substitution):
    def perform(self, context: LaunchContext) -> str:
        managed = IfCondition(LaunchConfiguration("managed")).evaluate(context)
        return "managed_estimator_node" if managed else "estimator_node"
