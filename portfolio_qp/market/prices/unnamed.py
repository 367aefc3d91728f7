"""Telling one asset's bars from many assets, where no heading is understood."""

from dataclasses import replace

import numpy as np

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.prices.bars import Bar, adjusted_beside, find_bars
from portfolio_qp.market.prices.body import Body
from portfolio_qp.market.prices.cells import GridCells
from portfolio_qp.market.tables.dates import parse_dates
from portfolio_qp.market.tables.words import is_ticker, key
from portfolio_qp.strategy.data import DataSettings

SAMPLE_ROWS = 60
# Over fewer rows, the prices of four assets may keep such an order by chance.
_TELLING_ROWS = 20
# No vendor gives so many figures beside one bar.
_MOST_FIELDS = 40
_REMEDY = (
    'Name the price with column (--column); or, if they are different assets, set column = "all".'
)


def may_hide_bars(values: np.ndarray, names: list[str]) -> bool:
    """Whether a table of what seem to be assets needs a closer look."""
    return bool(_bars(values[-SAMPLE_ROWS:], names))


def price_among(
    body: Body, columns: list[int], names: list[str], symbols: int | None, settings: DataSettings
) -> tuple[int, int | None, str] | None:
    """The columns of the close and of the adjusted close, and a warning; None without a bar."""
    if settings.returns or len(columns) < 3 or (len(columns) > _MOST_FIELDS and _tickers(names)):
        return None
    values = _sample(body, columns, symbols, settings)
    bars = _bars(values, names)
    if not bars:
        return None
    named = listing(names[at] for at in bars[0].columns)
    fact = f"{body.grid.name}: {named} move as one asset's open, high, low and close do"
    if len(bars) > 1 or len(columns) > _MOST_FIELDS:
        raise InputError(
            f"{fact}. Head each asset's close like AAPL.Close; or, if they are different assets, "
            'set column = "all" (--column).'
        )
    if len(values) < _TELLING_ROWS and not _has_volume(values, bars[0]):
        raise InputError(f"{fact}, but over so few rows that may be chance. {_REMEDY}")
    if (close := bars[0].close) is None:
        raise InputError(f"{fact}, but it is not plain which is the close. {_REMEDY}")
    adjusted = adjusted_beside(values, bars[0])
    price = names[close if adjusted is None else adjusted]
    note = f"{fact}, so {price} was read as its price. If not so: {_REMEDY}"
    return columns[close], None if adjusted is None else columns[adjusted], note


def _tickers(names: list[str]) -> bool:
    return 10 * sum(map(is_ticker, names)) >= 9 * len(names)


def _has_volume(values: np.ndarray, bar: Bar) -> bool:
    """Whether another column cannot be a price: it is no positive number, or leaps daily."""
    others = np.delete(values, bar.columns, axis=1)
    with np.errstate(all="ignore"):
        leaps = np.median(np.abs(np.diff(np.log(others), axis=0)), axis=0)
    return bool((~(leaps < 0.04)).any())


def _bars(values: np.ndarray, names: list[str]) -> list[Bar]:
    """Headings that are spelled as tickers are believed, unless the figures leave no doubt."""
    if len(names) > _MOST_FIELDS and _tickers(names):
        return []

    def is_sure(bar: Bar) -> bool:
        own = [names[at] for at in bar.columns]
        if {key(name) for name in own} == set("ohlc"):
            return True
        if all(map(is_ticker, own)):
            return len(values) >= _TELLING_ROWS and bar.close is not None
        return bar.close is not None or len(values) >= _TELLING_ROWS or _has_volume(values, bar)

    return list(filter(is_sure, find_bars(values)))


def _sample(
    body: Body, columns: list[int], symbols: int | None, settings: DataSettings
) -> np.ndarray:
    """Consecutive rows of one asset, oldest first. A column that cannot be read is NaN."""
    grid, rows = body.grid, body.rows
    if symbols is not None:
        rows = [row for row in rows if grid.cell(row, symbols) == grid.cell(rows[0], symbols)]
    stamps = [grid.cell(row, body.date_column) for row in rows]
    dates = parse_dates(stamps, settings.date_order, lambda at: grid.place(rows[at]))
    rows = rows[::-1] if dates[0] > dates[-1] else rows
    cells = GridCells(replace(body, rows=rows[-SAMPLE_ROWS:]), settings.decimal)
    values = np.full((len(cells.body.rows), len(columns)), np.nan)
    for at, column in enumerate(columns):
        try:
            values[:, at] = cells.figures([column])[0][:, 0]
        except InputError:
            continue
    return values
