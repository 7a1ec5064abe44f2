"""Tables for the terminal and for spreadsheets."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def without_empty_columns(self) -> Table:
        kept = [
            k
            for k in range(len(self.header))
            if not self.rows or any(row[k] is not None for row in self.rows)
        ]
        return Table([self.header[k] for k in kept], [[row[k] for k in kept] for row in self.rows])

    def lines(self) -> list[str]:
        cells = [list(self.header), *([cell_text(cell) for cell in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]

    def write_csv(self, path: Path) -> None:
        with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
            csv.writer(file).writerows([_inert(cell) for cell in row] for row in (self.header, *self.rows))


def cell_text(value: object) -> str:
    """A number to about three figures, and a dash for None."""
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:.0f}" if 99.95 <= abs(value) < 1e7 else f"{value:#.3g}"
    return str(value)


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
