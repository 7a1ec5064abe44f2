"""The nodes in robot_localization's parameter files, of ROS 2 or ROS 1."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from robust_estimation._yaml import Tree, read_tree
from robust_estimation.errors import InputError

INPUT = re.compile(r"(odom|pose|twist|imu)(\d{1,3})")
VARIABLES = (
    "x",
    "y",
    "z",
    "roll",
    "pitch",
    "yaw",
    "vx",
    "vy",
    "vz",
    "vroll",
    "vpitch",
    "vyaw",
    "ax",
    "ay",
    "az",
)

_SECTION = "ros__parameters"
_OF_NAVSAT = {
    "magnetic_declination_radians",
    "yaw_offset",
    "wait_for_datum",
    "use_odometry_yaw",
    "zero_altitude",
}
_OF_NAVSAT |= {"publish_filtered_gps", "broadcast_utm_transform", "broadcast_cartesian_transform"}
_FLAGS = dict.fromkeys(("true", "yes", "y", "on"), True) | dict.fromkeys(("false", "no", "n", "off"), False)


class Node:
    """One node's parameters. It remembers which were read, so that none is dropped without a word."""

    def __init__(self, path: Path, name: str, values: dict[str, Tree]) -> None:
        self.path, self.name, self.values = path, name, values
        self.unread = dict.fromkeys(values)

    @property
    def inputs(self) -> list[str]:
        """Names such as odom0."""
        return sorted((key for key in self.values if INPUT.fullmatch(key)), key=lambda key: (len(key), key))

    @property
    def is_navsat(self) -> bool:
        return not self.inputs and bool(_OF_NAVSAT & self.values.keys())

    def text(self, key: str, default: str = "") -> str:
        value = self._take(key, default)
        if not isinstance(value, str) or (key in self.values and not value):
            raise self._refusal(key, "a name")
        if "$(" in value:
            raise self._refusal(key, "the value itself, since only a launch file can fill that in")
        return value

    def flag(self, key: str, default: bool = False) -> bool:
        value = _FLAGS.get(str(self._take(key, str(default))).lower())
        if value is None:
            raise self._refusal(key, "true or false")
        return value

    def number(self, key: str, default: float = 0.0) -> float:
        return self._number(key, self._take(key, str(default)), "a number")

    def numbers(self, key: str, count: int) -> list[float]:
        """The first `count` of a list. ROS 1 allowed names after them."""
        values, wanted = self._take(key, []), f"a list of {count} numbers"
        if not isinstance(values, list) or len(values) < count:
            raise self._refusal(key, wanted)
        return [self._number(key, value, wanted) for value in values[:count]]

    def fused(self, name: str) -> set[str]:
        """The variables that the list of fifteen flags of that input turns on."""
        key = f"{name}_config"
        values = self._take(key, ["false"] * len(VARIABLES))
        flags = [_FLAGS.get(str(value).lower()) for value in values] if isinstance(values, list) else []
        if len(flags) != len(VARIABLES) or None in flags:
            raise self._refusal(key, "a list of 15 values, each true or false")
        return {variable for variable, on in zip(VARIABLES, flags, strict=True) if on}

    def _take(self, key: str, default: Tree) -> Tree:
        self.unread.pop(key, None)
        return self.values.get(key, default)

    def _number(self, key: str, value: Tree, wanted: str) -> float:
        try:
            if math.isfinite(number := float(str(value))):
                return number
        except ValueError:
            pass
        raise self._refusal(key, wanted)

    def _refusal(self, key: str, wanted: str) -> InputError:
        return InputError(f"{self.path}: {key} of {self.name} is {self.values[key]!r:.60}: give {wanted}")


def read_nodes(paths: Sequence[Path]) -> list[Node]:
    """Every node of these files. A wildcard's parameters go to each, unless they are a node's themselves."""
    nodes = []
    for path in paths:
        found = [Node(path, name or path.stem, values) for name, values in _sections(read_tree(path), "")]
        common = [node for node in found if "*" in node.name and not (node.inputs or node.is_navsat)]
        shared = {key: value for node in common for key, value in node.values.items()}
        nodes += [Node(path, node.name, shared | node.values) for node in found if node not in common]
    return nodes


def _sections(tree: Tree, name: str) -> Iterator[tuple[str, dict[str, Tree]]]:
    if not isinstance(tree, dict):
        return
    if isinstance(section := tree.get(_SECTION), dict):
        yield name, section
    elif any(INPUT.fullmatch(key) or key in _OF_NAVSAT for key in tree):
        yield name, tree
    else:
        for key, branch in tree.items():
            yield from _sections(branch, f"{name}/{key}".strip("/"))
