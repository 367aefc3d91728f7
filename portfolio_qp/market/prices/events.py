"""The columns of dividends, splits and total returns that stand beside a plain close."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.cleaning.total_return import (
    Events,
    includes_dividends,
    standing_dividends,
    with_total_returns,
)
from portfolio_qp.market.prices.fields import Field, field_of, split_heading
from portfolio_qp.market.quotes import Quotes
from portfolio_qp.market.tables.grid import Exact, Grid
from portfolio_qp.strategy.data import DataSettings

_RATIO = re.compile(r"(\d+(?:\.\d+)?) ?(?::|/|-?for-?) ?(0*[1-9]\d*(?:\.\d+)?)", re.IGNORECASE)
_HEADER_ROWS = 20
_WIDEST = 2_000  # a wider table has only prices, and a look at each heading would slow it


def with_plain_ratios(grid: Grid) -> Grid:
    """Splits that are written 3:2, 3/2 or 3-for-2, as numbers."""
    top = [row for row in grid.rows[:_HEADER_ROWS] if len(row) <= _WIDEST]
    columns = {at for row in top for at, cell in enumerate(row) if _heads_splits(cell)}
    if not any(_RATIO.fullmatch(row[at]) for at in columns for row in grid.rows if at < len(row)):
        return grid
    rows = [
        [_as_number(cell) if at in columns else cell for at, cell in enumerate(row)]
        for row in grid.rows
    ]
    return replace(grid, rows=rows)


def _heads_splits(cell: str) -> bool:
    if "split" not in cell.lower():
        return False
    return Field.SPLIT in (field_of(cell), *(split_heading(cell) or ()))


def _as_number(cell: str) -> str:
    found = _RATIO.fullmatch(cell)
    return Exact(float(found[1]) / float(found[2])) if found else cell


@dataclass(frozen=True)
class EventColumns:
    """Those of one table. `table` gives a field by date and asset, or None if there is none."""

    table: Callable[[Field], pd.DataFrame | None]
    headings: frozenset[str]  # the keys of all the table's
    place: str

    def has(self, *words: str) -> bool:
        """Also after an asset's name, as in AAPL.Dividends."""
        return all(any(heading.endswith(word) for heading in self.headings) for word in words)

    def adjusted(self, quotes: Quotes, assets: list[str], settings: DataSettings) -> Quotes:
        """With the total returns of these assets."""
        for kind in (Field.DIVIDEND, Field.GAIN, Field.SPLIT):
            self._refuse_negative(kind)
        self._refuse_standing_splits()
        if (returns := self.table(Field.RETURN)) is not None:
            return with_total_returns(quotes, assets, Events(returns=returns))
        dividends, is_adjusted = self._dividends(), settings.adjusted
        is_open = is_adjusted is None
        if (
            is_open
            and dividends is not None
            and (rates := standing_dividends(quotes.prices, dividends))
        ):
            dividends = dividends.drop(columns=rates)
            warning = (
                f"{self.place}: the dividends of {listing(rates)} stand on most rows, and are too "
                "high to be paid on each, so returns leave them out. Give each only on its "
                "ex-date, or set adjusted = false in [data] to add them all."
            )
            quotes = replace(quotes, warnings=(*quotes.warnings, warning))
        if is_open and dividends is not None and self.has("dividends"):
            has_bars = self.has("stocksplits", "high", "low")
            is_adjusted = includes_dividends(quotes, dividends, has_bars=has_bars)
            if is_adjusted or (has_bars and (dividends > 0).any(axis=None)):
                quotes = replace(quotes, warnings=(*quotes.warnings, self._guess(is_adjusted)))
        events = Events(dividends=None if is_adjusted else dividends)
        return with_total_returns(quotes, assets, events)

    def _refuse_negative(self, kind: Field) -> None:
        if (table := self.table(kind)) is None:
            return
        for row, column in np.argwhere(table.to_numpy() < 0)[:1]:
            raise InputError(
                f"{self.place}: {table.columns[column]} has a negative {kind.name.lower()} on "
                f"{table.index[row]:%Y-%m-%d}. Correct it."
            )

    def _refuse_standing_splits(self) -> None:
        if (table := self.table(Field.SPLIT)) is None:
            return
        is_split = ((table > 0) & (table != 1)).to_numpy()
        for row, column in np.argwhere(is_split[2:] & is_split[1:-1] & is_split[:-2])[:1]:
            raise InputError(
                f"{self.place}: {table.columns[column]} has a split on every row from "
                f"{table.index[row]:%Y-%m-%d}, like a cumulative factor. Give each split only on "
                "its own date, or remove the column."
            )

    def _dividends(self) -> pd.DataFrame | None:
        """With the distributions of capital gains, which Yahoo's dividends include."""
        dividends, gains = self.table(Field.DIVIDEND), self.table(Field.GAIN)
        if dividends is None or gains is None:
            return gains if dividends is None else dividends
        if self.has("dividends", "stocksplits"):
            return dividends.combine(gains, np.fmax)
        return dividends.add(gains, fill_value=0.0)

    def _guess(self, is_adjusted: bool) -> str:
        if is_adjusted:
            return (
                f"{self.place}: the close seems to include the dividends, as yfinance's does by "
                "default, so they are not added. If it does not, set adjusted = false in [data]."
            )
        return (
            f"{self.place}: the close seems plain, so the dividends are added. If it includes "
            "them, as yfinance's does by default, set adjusted = true in [data]."
        )
