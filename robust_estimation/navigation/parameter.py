"""The declaration of one parameter, from which descriptors, checks, tuning ranges and docs are made."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from robust_estimation.errors import InputError

Value = bool | int | float | str | tuple[float, ...] | tuple[str, ...]
Values = Mapping[str, Any]


@dataclass(frozen=True)
class Parameter:
    """Its type is that of `default`; a tuple is a list of that many numbers, or of names if it is empty."""

    name: str
    default: Value
    doc: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    live: bool = True  # may change on a running estimator
    tune: tuple[float, float] | None = None  # the tuner's range, searched in logarithms if it is positive

    def check(self, value: object) -> Value:
        """`value` in this parameter's type, or an InputError that says what would do."""
        if isinstance(self.default, bool):
            return self._flag(value)
        if isinstance(self.default, str):
            return self._text(value)
        if isinstance(self.default, tuple):
            if isinstance(value, str | bytes | Mapping) or not hasattr(value, "__iter__"):
                raise self._refusal(value)
            items = tuple(value)
            if not self.default:
                return tuple(name.strip().lower() for name in map(self._text, items) if name.strip())
            if len(items) != len(self.default):
                raise self._refusal(value)
            return tuple(self._number(item) for item in items)
        number = self._number(value)
        if isinstance(self.default, int):
            if not number.is_integer():
                raise self._refusal(value)
            return int(number)
        return number

    @property
    def expected(self) -> str:
        """The values that it takes, in words."""
        if isinstance(self.default, bool):
            return "true or false"
        if isinstance(self.default, str):
            return "one of " + ", ".join(self.choices) if self.choices else "text"
        if self.default == ():
            return "a list of names"
        if isinstance(self.default, tuple):
            kind = f"a list of {len(self.default)} numbers"
        else:
            kind = "a whole number" if isinstance(self.default, int) else "a number"
        bounded = math.isfinite(self.low) and math.isfinite(self.high)
        span = f" from {self.low:.10g} to {self.high:.10g}" if bounded else ""
        return kind + span + (f" ({self.unit})" if self.unit else "")

    def _flag(self, value: object) -> bool:
        if isinstance(value, bool):
            return value
        if isinstance(value, str) and value.strip().lower() in ("true", "false"):
            return value.strip().lower() == "true"
        raise self._refusal(value)

    def _text(self, value: object) -> str:
        if not isinstance(value, str):
            raise self._refusal(value)
        if not self.choices:
            return value
        if value.strip().lower() not in self.choices:
            raise self._refusal(value)
        return value.strip().lower()

    def _number(self, value: Any) -> float:
        try:
            number = float(value)  # also takes 1e-3, which YAML 1.1 reads as text
        except (TypeError, ValueError, OverflowError):
            raise self._refusal(value) from None
        if isinstance(value, bool) or not math.isfinite(number) or not self.low <= number <= self.high:
            raise self._refusal(value)
        return number

    def _refusal(self, value: object) -> InputError:
        return InputError(f"{self.name} cannot be {value!r:.60}: give {self.expected}")
