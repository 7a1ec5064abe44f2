"""Prints docs/parameters.md from the table of parameters."""

from __future__ import annotations

from robust_estimation.configuration import PRESETS, preset_path, read_parameters
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.sensors import BUILT_IN, KINDS
from robust_estimation.navigation.settings import declare

_INTRODUCTION = """\
# Parameters

<!-- Generated: python -m robust_estimation._parameter_page > docs/parameters.md -->

The node and the command line take the same parameters, from a ROS parameter file or one by one:

```yaml
/**:
  ros__parameters:
    gnss:
      delay: 0.12
      lever_arm: [0.4, 0.0, 1.1]
```

```sh
robust-estimation replay my_bag --config my.yaml -p filter:=ekf --out result
ros2 param set /estimator gnss.delay 0.15
```

A file stands in place of a preset and not on top of it, so start from a copy of the nearest one in `config/`.
A misspelt name or a value out of range is refused with the reason. The last column has these notes:

- *Fixed*: it cannot change on a running node. All others can, and the state is kept.
- *Tuned*: the range that [`tune`](tuning.md) searches.
- A preset's name: the value that it sets in place of the default.

Each name in `sensors` adds a sensor, which has every parameter of its kind under its own name:

```yaml
    sensors: [rear, mag]
    rear: {kind: gnss, topic: rear/fix, lever_arm: [-0.6, 0.0, 0.4]}
```
"""

# Groups come in this order, and then those of the filters.
_TITLES = {
    "": "General",
    "output": "Output",
    "frames": "Frames",
    "motion": "Motion",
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
}


def page() -> str:
    presets = {name: read_parameters(preset_path(name)) for name in PRESETS}
    groups: dict[str, list[str]] = {group: [] for group in _TITLES}
    parameters = declare({kind: kind for kind in KINDS})
    for name in sorted(parameters):
        group = name.partition(".")[0] if "." in name else ""
        values = {preset: given[name] for preset, given in presets.items() if name in given}
        groups.setdefault(group, []).append(_row(parameters[name], values))
    heading = "| Name | Default | Values | Meaning | Notes |\n|---|---|---|---|---|\n"
    sections = (
        f"## {_TITLES.get(group, f'`{group}`')}\n\n{_how_to_add(group)}{heading}{''.join(rows)}"
        for group, rows in groups.items()
    )
    return "\n".join([_INTRODUCTION, *sections])


def _how_to_add(group: str) -> str:
    if group in BUILT_IN or group not in KINDS:
        return ""
    return f"These exist once `sensors` lists `{group}`, or another name whose `kind` is `{group}`.\n\n"


def _row(parameter: Parameter, presets: dict[str, object]) -> str:
    notes = [] if parameter.live else ["Fixed"]
    if parameter.tune:
        notes.append("Tuned from {:g} to {:g}".format(*parameter.tune))
    notes += [f"{name}: `{_yaml(value)}`" for name, value in presets.items() if value != parameter.default]
    cells = (f"`{parameter.name}`", f"`{_yaml(parameter.default)}`", parameter.expected, parameter.doc)
    return f"| {' | '.join(cells)} | {'; '.join(notes)} |\n"


def _yaml(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple):
        return f"[{', '.join(map(_yaml, value))}]"
    return f"{value:g}" if isinstance(value, float) else str(value) or '""'


if __name__ == "__main__":
    print(page(), end="")
