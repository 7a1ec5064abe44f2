"""A node whose ROS parameters are those of the parameter table."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import yaml
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from robust_estimation.configuration import read_sources
from robust_estimation.errors import InputError
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.settings import Settings, find, with_synonyms
from robust_estimation.ros.arguments import Source

_SIM_TIME = Parameter("use_sim_time", False, "Whether the node's clock is /clock.")
_OF_ROS = (_SIM_TIME.name, "start_type_description_service", "qos_overrides.")


class ConfiguredNode(Node):
    """Declares every parameter with its descriptor, and keeps `settings` equal to them."""

    def __init__(self, name: str, sources: Sequence[Source]) -> None:
        super().__init__(name)
        self.opening_warnings: list[str] = []  # logged once it runs, so that a refused start is one line
        given = self._read(sources)
        self.settings = Settings({key: value for key, value in given.items() if not key.startswith(_OF_ROS)})
        sim_time = _SIM_TIME.check(given.get(_SIM_TIME.name, False))
        self.set_parameters([RosParameter(_SIM_TIME.name, value=sim_time)])
        for key, value in self.settings.items():
            self.declare_parameter(key, _for_ros(value), _describe(self.settings.parameters[key]))

    def on_change(self, apply: Callable[[Settings], None]) -> None:
        """Have `apply` take up each change from now on. It refuses one by raising InputError."""

        def change(parameters: list[RosParameter]) -> SetParametersResult:
            try:
                changes = {p.name: p.value for p in parameters if p.name in self.settings}
                settings = self.settings.replace(changes)
                if settings != self.settings:
                    apply(settings)
            except InputError as error:
                return self._refuse(error)
            self.settings = settings
            return SetParametersResult(successful=True)

        self.add_on_set_parameters_callback(change)

    def set_parameters_atomically(self, parameter_list: list[RosParameter]) -> SetParametersResult:
        """Both parameter services come through here, ahead of rclpy's checks of names and types.

        So 1 can stand for 1.0, and a misspelt name gets the nearest one. Humble has no callback that early.
        """
        try:
            values = {p.name: self._checked(p) for p in parameter_list if not p.name.startswith(_OF_ROS)}
            ours = [RosParameter(key, value=_for_ros(value)) for key, value in with_synonyms(values).items()]
            return super().set_parameters_atomically(
                [p for p in parameter_list if p.name not in values] + ours
            )
        except InputError as error:
            return self._refuse(error)

    def _checked(self, parameter: RosParameter) -> object:
        declared, value = find(parameter.name, self.settings.parameters), parameter.value
        if isinstance(declared.default, tuple) and isinstance(value, str):
            with contextlib.suppress(
                yaml.YAMLError, RecursionError
            ):  # `ros2 param` sends [1, 0.5, 0] as text
                value = yaml.load(value, yaml.BaseLoader)
        value = declared.check(value)
        if parameter.name == "sensors" and value != self.settings["sensors"]:
            raise InputError(
                "sensors cannot change while running: list each from the start, and set its enabled"
            )
        return value

    def _refuse(self, error: InputError) -> SetParametersResult:
        self.get_logger().warning(f"parameter refused: {error}")
        return SetParametersResult(successful=False, reason=str(error))

    def _read(self, sources: Iterable[Source]) -> dict[str, object]:
        node, namespace = self.get_name(), self.get_namespace()
        own = (source.removeprefix(f"{node}:") if isinstance(source, str) else source for source in sources)
        return read_sources(own, node, namespace, self.opening_warnings.append)


def _for_ros(value: Any) -> Any:
    """An empty list has no type, and ROS could not load it again from a dump."""
    return list(value or [""]) if isinstance(value, tuple) else value


def _describe(parameter: Parameter) -> ParameterDescriptor:
    """Never `read_only`: rclpy would then refuse even the unchanged value that `ros2 param load` sends."""
    fixed = "" if parameter.live else "; fixed once the node runs"
    descriptor = ParameterDescriptor(
        description=parameter.doc, additional_constraints=parameter.expected + fixed
    )
    low, high = parameter.low, parameter.high
    if math.isfinite(low) and math.isfinite(high):
        if isinstance(parameter.default, float):
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(low), to_value=float(high))
            ]
        elif isinstance(parameter.default, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high), step=1)]
    return descriptor
