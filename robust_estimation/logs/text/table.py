"""One CSV file as a stream of rows of numbers, whatever saved it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import islice
from operator import itemgetter, mul
from pathlib import Path

from robust_estimation.errors import InputError
from robust_estimation.logs.text.cells import BLANKS, NUMBER_PARSERS, decimal_marks, time_parser
from robust_estimation.logs.text.layout import find_columns, find_layout, split
from robust_estimation.logs.text.lines import Lines

SLOWEST = 31.0  # s between rows; more is taken for a wrong unit of time
MAX_TITLE_LINES = 100
MAX_UNUSABLE_LINES = 1_100_000  # in a row; a spreadsheet may pad a file to its 1,048,576 rows
MAX_UNUSABLE_TEXT = 30_000_000  # characters in such lines

_SAMPLE = 200  # rows from which the spelling of numbers and times is settled
_LISTED = 5  # bad rows that get a warning each
_LINES_IN_A_CELL = 20
_SHOWN = 200  # characters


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
        slowest: float = SLOWEST,
        header: Sequence[str] = (),
    ) -> None:
        self.path = path
        self.lines = Lines(path, warn)
        self.count: int | None = None
        self._warn = warn
        top = list(islice(self.lines, MAX_TITLE_LINES))
        if not any(line.strip() for line in top):
            raise InputError(f"{path} is empty: give it a header and rows, or remove it")
        try:
            self._skip, self._separator, self._header, self.assumed = find_layout(top, wanted, header)
            self._columns = find_columns(self._header, wanted)
            self._settle_spelling(slowest)
        except InputError as error:
            named = str(error).startswith(str(path))
            raise InputError(str(error) if named else f"{path}: {error}") from None

    def has(self, *names: str) -> bool:
        return all(name in self._columns for name in names)

    def states_unit(self, name: str) -> bool:
        return self._columns[name][1].factor is not None

    def names_column(self, heading: str) -> bool:
        return heading in (cell.strip().lower() for cell in self._header)

    def unread(self, read: Collection[str]) -> list[str]:
        """A line that names the other columns, if there are any."""
        taken = {index for name, (index, _) in self._columns.items() if name in read}
        others = ", ".join(cell.strip() for index, cell in enumerate(self._header) if index not in taken)
        shown = others if len(others) <= _SHOWN else f"{others[:_SHOWN]}..."
        return [f"these columns of {self.path.name} are not read: {shown}"] if others else []

    def padded(self, names: Sequence[str], needed: Sequence[str] = ()) -> Iterator[list[float]]:
        """Rows with NaN for the columns that the file lacks."""
        absent = [index for index, name in enumerate(names) if not self.has(name)]
        for row in self.rows([name for name in names if self.has(name)], needed):
            for index in absent:
                row.insert(index, math.nan)
            yield row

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
        pick, separator, width = itemgetter(*indices), self._separator, len(self._header)
        time, plain = self._parsers["t"], self._plain
        plain_time = time is NUMBER_PARSERS["."]
        good = bad = newest = wasted = 0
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
                wasted += len(line)
                if number - newest > MAX_UNUSABLE_LINES or wasted > MAX_UNUSABLE_TEXT:
                    raise InputError(
                        f"{self.path} has no reading from line {newest + 1} to {number}, past the limit of"
                        f" {MAX_UNUSABLE_LINES} lines or {MAX_UNUSABLE_TEXT} characters: remove them"
                    ) from None
                if _is_filler(line):
                    continue
                try:
                    row = self._careful_row(self._cells(line, lines), names, needed)
                except ValueError as error:
                    bad += 1
                    if bad <= _LISTED:
                        self._warn(f"{self.path} line {number} is skipped: {error}")
                    cause = str(error), number
                    continue
            good, newest, wasted = good + 1, number, 0
            yield list(map(mul, row, factors)) if scaled else row
        if bad and not good:
            raise InputError(
                f"{self.path} has no readable row: at line {cause[1]}, {cause[0]}. Correct the rows"
            )
        if bad > _LISTED:
            self._warn(f"{self.path}: {bad} of {good + bad} rows are skipped, the last at line {cause[1]}")
        self.count = good

    def _careful_row(self, cells: list[str], names: Sequence[str], needed: Sequence[str]) -> list[float]:
        if len(cells) < len(self._header) or any(map(str.strip, cells[len(self._header) :])):
            raise ValueError(f"it has {len(cells)} cells and the header has {len(self._header)}")
        row = []
        for name in names:
            cell = cells[self._columns[name][0]].strip()
            try:
                blank = name != "t" and name not in needed and cell.lower() in BLANKS
                row.append(math.nan if blank else self._parsers[name](cell))
                if not math.isfinite(row[0]):
                    raise ValueError
            except ValueError:
                kind = "time" if name == "t" else "number"
                raise ValueError(f"{name} is {cell!r:.40}, which is not a {kind}") from None
        return row

    def _cells(self, line: str, following: Iterator[tuple[int, str]]) -> list[str]:
        """A quoted cell may hold line breaks, and then takes lines from `following`."""
        if line.count('"') % 2 and re.search(r'(^|[,;\t|])"([^"]|"")*$', line):
            for _, more in islice(following, _LINES_IN_A_CELL):
                line += " " + more
                if more.count('"') % 2:
                    break
            else:
                raise ValueError(f"a quote is left open, which spoils up to {_LINES_IN_A_CELL} more lines")
        return split(line, self._separator)

    def _settle_spelling(self, slowest: float) -> None:
        lines = islice(self.lines, self._skip, self._skip + 10 * _SAMPLE)
        filled = islice((line for line in lines if not _is_filler(line)), _SAMPLE)
        sample = [cells for line in filled if len(cells := split(line, self._separator)) >= len(self._header)]
        columns = {name: [row[index] for row in sample] for name, (index, _) in self._columns.items()}
        marks = decimal_marks(columns, self._separator)
        self._plain = "," not in marks.values()
        self._parsers = {name: NUMBER_PARSERS[mark] for name, mark in marks.items()}
        if "t" in columns:
            factor = self._columns["t"][1].factor
            self._parsers["t"] = time_parser(columns["t"], self._parsers["t"], factor, slowest)


def _is_filler(line: str) -> bool:
    """Blank, or a comment. A spreadsheet's #N/A or #VALUE! is a bad cell."""
    text = line.strip(' \t,;|"\ufeff\x1a')
    return not text or (text.startswith(("#", "//", "```")) and not re.match(r"#(N/A|[A-Z/0]+[!?])", text))
