"""Lists of assets: one name a line, or each with the dates on which it joined and left."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.market.tables.dated import LABELS
from portfolio_qp.market.tables.dates import is_date, parse_dates
from portfolio_qp.market.tables.formats import grids_in
from portfolio_qp.market.tables.grid import Grid, require_shape
from portfolio_qp.market.tables.numbers import is_missing
from portfolio_qp.market.tables.words import is_among, is_ticker, vocabulary
from portfolio_qp.strategy.data import DataSettings

_HEADINGS = LABELS | vocabulary("name member members")
_JOINED = vocabulary("""
    start startdate from fromdate added dateadded joined mbrstartdt entry entrydate validfrom
    additions
""")
_LEFT = vocabulary("""
    end enddate ending to thru until todate removed dateremoved left mbrenddt exit exitdate validto
    deleted deletions removals
""")
_CHANGE = re.compile(r"(remov|delet)(e|ed|al|ion)|dropped", re.IGNORECASE)
# How databases write that a membership has no end.
_NEVER = re.compile(r"\b(9999|2999|2262)(\b|\d{4}$)")
_MOST_TITLES = 10


def read_members(path: Path, settings: DataSettings) -> list[str] | pd.DataFrame | None:
    """The names, or by date a one or a zero for each. None for any other table."""
    grid, *others = grids_in(path, settings.encoding)
    if others:
        return None
    rows = [row for row in grid.rows if not row[0].startswith("#") or row[0] == "#"]
    if len(rows) == 1 and all(map(is_ticker, rows[0])):
        return rows[0]
    if any(any(row[1:]) for row in rows):
        return _spans(grid, settings)
    names = [row[0] for row in rows]
    # ID and CODE, in capitals, are tickers.
    headings = [
        at
        for at, name in enumerate(names[:_MOST_TITLES])
        if is_among(name, _HEADINGS) and not (name.isupper() and len(name) <= 4)
    ]
    return names[headings[0] + 1 :] if headings else names


def _columns(header: list[str]) -> list[int | None]:
    """Of the names, the starts and the ends."""
    return [
        next((at for at, cell in enumerate(header) if is_among(cell, words)), None)
        for words in (_HEADINGS, _JOINED, _LEFT)
    ]


def _refuse_changes(grid: Grid, is_headed_so: bool) -> None:
    """Read as a dated list, each change would be the whole list of its date."""
    cells = (cell for row in grid.rows[1:] if any(map(is_date, row[:3])) for cell in row)
    if is_headed_so or any(map(_CHANGE.fullmatch, cells)):
        raise InputError(
            f"{grid.name}: lists changes, not members. Give the columns ticker, start and end, "
            "or every member for each date."
        )


def _spans(grid: Grid, settings: DataSettings) -> pd.DataFrame | None:
    """An asset is a member on both dates, and stays one where the second is blank."""
    headed = grid.from_header(lambda row: None not in _columns(row)[1:])
    label, start, end = _columns((grid := headed or grid).rows[0])
    rows = range(1, len(grid.rows))
    if label is None or start is None or end is None or not rows:
        _refuse_changes(grid, start is not None and end is not None and label is None)
        return None
    ended = [
        row for row in rows if not (is_missing(day := grid.cell(row, end)) or _NEVER.search(day))
    ]
    cells, places = (
        [grid.cell(r, start) for r in rows] + [grid.cell(r, end) for r in ended],
        [*rows, *ended],
    )
    dates = parse_dates(cells, settings.date_order, lambda at: grid.place(places[at]))
    gone = dict(zip(ended, dates[len(rows) :] + pd.Timedelta(days=1), strict=True))
    changes = pd.DatetimeIndex(sorted({*dates[: len(rows)], *gone.values()}))
    require_shape(grid.name, len(changes), len(rows))
    table: dict[str, np.ndarray] = {}
    for row, joined in zip(rows, dates, strict=False):
        name, left = grid.cell(row, label), gone.get(row, changes[-1] + pd.Timedelta(days=1))
        if not name or left <= joined:
            raise InputError(f"{grid.place(row)}: needs a name, and a start before the end.")
        table[name] = table.get(name, False) | ((changes >= joined) & (changes < left))
    return pd.DataFrame(table, changes, dtype=float)
