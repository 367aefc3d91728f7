"""Tables by asset with dates: wide, or long as date, asset and value."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.files.documents import Document, read_bytes
from portfolio_qp.market.tables import words
from portfolio_qp.market.tables.dates import is_date, parse_dates
from portfolio_qp.market.tables.formats import grids_in
from portfolio_qp.market.tables.funds import fund_grid
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.numbers import Numbers, is_missing, is_number
from portfolio_qp.market.tables.plain import read_plain_rows
from portfolio_qp.market.tables.words import is_among, key, vocabulary
from portfolio_qp.strategy.data import DataSettings

LABELS = words.SYMBOL_WORDS | words.IDENTIFIER_WORDS | vocabulary("id assets currency")
_DATES = words.DATE_WORDS | vocabulary("effectivedate rebalancedate forecastdate datadate")
_IN_PERCENT = re.compile(r" ?([(\[](in )?%[)\]]|%)$")
_TRUTHS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
# Rows looked at to find the header, and to tell what a column holds.
_GLANCE = 40
_FIRST_COLUMNS = 4


def read_dated(
    path: Path, heading: str, settings: DataSettings, warnings: list[str]
) -> pd.DataFrame | None:
    """By date: a column for each name, or one of names and at most one of figures.

    `heading` picks among a long table's figures. None if the file has no dates.
    """
    if (plain := _plain_long(path, settings)) is not None:
        return plain
    grid, *others = grids_in(path, settings.encoding)
    if others or (found := date_column(grid := _upright(grid))) is None:
        return None
    top, corner = found
    rows = body_rows(grid, top, corner)
    cells = [grid.cell(row, corner) for row in rows]
    if len(set(cells)) == 1 and fund_grid(grid, settings.decimal, ()):
        return None  # a fund's holdings of one day
    header = checked_header(grid, top, corner, rows)
    columns = [at for at, name in enumerate(header) if at != corner and name]
    texts = [at for at in columns if is_text(grid, rows, at)]
    numeric = [at for at in columns if at not in texts]
    repeats = len(set(cells)) < len(cells)
    # ID, SYM and CODE are tickers too, and may head a column of a wide table.
    coded = []
    if repeats or len(columns) <= 2:
        coded = [at for at in numeric if not _has_fractions(grid, rows, at)]
    labels = [at for at in sorted(texts + coded) if is_among(header[at], LABELS)]
    is_long = repeats or len(numeric) < 2
    label = next(iter(labels or (texts if is_long else [])), None)
    names = [] if label is None else [grid.cell(row, label) for row in rows]
    if label is not None and label < corner and heading != "mean" and len(set(names)) == len(names):
        return None  # one portfolio, with a date beside each asset
    dates = parse_dates(cells, settings.date_order, lambda at: grid.place(rows[at]))
    if "" in names:
        raise InputError(f"{grid.place(rows[names.index('')])}: names no asset. Add it.")
    if label is not None:
        numeric = _value_column(grid, header, [at for at in numeric if at not in labels], heading)
    table = figures_of(grid, rows, header, numeric, corner, settings).set_axis(dates)
    warnings += [*grid.warnings, *_gaps(grid, rows, numeric, table, is_long=bool(names))]
    if label is None:
        if texts:
            unread = listing(header[at] for at in texts)
            warnings.append(f"{grid.name}: not used, for want of figures: {unread}.")
        return table
    if numeric:
        return table.set_axis(["value"], axis=1).assign(asset=names)
    listed = pd.Series(names, dates).str.strip(",; ").str.split(r"\s*[,;][,;\s]*")
    return listed.explode().to_frame("asset")


def _plain_long(path: Path, settings: DataSettings) -> pd.DataFrame | None:
    """Several dates, each with several names, and one figure on every row."""
    table = read_plain_rows(Document(str(path), read_bytes(path)), settings, LABELS)
    if table is None or table.shape[1] > 1 or table.isna().any(axis=None):
        return None
    dates, names = (table.index.get_level_values(level) for level in (0, 1))
    if not 1 < dates.nunique() < len(dates) or is_among(table.columns[0], LABELS):
        return None
    return pd.DataFrame({"value": table.to_numpy()[:, 0], "asset": names}, dates)


def _gaps(
    grid: Grid, rows: list[int], columns: list[int], table: pd.DataFrame, *, is_long: bool
) -> list[str]:
    """A wide table has blanks by its nature, but no error marks."""
    gaps = np.argwhere(table.isna().to_numpy()).tolist()
    marked = [rows[row] for row, at in gaps if is_long or grid.cell(rows[row], columns[at])]
    more = f", nor have {len(marked) - 1:,} more cells" if len(marked) > 1 else ""
    return [
        f"{grid.place(row)}: has no figure{more}. That counts as no entry." for row in marked[:1]
    ]


def _upright(grid: Grid) -> Grid:
    """With a row for each date, where the file has a column for each."""
    first = grid.rows[0]
    if len(first) < 3 or not all(is_date(cell) and not is_number(cell) for cell in first[1:]):
        return grid
    rows = [[grid.cell(row, at) for row in range(len(grid.rows))] for at in range(len(first))]
    return Grid(grid.name, rows, list(range(1, len(rows) + 1)), "column", grid.plain_commas)


def has_dates(grid: Grid) -> bool:
    """Whether it has a row or a column for each date."""
    return date_column(_upright(grid)) is not None


def date_column(grid: Grid) -> tuple[int, int] | None:
    """The header's row, and the column. A bare number is a date only under a heading for dates."""
    for top in range(min(len(grid.rows) - 1, _GLANCE)):
        header = grid.rows[top]
        if sum(map(bool, header[1:])) == 0 or any(map(is_date, header[:1])):
            continue
        for at, name in enumerate(header):
            if at >= _FIRST_COLUMNS and key(name) != "date":
                continue  # such as a bond's maturity, among a fund's holdings
            headed = is_among(name, _DATES) or (not at and key(name).endswith("date"))
            below = [grid.cell(row, at) for row in range(top + 1, len(grid.rows))[:_GLANCE]]
            dated = [is_date(cell, headed) and (headed or not is_number(cell)) for cell in below]
            if dated[0] and 2 * sum(dated) >= len(dated) and (headed or not at):
                return top, at
    return None


def body_rows(grid: Grid, top: int, corner: int) -> list[int]:
    """Notes below the table fill one cell."""
    last = len(grid.rows) - 1
    while not any(grid.rows[last][1:]) and not is_date(grid.cell(last, corner), bare=True):
        last -= 1
    return list(range(top + 1, last + 1))


def checked_header(grid: Grid, top: int, corner: int, rows: list[int]) -> list[str]:
    header = grid.rows[top]
    if top and is_among(grid.cell(top - 1, corner), _DATES) and any(grid.rows[top - 1][1:]):
        raise InputError(f"{grid.place(top)}: stands between the header and the dates. Remove it.")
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


def is_text(grid: Grid, rows: list[int], at: int) -> bool:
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


def figures_of(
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
