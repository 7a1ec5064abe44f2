"""What a migration gives: our parameters, what to check, and what was dropped."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml


@dataclass
class Migration:
    parameters: dict[str, Any] = field(default_factory=dict)  # by dotted name
    checks: list[str] = field(default_factory=list)
    dropped: dict[str, list[str]] = field(default_factory=dict)  # their names, by the reason

    def drop(self, name: str, reason: str) -> None:
        if name not in self.dropped.setdefault(reason, []):
            self.dropped[reason].append(name)

    def notes(self) -> Iterator[str]:
        """Lines for a terminal or for comments."""
        dropped = [f"{', '.join(names)}: {reason}" for reason, names in self.dropped.items()]
        for heading, items in (("Check:", self.checks), ("Dropped:", dropped)):
            if items:
                yield heading
            for item in items:
                yield from textwrap.wrap(
                    item, 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
                )

    def parameter_file(self) -> str:
        tree: dict[str, Any] = {}
        for name, value in self.parameters.items():
            group, dot, key = name.partition(".")
            if dot:
                tree.setdefault(group, {})[key] = value
            else:
                tree[name] = value
        return yaml.dump({"/**": {"ros__parameters": tree}}, Dumper=_Dumper, sort_keys=False)


class _Dumper(yaml.SafeDumper):
    """Writes each list on one line."""


_Dumper.add_representer(
    list, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=True)
)
