"""Columns of dates that only make sense as a whole, and the time of day."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from portfolio_qp.market.prices.fields import PRICE_FIELDS, field_of
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.words import DATE_WORDS, is_among, key

_WHOLE = re.compile(r"(-?\d{1,19})(?:\.0*)?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)([0-2]\d)([0-5]\d)([0-5]\d)?")
_YEAR_DOT_MONTH = re.compile(r"([12]\d{3})[.,](0[1-9]|1[0-2]?)")
_TAIWANESE = re.compile(r"(1?\d\d)[/年.](\d\d?)[/月.](\d\d?)日?")
_SERIAL = re.compile(r"\d{5}(\.\d+)")
_HALF_OF_DAY = re.compile(r"(?<![A-Z/])[AP]M\b|오[전후]|[上下]午|午[前後]", re.I)
_CLOCK = re.compile(
    r"(?<![-+\d:])(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?|[T; ](\d\d)(\d\d)(\d\d)\b", re.I
)
_EPOCH = dt.datetime(1970, 1, 1)
_YEAR_1990 = 631_152_000  # in seconds


def with_plain_dates(grid: Grid) -> Grid:
    """The grid with any such column, under a heading for dates, rewritten by `plain_stamps`."""
    grid = _with_parts_joined(grid)
    for top, header in enumerate(grid.rows[:40]):
        for at in (at for at, cell in enumerate(header[:20]) if is_among(cell, DATE_WORDS)):
            rows = range(top + 1, len(grid.rows))
            rows_with = [row for row in rows if re.match(r"-?\d", grid.cell(row, at))]
            cells = [grid.rows[row][at] for row in rows_with]
            if (plain := plain_stamps(cells)) is not cells:
                copy = [list(row) for row in grid.rows]
                for row, cell in zip(rows_with, plain, strict=True):
                    copy[row][at] = cell
                return replace(grid, rows=copy)
    return grid


def plain_stamps(cells: Sequence[str]) -> Sequence[str]:
    """ISO dates for Unix times, 202401311530, 113/01/31 and 1871.1; else the cells themselves."""
    if not cells:
        return cells
    return _months(cells) or _compact(cells) or _taiwanese(cells) or _unix(cells) or cells


def seconds_of(cell: str) -> float | None:
    """The time of day in a date, in "3:55 PM", or in a column of times such as 155500."""
    if cell.isdecimal() and len(cell) <= 6:
        return int(cell) // 10_000 * 3600 + int(cell) // 100 % 100 * 60 + int(cell) % 100
    if cell.isdecimal() and len(cell) in (10, 13):
        return int(cell[:10]) % 86_400
    if match := _SERIAL.fullmatch(cell):
        return 86_400 * float(match[1])
    if not (match := _CLOCK.search(cell)):
        return None
    hour, minute, second = (float(match[n] or match[n + 3] or 0) for n in (1, 2, 3))
    if half := _HALF_OF_DAY.search(cell):
        hour = hour % 12 + 12 * (half[0].upper() in ("PM", "오후", "下午", "午後"))
    return 3600 * hour + 60 * minute + second


def _with_parts_joined(grid: Grid) -> Grid:
    """Columns of the year, the month and perhaps the day are no assets, but one of dates."""
    header = [key(cell) for cell in grid.rows[0]]
    if not {"year", "month"} <= set(header):
        return grid
    parts = [header.index(name) for name in ("year", "month", "day") if name in header]
    is_dated = any(name in DATE_WORDS for at, name in enumerate(header) if at not in parts)
    if is_dated and any(field_of(name) in PRICE_FIELDS for name in header):
        return grid  # Only the price is read of such a table, and the fast path can take it.
    rows = [[cell for at, cell in enumerate(row) if at not in parts] for row in grid.rows]
    if not is_dated:
        dates = ("-".join(row[at] for at in parts if at < len(row)) for row in grid.rows[1:])
        rows = [[date, *row] for date, row in zip(["date", *dates], rows, strict=True)]
    return replace(grid, rows=rows) if all(map(any, rows)) else grid


def _all(pattern: re.Pattern[str], cells: Sequence[str]) -> list[re.Match[str]]:
    matches = []
    for cell in cells:
        if not (match := pattern.fullmatch(cell)):
            return []
        matches.append(match)
    return matches


def _months(cells: Sequence[str]) -> list[str]:
    """As a number, October's 1871.10 loses its zero. Fractions of a year do not run in months."""
    months = [(int(m[1]), int(m[2].ljust(2, "0"))) for m in _all(_YEAR_DOT_MONTH, cells)]
    steps = {b - a for a, b in pairwise(sorted({12 * year + month for year, month in months}))}
    return [f"{year}-{month:02}" for year, month in months] if steps & {1, 3} else []


def _compact(cells: Sequence[str]) -> list[str]:
    return [f"{m[1]}-{m[2]}-{m[3]} {m[4]}:{m[5]}:{m[6] or '00'}" for m in _all(_COMPACT, cells)]


def _taiwanese(cells: Sequence[str]) -> list[str]:
    """Years count from 1912. Only those of three digits show it."""
    matches = _all(_TAIWANESE, cells)
    is_plain = any(len(match[1]) == 3 for match in matches)
    return [f"{int(m[1]) + 1911}-{m[2]}-{m[3]}" for m in matches if is_plain]


def _unix(cells: Sequence[str]) -> list[str]:
    """Times around 1970 are negative or short, and so look like anything but dates."""
    numbers = [int(match[1]) for match in _all(_WHOLE, cells)]
    largest = max(map(abs, numbers), default=0)
    if largest < 10**8 and not (largest > 86_400 and min(numbers) < 0):
        return []
    seconds = [number / _unit(number) for number in numbers]
    # A column may mix seconds with thousandths. That is plain only if each is then a recent time.
    if min(seconds) < _YEAR_1990:
        seconds = [number / _unit(largest) for number in numbers]
    return [f"{(_EPOCH + dt.timedelta(seconds=each)).isoformat()}Z" for each in seconds]


def _unit(time: int) -> int:
    """Seconds reach 5e9 only in the year 2128, so more are thousandths, millionths or less."""
    return next(int(10**power) for power in (0, 3, 6, 9, 12) if time < 5 * 10 ** (9 + power))
