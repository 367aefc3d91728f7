"""Finding the dated rows of a grid, among titles, notes and further tables."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache

from portfolio_qp.errors import InputError
from portfolio_qp.market.tables.dates import looks_like_date
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.numbers import is_missing, is_number
from portfolio_qp.market.tables.words import DATE_WORDS, TOTAL_WORDS, is_among, key

_SAMPLE_ROWS = 200
_STARTS_LIKE_DATA = re.compile(r"\W?(\d\d|\d[./-]\d)")


class NoTableError(InputError):
    """The grid has no dated figures at all, as on a workbook's cover sheet."""


@dataclass(frozen=True)
class Body:
    """A grid's data rows, its column of dates, and the rows above that may be headers.

    `beside` marks one of several tables that stand side by side.
    """

    grid: Grid
    date_column: int
    rows: list[int]
    headers: list[int]
    warnings: list[str]
    beside: bool = False

    @property
    def width(self) -> int:
        """The number of cells in each data row."""
        return len(self.grid.rows[self.rows[0]])


def find_bodies(grid: Grid) -> list[Body]:
    """The grid's table, or its tables if several with their own dates stand side by side."""
    if _dates_run_across(grid):
        grid = _transposed(grid)
    columns = _date_columns(grid)
    if not columns:
        raise NoTableError(
            f"{grid.name}: has no column of dates with figures beside it. "
            "Give a row for each date, written like 2024-01-31."
        )
    if len(columns) == 1:
        return [_body(grid, columns[0])]
    spans = zip(columns, [*columns[1:], None], strict=True)
    return [replace(_body(_slice(grid, *span), 0), beside=True) for span in spans]


