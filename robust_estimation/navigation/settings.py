"""The table of all parameters, and a checked set of their values."""

from __future__ import annotations

import difflib
from collections.abc import Iterator, Mapping
from typing import Any

from robust_estimation.errors import InputError
from robust_estimation.navigation import alignment, general, intake, methods, mounting, sensors
from robust_estimation.navigation.motion import noise
from robust_estimation.navigation.parameter import Parameter

PARAMETERS: dict[str, Parameter] = {
    parameter.name: parameter
    for module in (methods, general, intake, mounting, alignment, noise, sensors)
    for parameter in module.PARAMETERS
}


class Settings(Mapping[str, Any]):
    """A value for every parameter: the given ones, checked, and the defaults of the rest. Immutable."""

    def __init__(self, values: Mapping[str, object] | None = None) -> None:
        self._values = {name: parameter.default for name, parameter in PARAMETERS.items()}
        for name, value in (values or {}).items():
            self._values[name] = find(name).check(value)
        general.check_together(self._values)

    def replace(self, changes: Mapping[str, object]) -> Settings:
        return Settings({**self._values, **changes})

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def find(name: str) -> Parameter:
    """The parameter of that name, or an InputError that gives the nearest one."""
    if name in PARAMETERS:
        return PARAMETERS[name]
    nearest = difflib.get_close_matches(str(name).lower()[:100], PARAMETERS, n=1, cutoff=0.0)[0]
    raise InputError(f"there is no parameter {name!r:.60}: the nearest name is {nearest}")
