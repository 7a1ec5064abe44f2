"""Where a file's header is, what separates its cells, and which column holds what."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from robust_estimation.errors import InputError
from robust_estimation.logs.text.cells import BLANKS
from robust_estimation.logs.text.headings import OPTIONAL, Heading, recognise, units_of

_SEPARATORS = (",", ";", "\t", "|", None)  # None is any run of spaces
_MOST_COLUMNS = 2000  # that are looked at
_NUMBER = re.compile(r"[+-]?[\d.,]+(e[+-]?\d+)?|nan", re.IGNORECASE)


class Layout(NamedTuple):
    skip: int  # lines before the first row
    separator: str | None
    header: list[str]
    assumed: bool = False  # the file has no header of its own


def split(line: str, separator: str | None) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator or " ", skipinitialspace=True))
    except csv.Error:
        return [line]


def find_layout(top: Sequence[str], wanted: Sequence[str], assumed: Sequence[str]) -> Layout:
    """The header is the line above the numbers that names the most wanted columns, so titles do no harm."""
    best, most = None, 0
    for number, line in enumerate(top):
        for separator in _SEPARATORS:
            cells = split(line.lstrip("#% ") if separator is None else line, separator)
            if line[:1] != "#" and _are_numbers(cells):
                fits = best is not None and most >= 2 and len(split(line, best.separator)) > 1
                in_comment = best is not None and top[best.skip - 1].startswith("#")
                agrees = best is not None and fits and len(best.header) == len(cells)
                if len(cells) == len(assumed) and (most < 2 or (in_comment and not agrees)):
                    return Layout(number, separator, list(assumed), assumed=True)
                if best and fits:
                    return _with_units(best, top, wanted)
                break
            known = {h.name for cell in cells[:_MOST_COLUMNS] if (h := recognise(cell, wanted))}
            # A title is words between spaces too, so real separators win a tie.
            if len(known) > most or (best and len(known) == most and separator and not best.separator):
                while not cells[-1].strip():
                    cells.pop()
                best, most = Layout(number + 1, separator, cells), len(known)
    if best is None:
        raise InputError(f"it has no header: name its columns on the first line, from {' '.join(wanted)}")
    return _with_units(best, top, wanted)


def find_columns(header: Sequence[str], wanted: Sequence[str]) -> dict[str, tuple[int, Heading]]:
    """Our own name for a column wins. Two other names for one column are refused."""
    columns: dict[str, tuple[int, Heading]] = {}
    found = [(i, h) for i, cell in enumerate(header[:_MOST_COLUMNS]) if (h := recognise(cell, wanted))]
    for index, heading in sorted(found, key=lambda pair: pair[1].rank):
        name = heading.name
        if name in OPTIONAL and (name in columns or math.isnan(heading.factor or 1.0)):
            continue
        first, chosen = columns.setdefault(name, (index, heading))
        if first != index and (chosen.rank > 0 or heading.rank == 0):
            names = " and ".join(repr(header[i].strip()) for i in (first, index))
            raise InputError(f"both {names:.100} could be {name}: give just one of them the name {name}")
        if chosen.factor is not None and math.isnan(chosen.factor):
            remedy = f"use one of {', '.join(units_of(name))}" if units_of(name) else "state none"
            raise InputError(f"the unit in {header[first].strip()!r:.60} is not known: {remedy}")
    return columns


def _are_numbers(cells: Sequence[str]) -> bool:
    count = sum(bool(_NUMBER.fullmatch(cell.strip()[:50])) for cell in cells[:_MOST_COLUMNS])
    return count > max(len(cells[:_MOST_COLUMNS]) / 2, 1)


def _with_units(layout: Layout, top: Sequence[str], wanted: Sequence[str]) -> Layout:
    """A row of units under the header becomes part of it, if they are all known."""
    units = split(top[layout.skip], layout.separator) if layout.skip < len(top) else []
    header = list(layout.header)
    for index, (name, cell) in enumerate(zip(layout.header, units, strict=False)):
        unit = cell.strip().strip("[]()")
        if recognise(name, wanted) and unit.lower() not in BLANKS:
            header[index] = f"{name} ({unit})"
            heading = recognise(header[index], wanted)
            if heading is None or math.isnan(heading.factor or 1.0):
                return layout
    return layout if header == layout.header else Layout(layout.skip + 1, layout.separator, header)
