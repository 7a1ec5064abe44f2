"""The sensors that are configured, where they sit, and the state that they lay out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from robust_estimation.errors import InputError
from robust_estimation.navigation.frames.mounting import Mounting
from robust_estimation.navigation.output.status import Problems
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.sensors import KINDS
from robust_estimation.navigation.sensors.base import Rig, Sensor
from robust_estimation.navigation.sensors.imu import InertialUnit
from robust_estimation.navigation.state.layout import Block, Layout

METHOD = "filter"  # the owner of the filter's own blocks, in a layout


class Vehicle:
    """It lasts as long as the estimator. The sensors' entries stay put, whatever is configured anew."""

    def __init__(self, kinds: dict[str, str], settings: Values, problems: Problems) -> None:
        self.problems, self.mounting = problems, Mounting(settings)
        self.sensors: dict[str, Sensor[Any]] = {}
        rig = Rig(self.sensors, self.mounting, problems)
        self.sensors |= {name: KINDS[kind](name, kind, rig) for name, kind in kinds.items()}
        self.imus = [sensor for sensor in self.sensors.values() if isinstance(sensor, InertialUnit)]
        self.configure(settings)
        self.parts = [part for sensor in self.sensors.values() for part in sensor.parts()]
        for part in self.parts:
            if part.name != part.sensor and part.name in self.sensors:
                raise InputError(
                    f"sensors cannot hold {part.name}, which names a part of {part.sensor}: choose another"
                )
        for name, blocks in self.layout(()).slices.items():
            if name != METHOD:
                self.sensors[name].blocks = blocks

    def configure(self, settings: Values) -> None:
        self.settings = settings
        self.mounting.configure(settings)
        for sensor in self.sensors.values():
            sensor.configure(settings)

    def layout(self, method_blocks: Sequence[Block]) -> Layout:
        return Layout(
            [*((name, sensor.states()) for name, sensor in self.sensors.items()), (METHOD, method_blocks)]
        )
