"""Takes the parameters out of a ROS command line.

The nodes read parameter files as the replay command does, so that one file means the same to both.
ROS's own reader refuses `[48.1, 11.5, 500]` and passes in silence over a file meant for another node.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from robust_estimation.errors import InputError

Source = Path | str  # a parameter file, or "[node:]name:=value"

_FILE, _VALUES = "--params-file", ("-p", "--param")


def split_arguments(argv: Sequence[str]) -> tuple[list[str], list[Source]]:
    """What is left for rclpy, and the sources of parameters in the order given."""
    rest, sources = list(argv[:1]), list[Source]()
    in_ros_args = False
    words = iter(argv[1:])
    for word in words:
        if word in ("--ros-args", "--"):
            in_ros_args = word == "--ros-args"
        elif not in_ros_args:
            raise InputError(
                f"unknown argument {word!r:.60}: give --ros-args, then --params-file FILE or -p name:=value"
            )
        if word != _FILE and word not in _VALUES:
            rest.append(word)
        elif (value := next(words, None)) is None:
            raise InputError(f"{word} has no value: give --params-file FILE or -p name:=value")
        else:
            sources.append(Path(value) if word == _FILE else value)
    return rest, sources
