"""One clean table of prices, from which windows of returns are cut."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.market.cleaning.calendar import on_one_calendar, year_fractions
from portfolio_qp.market.cleaning.checks import early_ends, suspicions
from portfolio_qp.market.cleaning.conversion import in_deposit_currency
from portfolio_qp.market.cleaning.findings import not_positive
from portfolio_qp.market.cleaning.returns import compounded
from portfolio_qp.market.cleaning.window import History, Window
from portfolio_qp.market.idle import idle_keys
from portfolio_qp.market.quotes import Quotes
from portfolio_qp.market.sources import RateSource, given_quotes, source_quotes
from portfolio_qp.market.yahoo import Yahoo
from portfolio_qp.strategy.data import DataSettings


@dataclass(frozen=True, eq=False)
class Market:
    """Adjusted prices in the deposit currency, on one calendar.

    Over a short gap `prices` holds the price before, so that a book can be valued, and `traded`
    is False. Before a listing and once a gap is long, `prices` is NaN. `last_prices` are the
    latest prices that were really paid, on `last_dates`.
    """

    prices: pd.DataFrame
    traded: pd.DataFrame
    last_prices: pd.Series
    last_dates: pd.Series
    periods_per_year: float
    currencies: dict[str, str]
    warnings: tuple[str, ...]
    sources: dict[str, str]
    available: tuple[str, ...]  # every column of the source, chosen or not
    _history: History = field(repr=False)

    def year_fractions(self, first: int, last: int) -> np.ndarray:
        """The years that each step from row `first` to row `last` lasts."""
        per_year = self._history.periods_per_year(first, last)
        return year_fractions(self.prices.index[first : last + 1], per_year)

    def window(
        self, length: int | None, row: int | None = None, assets: Sequence[str] | None = None
    ) -> Window:
        """The latest `length` returns (default: all) up to position `row` (default: the last).

        With `assets`, the gaps of the others cost no dates.
        """
        row = range(len(self.prices))[-1 if row is None else row]
        return self._history.of(assets).window(length, row)

    def own_prices(
        self, length: int | None, row: int, assets: Sequence[str] | None = None
    ) -> tuple[pd.DataFrame, dict[str, str]]:
        """That window's prices, each on its own dates and NaN on others, and who is left out."""
        return self._history.of(assets).own_prices(length, row)


def load_market(
    settings: DataSettings,
    folder: Path,
    *,
    prices: pd.DataFrame | None = None,
    needed: Sequence[str] | None = None,
    beside: Quotes | None = None,
    progress: bool = False,
) -> Market:
    """Read, convert and align the data. `prices` replaces the source, `needed` the assets.

    `beside` adds series, such as a benchmark, on the source's own dates.
    """
    wanted = list(dict.fromkeys(needed or settings.assets or ())) or None
    from_returns = prices is None and settings.returns is not None
    own, yahoo = prices is None, Yahoo(settings, progress)
    source = (
        source_quotes(settings, folder, yahoo) if prices is None else given_quotes(prices, settings)
    )
    quotes = compounded(source, settings) if from_returns else source
    if beside is not None:
        quotes = _joined(quotes, beside)
    available = tuple(quotes.prices.columns.tolist())
    outside = RateSource(settings, folder, yahoo, use_tickers=own)
    quotes = in_deposit_currency(quotes, wanted, settings, outside)
    last_prices, last_dates = _latest(quotes)

    table, period, calendar_warnings = on_one_calendar(quotes.prices, settings.frequency)
    refusals = not_positive(table, source.findings)
    if refusals:
        table = table.where((table > 0) & (table < np.inf))
    max_gap = period.max_gap if settings.max_gap is None else settings.max_gap
    if from_returns and settings.gaps != "fill" and settings.max_gap is None:
        max_gap = 0  # A missing return, unlike a missing price, is not made up by the next.
    traded = ~np.isnan(table.to_numpy())
    if max_gap and not traded.all():
        table = table.ffill(limit=max_gap)
    values = np.ascontiguousarray(table.to_numpy())
    history = History(values, traded, table.index, table.columns, period, settings, refusals)
    last = len(table) - 1
    history.require_positive(last - (settings.window or last), last)
    return Market(
        prices=pd.DataFrame(values, table.index, table.columns, copy=False),
        traded=pd.DataFrame(traded, table.index, table.columns, copy=False),
        last_prices=last_prices.iloc[:0] if from_returns else last_prices,
        last_dates=last_dates.iloc[:0] if from_returns else last_dates,
        periods_per_year=history.periods_per_year(last - (settings.window or last), last),
        currencies=quotes.currencies,
        warnings=(
            *quotes.warnings,
            *idle_keys(settings, source, own, outside.asked),
            *calendar_warnings,
            *(
                f"Before the window, and taken as missing: {error}"
                for error in [*refusals.values()][:1]
            ),
            *suspicions(quotes.prices),
            *early_ends(last_dates, quotes.prices.index),
        ),
        sources=quotes.sources,
        available=available,
        _history=history,
    )


def _joined(quotes: Quotes, beside: Quotes) -> Quotes:
    added = beside.prices.drop(columns=quotes.prices.columns, errors="ignore")
    return replace(
        quotes,
        prices=quotes.prices.join(added),
        warnings=(*quotes.warnings, *beside.warnings),
        sources=quotes.sources | beside.sources,
        currencies=quotes.currencies | {n: c for n, c in beside.currencies.items() if n in added},
    )


def _latest(quotes: Quotes) -> tuple[pd.Series, pd.Series]:
    """The last price of each asset that has one, unadjusted where that is known, and its date."""
    values = quotes.prices.to_numpy()
    present = values > 0
    columns = np.flatnonzero(present.any(axis=0))
    if np.isnan(values).all():
        raise InputError("The chosen assets have no prices. Check assets, start and end in [data].")
    rows = len(values) - 1 - present[::-1].argmax(axis=0)[columns]
    assets, dates = quotes.prices.columns[columns], quotes.prices.index[rows]
    last = values[rows, columns]
    if quotes.closes is not None:
        closes = quotes.closes.to_numpy()[rows, columns]
        last = np.where(np.isnan(closes), last, closes)
    for at in np.flatnonzero(last <= 0).tolist():
        raise InputError(
            f"The plain close of {assets[at]} is {last[at]:g} on {dates[at]:%Y-%m-%d}, which is "
            "not a positive price. Correct it, or leave the cell blank."
        )
    return pd.Series(last, assets), pd.Series(dates, assets)
