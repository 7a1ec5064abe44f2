"""One CSV file as a stream of rows of numbers, whatever saved it."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from operator import itemgetter, mul
from pathlib import Path

from robust_estimation.errors import InputError
from robust_estimation.logs.text.cells import BLANKS, decimal_mark, number_parser, time_parser
from robust_estimation.logs.text.headers import Heading, recognise, units_of
from robust_estimation.logs.text.lines import Lines

MAX_TITLE_LINES = 100
MAX_UNUSABLE_LINES = 1_100_000  # in a row; a spreadsheet may pad a file to its 1,048,576 rows

_SEPARATORS = (",", ";", "\t", "|", None)  # None is any run of spaces
_SAMPLE = 200  # rows from which the spelling of numbers and times is settled
_LISTED = 5  # bad rows that get a warning each
_LINES_IN_A_CELL = 20


class Table:
    """The columns among `wanted` that the file has. `wanted` starts with `t`.

    `header` stands in for a header that the file lacks, as in the TUM format. `slowest` is the longest
    usual step in seconds that can be believed.
    """

    def __init__(
        self,
        path: Path,
        wanted: Sequence[str],
        warn: Callable[[str], None],
        slowest: float = 50.0,
        header: Sequence[str] = (),
    ) -> None:
        self.path = path
        self.lines = Lines(path, warn)
        self.count: int | None = None
        self._warn = warn
        self._wanted = wanted
        top = list(islice(self.lines, MAX_TITLE_LINES))
        if not any(line.strip() for line in top):
            raise InputError(f"{path} is empty: give it a header and rows, or remove it")
        try:
            self._skip, self._separator, self._header = self._find_header(top, header)
            self._columns = self._find_columns()
            self._settle_spelling(slowest)
        except InputError as error:
            named = str(error).startswith(str(path))
            raise InputError(str(error) if named else f"{path}: {error}") from None

    def has(self, *names: str) -> bool:
        return all(name in self._columns for name in names)

    def require(self, *names: str) -> None:
        if missing := [name for name in names if name not in self._columns]:
            raise InputError(
                f"{self.path} has no column {', '.join(missing)}: it needs {' '.join(names)},"
                f" and its header has {' '.join(map(str.strip, self._header)):.200}"
            )

    def rows(self, names: Sequence[str], needed: Sequence[str] = ()) -> Iterator[list[float]]:
        """The values of `names`, which start with `t`. A blank is NaN, but spoils its row if in `needed`."""
        indices = [self._columns[name][0] for name in names]
        factors = [1.0] + [self._columns[name][1].factor or 1.0 for name in names[1:]]
        scaled = any(factor != 1.0 for factor in factors)
        pick, separator, width = itemgetter(*indices), self._separator, self._width
        plain_time, time, plain = self._time is self._number, self._time, self._mark == "."
        good = bad = newest = 0
        lines = enumerate(islice(self.lines, self._skip, None), self._skip + 1)
        for number, line in lines:
            cells = line.split(separator)
            try:  # the usual row, at speed
                if len(cells) != width or not plain or '"' in line or line[0] == "#":
                    raise ValueError
                picked = pick(cells)
                row = list(map(float, picked)) if plain_time else [time(picked[0]), *map(float, picked[1:])]
                if not math.isfinite(row[0]):
                    raise ValueError
            except ValueError:
                if number - newest > MAX_UNUSABLE_LINES:
                    raise InputError(
                        f"{self.path} has no reading in the {MAX_UNUSABLE_LINES} lines after line {newest},"
                        " which is the limit: remove them"
                    ) from None
                if self._is_filler(line):
                    continue
                try:
                    row = self._careful_row(self._cells(line, lines), names, needed)
                except ValueError as error:
                    bad += 1
                    if bad <= _LISTED:
                        self._warn(f"{self.path} line {number} is skipped: {error}")
                    if bad == _SAMPLE and not good:
                        raise self._unreadable(str(error), number) from None
                    cause = str(error), number
                    continue
            good, newest = good + 1, number
            yield list(map(mul, row, factors)) if scaled else row
        if bad and not good:
            raise self._unreadable(*cause)
        if bad > _LISTED:
            self._warn(f"{self.path}: {bad} of {good + bad} rows are skipped, the last at line {cause[1]}")
        self.count = good

    def _unreadable(self, cause: str, number: int) -> InputError:
        return InputError(
            f"{self.path} has no readable row up to line {number}, where {cause}: correct the rows"
        )

    def _careful_row(self, cells: list[str], names: Sequence[str], needed: Sequence[str]) -> list[float]:
        if len(cells) < len(self._header) or any(map(str.strip, cells[self._width :])):
            raise ValueError(f"it has {len(cells)} cells and the header has {len(self._header)}")
        row = []
        for name in names:
            cell = cells[self._columns[name][0]].strip()
            try:
                if name == "t":
                    row.append(self._time(cell))
                    if not math.isfinite(row[0]):
                        raise ValueError
                else:
                    blank = name not in needed and cell.lower() in BLANKS
                    row.append(math.nan if blank else self._number(cell))
            except ValueError:
                kind = "time" if name == "t" else "number"
                raise ValueError(f"{name} is {cell!r:.40}, which is not a {kind}") from None
        return row

    def _is_filler(self, line: str) -> bool:
        text = line.strip(' \t,;|"\ufeff\x1a')
        return not text or text.startswith(("# ", "//")) or (text[0] == "#" and text[:2].upper() != "#N")

    def _cells(self, line: str, following: Iterator[tuple[int, str]]) -> list[str]:
        """A quoted cell may hold line breaks, and then takes lines from `following`."""
        if line.count('"') % 2 and re.search(r'(^|[,;\t|])"[^"]*("")*[^"]*$', line):
            for _, more in islice(following, _LINES_IN_A_CELL):
                line += " " + more
                if more.count('"') % 2:
                    break
            else:
                raise ValueError(f"a quote is left open, which spoils up to {_LINES_IN_A_CELL} more lines")
        return _split(line, self._separator)

    def _find_header(self, top: list[str], given: Sequence[str]) -> tuple[int, str | None, list[str]]:
        """The number of lines before the rows, the separator, and the header's cells."""
        best: tuple[int, str | None, list[str]] | None = None
        most = 0
        for number, line in enumerate(top, 1):
            for separator in _SEPARATORS:
                cells = _split(line.lstrip("#% ") if separator is None else line, separator)
                if len(cells) > 1 and sum(map(_is_number, cells)) > len(cells) / 2 and line[0] != "#":
                    if best is None and len(cells) == len(given):
                        return number - 1, separator, list(given)
                    if best:
                        return best
                known = {h.name for h in map(recognise, cells[:1000]) if h and h.name in self._wanted}
                score = 2 * len(known) - (separator is None)  # a title is words between spaces too
                if len(cells) > 1 and score > 0 and score >= most + (best is not None and best[0] == number):
                    while not cells[-1].strip():
                        cells.pop()
                    best, most = (number, separator, cells), score
        if best is None:
            raise InputError(
                f"it has no header: name its columns on the first line, from {' '.join(self._wanted)}"
            )
        return best

    def _find_columns(self) -> dict[str, tuple[int, Heading]]:
        columns: dict[str, tuple[int, Heading]] = {}
        found = [(i, h) for i, h in enumerate(map(recognise, self._header)) if h and h.name in self._wanted]
        for index, heading in sorted(found, key=lambda pair: pair[1].rank):
            first, chosen = columns.setdefault(heading.name, (index, heading))
            if first != index and (chosen.rank > 0 or heading.rank == 0):
                rivals = " and ".join(repr(self._header[i].strip()) for i in (first, index))
                raise InputError(
                    f"both {rivals:.100} could be {heading.name}: give just one the name {heading.name}"
                )
            if chosen.factor is not None and math.isnan(chosen.factor):
                raise InputError(
                    f"the unit in {self._header[first].strip()!r:.60} is not known:"
                    f" use one of {', '.join(units_of(heading.name))}"
                )
        return columns

    def _settle_spelling(self, slowest: float) -> None:
        lines = islice(self.lines, self._skip, self._skip + MAX_UNUSABLE_LINES)
        filled = islice((line for line in lines if not self._is_filler(line)), _SAMPLE)
        sample = [_split(line, self._separator) for line in filled]
        self.is_empty = not sample
        self._width = len(self._header)
        sample = [cells for cells in sample if len(cells) >= self._width]
        self._mark = decimal_mark(
            [row[i] for row in sample for i, _ in self._columns.values()], self._separator
        )
        self._time = self._number = number_parser(self._mark)
        if "t" in self._columns:
            index, heading = self._columns["t"]
            self._time = time_parser([row[index] for row in sample], self._number, heading.factor, slowest)


def _split(line: str, separator: str | None) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator or " ", skipinitialspace=True))
    except csv.Error:
        return [line]


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[\d.,]+(e[+-]?\d+)?|nan", cell.strip()[:50], re.IGNORECASE))
