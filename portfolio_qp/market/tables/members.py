"""Lists of assets: one name a line, or each with the dates on which it joined and left."""

from pathlib import Path

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.market.tables.dated import LABELS
from portfolio_qp.market.tables.dates import parse_dates
from portfolio_qp.market.tables.formats import grids_in
from portfolio_qp.market.tables.grid import Grid, require_shape
from portfolio_qp.market.tables.numbers import is_missing
from portfolio_qp.market.tables.words import is_among, vocabulary
from portfolio_qp.strategy.data import DataSettings

_HEADINGS = LABELS | vocabulary("name member members")
_JOINED = vocabulary("start startdate from fromdate added dateadded joined mbrstartdt")
_LEFT = vocabulary("end enddate ending to thru until todate removed dateremoved left mbrenddt")
_MOST_TITLES = 10


def read_members(path: Path, settings: DataSettings) -> list[str] | pd.DataFrame | None:
    """The names, or by date a one or a zero for each. None for any other table."""
    grid, *others = grids_in(path, settings.encoding)
    if others:
        return None
    if any(any(row[1:]) for row in grid.rows):
        return _spans(grid, settings)
    names = [row[0] for row in grid.rows]
    # ID and CODE, in capitals, are tickers.
    headings = [
        at
        for at, name in enumerate(names[:_MOST_TITLES])
        if is_among(name, _HEADINGS) and not (name.isupper() and len(name) <= 4)
    ]
    return names[headings[0] + 1 :] if headings else names


def _spans(grid: Grid, settings: DataSettings) -> pd.DataFrame | None:
    """An asset is a member on both dates, and stays one where the second is blank."""
    label, start, end = (
        next((at for at, cell in enumerate(grid.rows[0]) if is_among(cell, words)), None)
        for words in (_HEADINGS, _JOINED, _LEFT)
    )
    rows = range(1, len(grid.rows))
    if label is None or start is None or end is None or not rows:
        return None
    ended = [row for row in rows if not is_missing(grid.cell(row, end))]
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
