"""Prints docs/parameters.md from the table of parameters."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from robust_estimation.configuration import PRESETS, preset_path, read_parameters
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.sensors import BUILT_IN, KINDS, SINGLE
from robust_estimation.navigation.settings import MOST_SENSORS, declare

_INTRODUCTION = """\
# Parameters

<!-- Generated: python -m robust_estimation._parameter_page > docs/parameters.md -->

The node and the command line take the same parameters, from a ROS parameter file or by `-p name:=value`.
A file stands in place of a preset and not on top of it, so start from a copy of the nearest one in `config/`.
Other nodes' parameters under `/**` are ignored with a warning, unless they look like a misspelling of ours.

`ros2 param set` changes a running node and keeps its state, except for a parameter that is noted as *fixed*.
The notes also give the range that [`tune`](tuning.md) searches, and the values that presets set.
"""

_FURTHER_SENSORS = f"""\
`sensors` lists up to {MOST_SENSORS} further sensors, of any kind below but `{"` and `".join(SINGLE)}`.
Each has its kind's parameters under its own name, and that name is also its default `kind` and `topic`.
The velocity of a receiver `rear` is the sensor `rear_velocity`, of the kind `gnss_velocity`.
Write an empty list as `[""]`, since ROS refuses `[]`.

```yaml
/**:
  ros__parameters:
    sensors: [rear, mag]
    rear: {{kind: gnss, topic: rear/fix, lever_arm: [-0.6, 0.0, 0.4]}}
```

The kinds share the parameters in this table. A kind's own table repeats one only where it differs.
"""

_ANY = "<sensor>"
_SHARED = ("kind", "topic", "enabled", "delay", "max_rate", "update")
_OWN_DEFAULT = ("kind", "topic", "max_rate")  # each kind has its own
_REPEATED = 3  # rows of a table that must end with one sentence for it to stand above them instead
_HEADING = "| Name | Default | Values | Meaning | Notes |\n|---|---|---|---|---|\n"

# Groups come in this order, and then those of the filters.
_TITLES = {
    "": "General",
    "output": "Output",
    "frames": "Frames",
    "motion": "Motion",
    _ANY: "Every sensor",
    "imu": "IMU",
    "gnss": "GNSS position",
    "gnss_velocity": "GNSS velocity",
    "baro": "Barometer",
    "range": "Range to the ground",
    "odom": "Odometry",
    "pose": "Pose",
    "mag": "Magnetometer",
    "heading": "Dual-antenna heading",
    "set_pose": "Setting the pose",
    "source": "Source node",
    "terrain": "Terrain",
    "integrity": "Integrity",
}


def page() -> str:
    parameters = declare({kind: kind for kind in KINDS})
    presets = {name: read_parameters(preset_path(name)) for name in PRESETS}
    shared = {key: _usual(key, parameters) for key in _SHARED}
    groups: dict[str, list[Parameter]] = {group: [] for group in _TITLES} | {_ANY: list(shared.values())}
    for name in parameters:
        groups.setdefault(name.partition(".")[0] if "." in name else "", []).append(parameters[name])
    sections = [_INTRODUCTION]
    for group, members in groups.items():
        notes = {each.name: _notes(each, presets) for each in members}
        sections.append(f"## {_TITLES.get(group, f'`{group}`')}\n")
        if group == _ANY:
            sections.append(_FURTHER_SENSORS)
        elif group in KINDS:
            alike = [each for each in members if _is_usual(each, shared, notes[each.name])]
            members = [each for each in members if each not in alike]
            listing = " It exists once `sensors` lists it." * (group not in BUILT_IN)
            sections.append(
                f"The kind `{group}` has the shared {', '.join(map(_mention, alike))}.{listing}\n"
            )
        if members:
            sections.append(_table(members, notes))
    return "\n".join(sections)


def _key(parameter: Parameter) -> str:
    return parameter.name.partition(".")[2]


def _usual(key: str, parameters: dict[str, Parameter]) -> Parameter:
    """The shared parameter as the last kind that has it declares it."""
    last = [parameters[name] for kind in KINDS if (name := f"{kind}.{key}") in parameters][-1]
    kinds = tuple(kind for kind in KINDS if kind not in SINGLE)
    return replace(last, name=f"{_ANY}.{key}", choices=kinds if key == "kind" else last.choices)


def _is_usual(parameter: Parameter, shared: dict[str, Parameter], notes: str) -> bool:
    """Whether the shared row says all about it, but perhaps its default."""
    if (usual := shared.get(key := _key(parameter))) is None or notes != _notes(usual, {}):
        return False
    default = parameter.default if key in _OWN_DEFAULT else usual.default
    return key == "kind" or parameter == replace(usual, name=parameter.name, default=default)


def _mention(parameter: Parameter) -> str:
    key = _key(parameter)
    return f"`{key}`" + f" (`{_yaml(parameter.default)}`)" * (key in _OWN_DEFAULT and key != "kind")


def _table(parameters: Sequence[Parameter], notes: dict[str, str]) -> str:
    endings = Counter(each.doc.rpartition(". ")[2] for each in parameters)
    repeated = [ending for ending, count in endings.items() if count >= _REPEATED]
    rows = []
    for each in parameters:
        start, _, ending = each.doc.rpartition(". ")
        varies = each.name.startswith(_ANY) and _key(each) in _OWN_DEFAULT
        cells = (
            f"`{each.name}`",
            "" if varies else f"`{_yaml(each.default)}`",
            re.sub(r"^(true or false|text|one of |a number from |a list of )", "", each.expected),
            f"{start}." if start and ending in repeated else each.doc,
            notes[each.name],
        )
        rows.append(f"| {' | '.join(cells)} |\n")
    return "".join([*(f"{ending}\n\n" for ending in repeated), _HEADING, *rows])


def _notes(parameter: Parameter, presets: dict[str, dict[str, object]]) -> str:
    notes = [] if parameter.live else ["Fixed"]
    if parameter.tune:
        notes.append("Tuned {:g} to {:g}".format(*parameter.tune))
    for preset, given in presets.items():
        if (value := given.get(parameter.name, parameter.default)) != parameter.default:
            notes.append(f"{preset}: `{_yaml(value)}`")
    return "; ".join(notes)


def _yaml(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple):
        return f"[{', '.join(map(_yaml, value))}]"
    return f"{value:g}" if isinstance(value, float) else str(value) or '""'


if __name__ == "__main__":
    print(page(), end="")
