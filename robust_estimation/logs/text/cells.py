"""Numbers and times as people write them. How a file spells them is settled once, from its first rows."""

from __future__ import annotations

import math
import re
import statistics
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, timezone
from itertools import chain, pairwise

from robust_estimation.errors import InputError

Parser = Callable[[str], float]  # raises ValueError

BLANKS = frozenset(("", "na", "n/a", "#n/a", "null", "none", "-"))

_TIDY = str.maketrans({"\u2212": "-", "\u2019": "", "'": "", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_TIDY |= {code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)}  # full-width signs and digits
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{group} ]\d{{3}})+([{mark}]\d*)?")
    for mark, group in (".,", ",.")
}
_DATE = re.compile(
    r"(\d{4})[-/.]?(\d\d?)[-/.]?(\d\d?)[T _]+(\d\d?):?(\d\d):?(\d\d)(?:[.,](\d+))?"
    r" ?(?:Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_LOOKS_LIKE_DATE = re.compile(r"\d[:/]\d|\d-\w+-\d|\d\.\d+\.\d{4}\b|\d{8}T\d")


def decimal_marks(columns: Mapping[str, Sequence[str]], separator: str | None) -> dict[str, str]:
    """The point or the comma, for each column. One that does not show its own takes that of the rest.

    `1,234` alone could be either, and so could `1.234` between semicolons.
    """
    votes = {name: Counter(filter(None, map(_mark_shown, cells))) for name, cells in columns.items()}
    overall = sum(votes.values(), Counter[str]())
    if overall:
        return {name: (own or overall).most_common(1)[0][0] for name, own in votes.items()}
    for cell in chain(*columns.values()):
        if _readable([cell], NUMBER_PARSERS[","]) and ("," in cell or ("." in cell and separator == ";")):
            raise InputError(
                f"{cell.strip()!r:.40} may have a decimal mark or a thousands mark:"
                " save it with commas between cells, decimal points and no thousands marks"
            )
    return dict.fromkeys(columns, ".")


def _number_parser(mark: str) -> Parser:
    grouped, group = _GROUPED[mark], "," if mark == "." else "."

    def parse(cell: str) -> float:
        text = cell.translate(_TIDY).strip()
        if grouped.fullmatch(text):
            text = text.replace(group, "").replace(" ", "")
        elif group in text:
            raise ValueError(cell)
        return float(text.replace(mark, "."))

    return parse


NUMBER_PARSERS = {mark: _number_parser(mark) for mark in ".,"}


def time_parser(cells: Sequence[str], number: Parser, factor: float | None, slowest: float) -> Parser:
    """Seconds, from ISO 8601 or a number in the header's unit, or else in the unit that its size shows.

    `slowest` is the longest usual step that can be believed, which tells milliseconds that start from 0.
    """
    values = _readable(cells, number)
    parse: Parser
    if len(_readable(cells, _date)) > len(values):
        parse = _date
    elif not values:
        if dates := [cell for cell in cells if _LOOKS_LIKE_DATE.search(cell)]:
            raise InputError(
                f"the time {dates[0].strip()!r:.40} has no full date with the year first, or no seconds:"
                " write seconds, or ISO 8601 as in 2024-02-01T12:00:00.25Z"
            )
        return number
    else:
        # Seconds since 1970 pass 1e11 in the year 5138, and milliseconds passed it in 1973.
        size = abs(statistics.median(values))
        divisor = round(1 / factor) if factor else 1000 ** sum(size >= limit for limit in (1e11, 1e14, 1e17))
        slowest = 600.0 if size > 6e8 and divisor == 1 else slowest  # seconds since 1970, unless far apart
        parse = number if divisor == 1 else _scaled(number, divisor)
    _check_steps(_readable(cells, parse), math.inf if factor or parse is _date else slowest)
    return parse


def _check_steps(times: list[float], slowest: float) -> None:
    steps = [after - before for before, after in pairwise(times) if after != before]
    if len(times) >= 20 and len(steps) < len(times) / 20 and any(times):
        raise InputError(
            f"its times repeat ({times[0]:.15g}), as when a spreadsheet rounds them: keep every digit"
        )
    if len(steps) < 2:
        return
    step = statistics.median(steps)
    if step < 0:
        raise InputError("its times run backwards: sort the rows oldest first")
    if not 2e-5 < step < slowest:
        raise InputError(
            f"its rows would be {step:.3g} s apart, so the unit of time is unclear:"
            " write seconds, or name the column t_s, t_ms, t_us or t_ns"
        )


def _scaled(number: Parser, divisor: int) -> Parser:
    # Through int, since nanoseconds since 1970 have more digits than a float.
    return lambda cell: (int(cell) if len(cell) < 30 and cell.strip().isdecimal() else number(cell)) / divisor


def _date(cell: str) -> float:
    """A time with no zone is UTC."""
    match = _DATE.fullmatch(cell.strip())
    if not match:
        raise ValueError(cell)
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    fraction, sign, hours, minutes = match.groups("0")[6:]
    zone = (int(hours) * 3600 + int(minutes) * 60) * (-1 if sign == "-" else 1)
    whole = int(datetime(year, month, day, hour, minute, tzinfo=timezone.utc).timestamp()) + second - zone
    return ((whole * 10**9) + int(fraction[:9].ljust(9, "0"))) / 10**9


def _mark_shown(cell: str) -> str:
    fits = [mark for mark, parse in NUMBER_PARSERS.items() if _readable([cell], parse)]
    return fits[0] if len(fits) == 1 else ""


def _readable(cells: Sequence[str], parse: Parser) -> list[float]:
    values = []
    for cell in cells:
        try:
            values.append(parse(cell))
        except ValueError:
            continue
    return [value for value in values if math.isfinite(value)]