def _date_columns(grid: Grid) -> list[int]:
    top = grid.rows[:_SAMPLE_ROWS]
    # Wide tables are sampled thinly: a column of dates shows in any few rows.
    step = max(1, len(top) * max(map(len, top), default=0) // 20_000)
    spelled = Counter(
        at for row in top[::-step] for at, cell in enumerate(row) if looks_like_date(cell)
    )
    named = {at for row in top[:40] for at, cell in enumerate(row) if is_among(cell, DATE_WORDS)}
    bare = {
        at: sum(looks_like_date(row[at], bare=True) for row in top[::-step] if at < len(row))
        for at in sorted({0, *named})
    }
    most = max(spelled.values(), default=0)
    if 2 * most <= max(bare.values()):
        # A word of the notes above and a year of those below make no column of dates.
        least = min(max(bare.values()), 2) or 1
        best = max(bare, key=lambda at: (bare[at] >= least and at in named, bare[at]))
        return [best] if bare[best] else []
    columns = sorted(at for at, count in spelled.items() if count > most / 2 or at in named)
    columns = [at for at in columns if spelled[at] > 1 or most == 1]
    if len(columns) < 2:
        return columns
    titled = [at for at in columns if at in named]
    if not _each_has_figures(grid, columns):
        return (titled or columns)[:1]
    return titled if len(titled) == 1 and _dates_agree(grid, columns) else columns


def _each_has_figures(grid: Grid, columns: list[int]) -> bool:
    spans = zip(columns, [*columns[1:], None], strict=True)
    top = grid.rows[:_SAMPLE_ROWS]
    return all(any(any(map(is_number, row[a + 1 : b])) for row in top) for a, b in spans)


def _dates_agree(grid: Grid, columns: list[int]) -> bool:
    days = (
        {cell[:10] for at in columns if looks_like_date(cell := grid.cell(row, at))}
        for row in range(len(grid.rows))
    )
    return all(len(found) <= 1 for found in days)


def _dates_run_across(grid: Grid) -> bool:
    dated = [sum(map(looks_like_date, row[:200])) for row in grid.rows[:20]]
    header = next((at for at, count in enumerate(dated) if count > 2), None)
    return header is not None and not any(dated[header + 1 :])


def _transposed(grid: Grid) -> Grid:
    top = next(at for at, row in enumerate(grid.rows) if sum(map(looks_like_date, row[:200])) > 2)
    rows = [at for at in range(top, len(grid.rows)) if any(grid.rows[at][1:])]
    _require_width(grid, rows, len(grid.rows[top]))
    columns = dict(enumerate(zip(*(grid.rows[at] for at in rows), strict=True), 1))
    lines = [line for line, cells in columns.items() if any(cells)]
    return replace(grid, rows=[list(columns[at]) for at in lines], lines=lines, unit="column")


def _slice(grid: Grid, start: int, end: int | None) -> Grid:
    kept = [at for at, row in enumerate(grid.rows) if any(row[start:end])]
    rows = [grid.rows[at][start:end] for at in kept]
    return replace(grid, rows=rows, lines=[grid.lines[at] for at in kept])


def _body(grid: Grid, column: int) -> Body:
    cells = [grid.cell(row, column) for row in range(len(grid.rows))]
    dated = cache(looks_like_date)
    bare = 2 * sum(dated(cell) for cell in cells[:_SAMPLE_ROWS]) <= sum(
        dated(cell, True) for cell in cells[:_SAMPLE_ROWS]
    )
    rows = [row for row, cell in enumerate(cells) if dated(cell, bare)]
    first = next((row for row in rows if _figures(grid, row, column)), None)
    if first is None:
        raise NoTableError(f"{grid.name}: has dates but no figures beside them. Export it again.")
    above = [row for row in range(first) if not dated(cells[row], bare)]
    # Dated rows just above the first figures are data too: blank, or damaged.
    start = above[-1] + 1 if above else 0
    rows = [row for row in rows if row >= start]
    headers = _headers(grid, column, above)
    rows, warnings = _first_table(grid, column, rows, headers)
    filled = [row for row in rows if len(grid.rows[row]) > 1]
    if not filled:
        raise NoTableError(f"{grid.name}: has dates but no figures beside them. Export it again.")
    if len(filled) < len(rows):
        lone = next(row for row in rows if len(grid.rows[row]) == 1)
        warnings.append(f"{grid.place(lone)}: has only a date. Check that the file is whole.")
    widths = Counter(len(grid.rows[row]) for row in [*headers[:1], *filled, *filled])
    _require_width(grid, filled, widths.most_common(1)[0][0])
    return Body(grid, column, filled, headers, warnings)


def _figures(grid: Grid, row: int, date_column: int) -> list[str]:
    return [cell for at, cell in enumerate(grid.rows[row]) if at != date_column and is_number(cell)]


def _headers(grid: Grid, column: int, above: list[int]) -> list[int]:
    """The unbroken run of lines above the data, nearest first."""
    headers: list[int] = []
    for row in reversed(above[-20:]):
        label, figures = grid.cell(row, column), _figures(grid, row, column)
        apart = headers and grid.lines[headers[-1]] - grid.lines[row] > 1
        # Neither "Date" alone nor a row of tickers below "Price" is a whole header.
        if (
            apart
            and any(grid.rows[headers[-1]][1:])
            and (key(label) != "price" or is_among(grid.cell(headers[-1], column), DATE_WORDS))
        ):
            break
        # Tickers may be whole numbers, but a row of them is then the top one or has a heading.
        tickers = all(cell.isdigit() for cell in figures) and not re.search(r"\d", label)
        tickers &= is_among(label, DATE_WORDS) or row == 0 or not any(grid.rows[row - 1][1:])
        mostly_figures = 2 * len(figures) >= sum(map(bool, grid.rows[row])) - 1 and figures
        if not headers and ((mostly_figures and not tickers) or _STARTS_LIKE_DATA.match(label)):
            raise _undated(grid, row, column)
        headers.append(row)
    return headers


def _first_table(
    grid: Grid, column: int, rows: list[int], headers: list[int]
) -> tuple[list[int], list[str]]:
    """Account for every undated row among and below the data."""
    header_rows = [grid.rows[row] for row in headers]
    notes = []
    for position, (row, following) in enumerate(zip(rows, [*rows[1:], None], strict=True)):
        between = range(row + 1, following or len(grid.rows))
        others = [at for at in between if grid.rows[at] not in header_rows]
        if not others:
            continue
        if _STARTS_LIKE_DATA.match(grid.cell(others[0], column)):
            raise _undated(grid, others[0], column)
        if following and any(_is_header(grid, at, column) for at in between):
            warning = f"{grid.place(others[0])}: another table starts; only the first was read."
            return rows[: position + 1], [warning]
        for at in others:
            label = next(filter(None, grid.rows[at]))
            if _STARTS_LIKE_DATA.match(label) and not is_among(grid.cell(at, column), TOTAL_WORDS):
                raise _undated(grid, at, column)
            if following and re.search(r"\d", "".join(grid.rows[at])) and label[0] != "#":
                raise _undated(grid, at, column)
            if following or _figures(grid, at, column):
                notes.append(at)
    if not notes:
        return rows, []
    more = f", like {len(notes) - 1} more" if len(notes) > 1 else ""
    return rows, [f"{grid.place(notes[0])}: has no date and was not read{more}."]


def _is_header(grid: Grid, row: int, column: int) -> bool:
    names = [
        cell for at, cell in enumerate(grid.rows[row]) if at != column and not is_missing(cell)
    ]
    return (
        bool(names)
        and not any(map(is_number, names))
        and not re.search(r"\d", grid.cell(row, column))
    )


def _undated(grid: Grid, row: int, column: int) -> InputError:
    return InputError(
        f"{grid.place(row)}: '{grid.cell(row, column)[:60]}' is not a date, so the row is damaged. "
        "Correct or remove it."
    )


def _require_width(grid: Grid, rows: list[int], width: int) -> None:
    """A row with a cell too many or too few has its figures under the wrong headings."""
    for row in rows:
        cells = grid.rows[row]
        if len(cells) != width:
            raise InputError(
                f"{grid.place(row)}: has {len(cells)} cells where the others have {width}, "
                "so the row is damaged. Correct or remove it."
            )
