"""Tables by asset with dates: wide, or long as date, asset and value."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.tables import words
from portfolio_qp.market.tables.dates import is_date, parse_dates
from portfolio_qp.market.tables.formats import grids_in
from portfolio_qp.market.tables.funds import fund_grid
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.numbers import Numbers, is_missing, is_number
from portfolio_qp.market.tables.words import is_among, key, vocabulary
from portfolio_qp.strategy.data import DataSettings

_LABELS = words.SYMBOL_WORDS | words.IDENTIFIER_WORDS | vocabulary("id assets currency")
_IN_PERCENT = re.compile(r" ?([(\[](in )?%[)\]]|%)$")
_TRUTHS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
# Rows looked at to find the header, and to tell what a column holds.
_GLANCE = 40


def read_dated(
    path: Path, heading: str, settings: DataSettings, warnings: list[str]
) -> pd.DataFrame | None:
    """By date: a column for each name, or one of names and at most one of figures.

    `heading` picks among a long table's figures. None if the file has no dates.
    """
    grid, *others = grids_in(path, settings.encoding)
    if others or (found := _date_column(grid := _upright(grid))) is None:
        return None
    top, corner = found
    rows = _body(grid, top, corner)
    cells = [grid.cell(row, corner) for row in rows]
    if len(set(cells)) == 1 and fund_grid(grid, settings.decimal, ()):
        return None  # a fund's holdings of one day
    header = _header(grid, top, corner, rows)
    dates = parse_dates(cells, settings.date_order, lambda at: grid.place(rows[at]))
    warnings += grid.warnings
    columns = [at for at, name in enumerate(header) if at != corner and name]
    texts = [at for at in columns if _is_text(grid, rows, at)]
    labels = [at for at in columns if is_among(header[at], _LABELS)]
    # ID, SYM and CODE are tickers too, and may head a column of a wide table.
    labels = [at for at in labels if at in texts or dates.has_duplicates or len(columns) <= 2]
    labels = [at for at in labels if at in texts or not _has_fractions(grid, rows, at)] or texts
    if not labels:
        return _figures(grid, rows, header, columns, corner, settings).set_axis(dates)
    label = labels[0]
    values = _value_column(
        grid, header, [at for at in columns if at not in texts + labels], heading
    )
    table = _figures(grid, rows, header, values, corner, settings).set_axis(dates)
    table.columns = pd.Index(["value"] * len(values))
    names = [grid.cell(row, label) for row in rows]
    if "" in names:
        raise InputError(f"{grid.place(rows[names.index('')])}: names no asset. Add it.")
    if values:
        return table.assign(asset=names)
    return pd.Series(names, dates).str.split(r"\s*[,;]\s*").explode().to_frame("asset")


def read_names(path: Path, encoding: str | None) -> list[str] | None:
    """A list with one name a line, under a heading or none. None for a wider table."""
    grid, *others = grids_in(path, encoding)
    if others or any(any(row[1:]) for row in grid.rows):
        return None
    first = grid.rows[0][0]
    is_heading = is_among(first, _LABELS | vocabulary("name member members")) and not (
        first.isupper() and len(first) <= 4
    )
    return [row[0] for row in grid.rows[is_heading:]]


def _upright(grid: Grid) -> Grid:
    """With a row for each date, where the file has a column for each."""
    first = grid.rows[0]
    if len(first) < 3 or not all(is_date(cell) and not is_number(cell) for cell in first[1:]):
        return grid
    rows = [[grid.cell(row, at) for row in range(len(grid.rows))] for at in range(len(first))]
    return Grid(grid.name, rows, list(range(1, len(rows) + 1)), "column", grid.plain_commas)


def _date_column(grid: Grid) -> tuple[int, int] | None:
    """The header's row, and the column. A bare number is a date only under a heading for dates."""
    for top in range(min(len(grid.rows) - 1, _GLANCE)):
        header = grid.rows[top]
        if sum(map(bool, header[1:])) == 0 or any(map(is_date, header[:1])):
            continue
        for at, name in enumerate(header[:4]):
            headed = is_among(name, words.DATE_WORDS) or key(name).endswith("date")
            below = [grid.cell(row, at) for row in range(top + 1, len(grid.rows))[:_GLANCE]]
            dated = [is_date(cell, headed) and (headed or not is_number(cell)) for cell in below]
            if dated[0] and 2 * sum(dated) >= len(dated) and (headed or not at):
                return top, at
    return None


def _body(grid: Grid, top: int, corner: int) -> list[int]:
    """Notes below the table fill one cell."""
    last = len(grid.rows) - 1
    while not any(grid.rows[last][1:]) and not is_date(grid.cell(last, corner), bare=True):
        last -= 1
    return list(range(top + 1, last + 1))


def _header(grid: Grid, top: int, corner: int, rows: list[int]) -> list[str]:
    header = grid.rows[top]
    blank = [at for at, name in enumerate(header) if not name and at > corner]
    for row in rows:
        cells = grid.rows[row]
        if any(cells[len(header) :]) or any(grid.cell(row, at) for at in blank):
            raise InputError(f"{grid.place(row)}: has a cell without a heading. Name each column.")
        if any(header[len(cells) :]):
            raise InputError(
                f"{grid.place(row)}: has {len(cells)} cells, but the header has {len(header)}. "
                "Correct the row."
            )
    return header


def _is_text(grid: Grid, rows: list[int], at: int) -> bool:
    cells = (grid.cell(row, at) for row in rows[:: max(len(rows) // _GLANCE, 1)])
    filled = [cell for cell in cells if not is_missing(cell) and cell.lower() not in _TRUTHS]
    return 2 * sum(map(is_number, filled)) < len(filled)


def _has_fractions(grid: Grid, rows: list[int], at: int) -> bool:
    cells = (grid.cell(row, at) for row in rows[:_GLANCE])
    return any(is_number(cell) and not cell.isalnum() for cell in cells)


def _value_column(grid: Grid, header: list[str], numeric: list[int], heading: str) -> list[int]:
    wanted = {key(heading), key(heading).removesuffix("s"), "value"}
    named = [at for at in numeric if key(_IN_PERCENT.sub("", header[at])) in wanted]
    if len(numeric) > 1 and len(named) != 1:
        raise InputError(
            f"{grid.name}: has figures under {listing(header[at] for at in numeric)}. Keep one of "
            f"these columns, or head it '{heading}'."
        )
    return named or numeric


def _figures(
    grid: Grid,
    rows: list[int],
    header: list[str],
    columns: list[int],
    corner: int,
    settings: DataSettings,
) -> pd.DataFrame:
    """With 5% as 0.05, and true and false as 1 and 0."""
    scale = np.ones((len(rows), len(columns)))
    for place, at in enumerate(columns):
        cells = [grid.rows[row][at] for row in rows]
        if _IN_PERCENT.search(header[at]) or "%" in "".join(cells):
            scale[:, place] = [100 if "%" in header[at] + cell else 1 for cell in cells]
        for row, cell in zip(rows, cells, strict=True):
            grid.rows[row][at] = _TRUTHS.get(cell.lower(), cell)
    values, _ = Numbers(grid, rows, settings.decimal, ignored=(corner,)).read(columns)
    return pd.DataFrame(values / scale, columns=[_IN_PERCENT.sub("", header[at]) for at in columns])
