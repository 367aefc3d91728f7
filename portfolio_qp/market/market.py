"""One clean table of prices, from which windows of returns are cut."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.market.cleaning.calendar import on_one_calendar, year_fractions
from portfolio_qp.market.cleaning.checks import early_ends, price_warnings
from portfolio_qp.market.cleaning.conversion import in_deposit_currency
from portfolio_qp.market.cleaning.issues import all_positive, not_positive
from portfolio_qp.market.cleaning.returns import compounded
from portfolio_qp.market.cleaning.window import PriceHistory, Window
from portfolio_qp.market.quotes import Quotes
from portfolio_qp.market.sources import RateSource, given_quotes, source_quotes
from portfolio_qp.market.unused import unused_keys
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
    _history: PriceHistory = field(repr=False)

    def per_year_from(self, first: int) -> float:
        """How often the rows from that one on come. `periods_per_year` is of the last window."""
        return self._history.periods_per_year(first, len(self.prices) - 1)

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
    returns: pd.DataFrame | None = None,
    needed: Sequence[str] | None = None,
    beside: Quotes | None = None,
    progress: bool = False,
) -> Market:
    """Read, convert and align the data. `needed` replaces the assets.

    `prices` or `returns` replaces the source. `beside` adds series, such as a benchmark, on the
    source's own dates.
    """
    own, yahoo = prices is None and returns is None, Yahoo(settings, progress)
    from_returns = bool(settings.returns) if own else returns is not None
    source = (
        source_quotes(settings, folder, yahoo) if own else given_quotes(prices, returns, settings)
    )
    quotes = compounded(source, settings) if from_returns else source
    if beside is not None:
        quotes = _joined(quotes, beside)
    available = tuple(quotes.prices.columns.tolist())
    wanted = list(dict.fromkeys(needed or settings.assets or ())) or None
    outside = RateSource(settings, folder, yahoo, use_tickers=own)
    quotes = in_deposit_currency(quotes, wanted, settings, outside)
    last_prices, last_dates = _latest(quotes)
    history, calendar_warnings = _history(quotes.prices, source, settings, from_returns)
    last = len(history.dates) - 1
    first = last - (settings.window or last)
    history.require_positive(first, last)
    return Market(
        prices=pd.DataFrame(history.values, history.dates, history.assets, copy=False),
        traded=pd.DataFrame(history.traded, history.dates, history.assets, copy=False),
        last_prices=last_prices.iloc[:0] if from_returns else last_prices,
        last_dates=last_dates.iloc[:0] if from_returns else last_dates,
        periods_per_year=history.periods_per_year(first, last),
        currencies=quotes.currencies,
        warnings=(
            *quotes.warnings,
            *unused_keys(settings, source, outside.asked, own=own, returns=from_returns),
            *calendar_warnings,
            *price_warnings(quotes.prices),
            *early_ends(last_dates, quotes.prices.index),
        ),
        sources=quotes.sources,
        available=available,
        _history=history,
    )


def _history(
    prices: pd.DataFrame, source: Quotes, settings: DataSettings, from_returns: bool
) -> tuple[PriceHistory, list[str]]:
    """The prices on one calendar, carried over short gaps; and warnings."""
    table, period, warnings = on_one_calendar(prices, settings.frequency)
    if refusals := not_positive(table, source.issues):
        table = table.where((table > 0) & (table < np.inf))
        warnings.append(f"Before the window, and taken as missing: {refusals[max(refusals)]}")
    max_gap = period.max_gap if settings.max_gap is None else settings.max_gap
    if from_returns and settings.gaps != "fill" and settings.max_gap is None:
        max_gap = 0  # A missing return, unlike a missing price, is not made up by the next.
    values = table.to_numpy()
    traded = ~np.isnan(values)
    if max_gap and not traded.all():
        values = table.ffill(limit=max_gap).to_numpy()
    values = np.ascontiguousarray(values)
    return PriceHistory(
        values, traded, table.index, table.columns, period, settings, refusals
    ), warnings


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
    present = values[-1:] > 0 if all_positive(values[-1:]) else values > 0
    columns = np.flatnonzero(present.any(axis=0))
    if not columns.size and np.isnan(values).all():
        raise InputError("The chosen assets have no prices. Check assets, start and end in [data].")
    rows = len(values) - 1 - present[::-1].argmax(axis=0)[columns]
    assets, dates = quotes.prices.columns, quotes.prices.index.to_numpy()[rows]
    assets = assets if len(columns) == len(assets) else assets[columns]
    last = values[rows, columns]
    if quotes.closes is not None:
        closes = quotes.closes.to_numpy()[rows, columns]
        last = np.where(np.isnan(closes), last, closes)
    for at in np.flatnonzero(last <= 0).tolist():
        raise InputError(
            f"The plain close of {assets[at]} is {last[at]:g} on {str(dates[at])[:10]}, which is "
            "not a positive price. Correct it, or leave the cell blank."
        )
    return pd.Series(last, assets), pd.Series(dates, assets)
