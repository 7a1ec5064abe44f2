"""The table of all parameters, and a checked set of their values."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from robust_estimation.errors import InputError
from robust_estimation.navigation import general, methods
from robust_estimation.navigation.integrity import monitor
from robust_estimation.navigation.motion import constraints, noise
from robust_estimation.navigation.parameter import Parameter
from robust_estimation.navigation.sensors import BUILT_IN, KINDS, SINGLE

MOST_SENSORS = 32  # in the parameter `sensors`
SYNONYMS = ("integrity.patience", "robust_ekf.patience")  # either sets both, and the first prevails

# Those of every vehicle. Each name in `sensors` brings more: see `declare`.
PARAMETERS: dict[str, Parameter] = {
    parameter.name: parameter
    for group in (
        *(module.PARAMETERS for module in (methods, general, monitor, noise, constraints)),
        *(KINDS[kind].parameters(kind, kind) for kind in BUILT_IN),
    )
    for parameter in group
}
_RESERVED = {name.partition(".")[0] for name in PARAMETERS} | {"use_sim_time", "qos_overrides", "time"}
_RESERVED |= {"gnss_height", "yaw_rate", "orientation", "truth", "estimate"}  # parts of sensors, and files


class Settings(Mapping[str, Any]):
    """A value for every parameter: the given ones, checked, and the defaults of the rest. Immutable."""

    def __init__(self, values: Mapping[str, object] | None = None) -> None:
        values = values or {}
        self.kinds = sensor_kinds(values)  # of every sensor, by its name
        self.parameters = declare(self.kinds)
        self._values = {name: parameter.default for name, parameter in self.parameters.items()}
        for name, value in with_synonyms(values).items():
            self._values[name] = find(name, self.parameters).check(value)
        general.check_together(self._values)

    def replace(self, changes: Mapping[str, object]) -> Settings:
        return Settings({**self._values, **with_synonyms(changes)})

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def sensor_kinds(values: Mapping[str, object]) -> dict[str, str]:
    """The built-in sensors, then those that `sensors` lists."""
    kinds = {kind: kind for kind in BUILT_IN}
    names: Any = PARAMETERS["sensors"].check(values.get("sensors", ()))
    if len(names) > MOST_SENSORS:
        raise InputError(
            f"sensors lists {len(names)} sensors, and the most is {MOST_SENSORS}: leave some out"
        )
    choices = [kind for kind in KINDS if kind not in SINGLE]
    for name in names:
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name):
            raise InputError(
                f"sensors cannot hold {name!r:.60}: give a letter, then letters, digits or underscores"
            )
        if name in _RESERVED:
            raise InputError(
                f"sensors cannot hold {name}, which is already a group of parameters or a name in use: "
                "choose another"
            )
        if name in kinds:
            raise InputError(f"sensors holds {name} twice: give each sensor a name of its own")
        kinds[name] = str(values.get(f"{name}.kind", name)).strip().lower()
        if kinds[name] not in choices:
            raise InputError(
                f"the sensor {name} is of the unknown kind {kinds[name]!r:.60}: set {name}.kind to "
                f"one of {', '.join(choices)}"
            )
    return kinds


def declare(kinds: Mapping[str, str]) -> dict[str, Parameter]:
    """The parameters of a vehicle with these sensors."""
    declared = dict(PARAMETERS)
    for name, kind in kinds.items():
        if name not in BUILT_IN:
            own = Parameter(
                f"{name}.kind", kind, "The kind of sensor that it is.", choices=(kind,), live=False
            )
            declared |= {each.name: each for each in (own, *KINDS[kind].parameters(name, kind))}
    return declared


def with_synonyms(values: Mapping[str, object]) -> dict[str, object]:
    given = [values[name] for name in SYNONYMS if name in values]
    changed = [value for value in given if value != PARAMETERS[SYNONYMS[0]].default]
    return {**values, **(dict.fromkeys(SYNONYMS, (changed or given)[0]) if given else {})}


def find(name: str, parameters: Mapping[str, Parameter] = PARAMETERS) -> Parameter:
    """The parameter of that name, or an InputError that gives the nearest one."""
    if name in parameters:
        return parameters[name]
    nearest = difflib.get_close_matches(str(name).lower()[:100], parameters, n=1, cutoff=0.0)[0]
    hint = "; a further sensor must be listed in the parameter sensors" * str(name).endswith(".kind")
    raise InputError(f"there is no parameter {name!r:.60}: the nearest name is {nearest}{hint}")
