"""Rows of numbers to readings, by each kind of sensor's own rule."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from robust_estimation.navigation.measurements import Reading
from robust_estimation.navigation.sensors import KINDS
from robust_estimation.navigation.sensors.rows import Row

Rows = Iterable[Sequence[float]]


def columns_of(kind: str) -> tuple[str, ...]:
    return (*KINDS[kind].COLUMNS, *KINDS[kind].OPTIONAL_COLUMNS)


def readings(kind: str, rows: Rows, names: Sequence[str] = ()) -> Iterator[Reading]:
    """`names` are the rows' columns; by default, all of the kind's."""
    names, from_row = names or columns_of(kind), KINDS[kind].from_row
    for row in rows:
        if (reading := from_row(Row(zip(names, row, strict=True)))) is not None:
            yield reading
