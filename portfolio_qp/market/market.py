"""One clean table of prices, from which windows of returns are cut."""

import datetime as dt
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.cleaning.alignment import LONG_WEEKEND, align
from portfolio_qp.market.cleaning.base_values import base_values
from portfolio_qp.market.cleaning.calendar import DAILY, Periodicity, month_closes, year_fractions
from portfolio_qp.market.cleaning.checks import early_ends, price_warnings
from portfolio_qp.market.cleaning.conversion import exchange_rates, in_deposit_currency
from portfolio_qp.market.cleaning.issues import all_positive
from portfolio_qp.market.cleaning.returns import bankruptcies, compounded
from portfolio_qp.market.cleaning.window import PriceHistory, Window
from portfolio_qp.market.quotes import BANKRUPTCY, DELISTING, Quotes, Splits
from portfolio_qp.market.sources import RateSource, given_quotes, source_quotes
from portfolio_qp.market.volumes import RecentTrading, daily_volumes
from portfolio_qp.market.yahoo import Yahoo
from portfolio_qp.strategy.data import DataSettings
from portfolio_qp.strategy.unused.data import unused_data_keys

_NO_CONTRACTS = pd.DataFrame()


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
    currency: str | None  # the deposit currency, where it is set or the prices state it
    exchange_rates: dict[str, pd.Series]  # by date, the worth of one of each currency converted
    base_values: pd.DataFrame  # of the quotes that are contracts: what a quantity of one is worth
    splits: dict[str, Splits]  # those that the source records, also after `end`
    delistings: dict[str, int]  # the row of an asset's delisting return, or of its bankruptcy
    shown: tuple[str, ...]  # the series that set no date, and are in no window
    volumes: pd.DataFrame | None  # the money traded a day, on the source's dates, if asked for
    _history: PriceHistory = field(repr=False)

    def recent_trading(self, date: dt.date, window: int | None) -> RecentTrading:
        return RecentTrading(self.prices, self.volumes, date, window, self.periods_per_year)

    @cached_property
    def days(self) -> list[dt.date]:
        """The date of each row."""
        return list(pd.DatetimeIndex(self.prices.index).date)

    @cached_property
    def _is_priced(self) -> np.ndarray:
        return np.asarray(~np.isnan(self.prices.to_numpy()))

    @property
    def period(self) -> Periodicity:
        return self._history.period

    @property
    def is_daily(self) -> bool:
        return self.period is DAILY

    def per_year_from(self, first: int) -> float:
        """How often the rows from that one on come. `periods_per_year` is of the last window."""
        return self._history.periods_per_year(first, len(self.prices) - 1)

    def year_fractions(self, first: int, last: int) -> np.ndarray:
        """The years that each step from row `first` to row `last` lasts."""
        per_year = self._history.periods_per_year(first, last)
        return year_fractions(self.prices.index[first : last + 1], per_year)

    def is_investable(self, row: int) -> np.ndarray:
        """For each column, whether it has a price on that row and is not delisted."""
        priced = np.array(self._is_priced[row])
        for name, last in self.delistings.items():
            priced[self.prices.columns.get_loc(name)] &= row % len(self.prices) < last
        return priced

    def portfolio_returns(self, weights: Mapping[str, float], dates: pd.Index) -> np.ndarray:
        """The returns of constant weights from each of these dates to the next.

        On a date that lacks a price the return is NaN, and the next one spans the gap.
        """
        held = {name: weight for name, weight in weights.items() if weight}
        rows = np.flatnonzero(self.traded.loc[dates, list(held)].all(axis=1))
        prices = self.prices.loc[dates[rows], list(held)].to_numpy()
        returns = np.full(len(dates), np.nan)
        returns[rows[1:]] = (prices[1:] / prices[:-1] - 1) @ np.array(list(held.values()))
        return returns[1:]

    def month_closes(self) -> dict[dt.date, dt.date]:
        """The last close of each month that is over, by that month's last calendar day."""
        return month_closes(self.prices.index, self.period)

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
    is_shown: Callable[[str], bool] | None = None,
    is_leg: Callable[[str], bool] | None = None,
    with_volumes: bool = False,
    progress: bool = False,
) -> Market:
    """Read, convert and align the data. `needed` replaces the assets.

    `prices` or `returns` replaces the source. `beside` adds series, such as a benchmark, on the
    source's own dates. `is_shown` picks the series that must not affect any other's returns,
    and `is_leg` those that pairs are made of.
    """
    own = prices is None and returns is None
    yahoo = Yahoo(settings, progress)
    from_returns = bool(settings.returns) if own else returns is not None
    source = (
        source_quotes(settings, folder, yahoo) if own else given_quotes(prices, returns, settings)
    )
    quotes = compounded(source, settings) if from_returns else source
    if beside is not None:
        quotes = _joined(quotes, beside, is_shown)
    available = tuple(quotes.prices.columns.tolist())
    wanted = list(dict.fromkeys(needed or settings.assets or ())) or None
    outside = RateSource(settings, folder, yahoo, use_tickers=own)
    quotes, currency, rates, contracts = in_deposit_currency(
        quotes, wanted, settings, outside, None if from_returns else is_leg
    )
    last_prices, last_dates = _latest(quotes)
    failed = bankruptcies(source.prices) if from_returns else _ended_by(BANKRUPTCY, source)
    ended = _ended_by(DELISTING, source) | failed
    ended = {name: day for name, day in ended.items() if name in quotes.prices}
    unexplained_ends = last_dates.drop(list(ended), errors="ignore") if ended else last_dates
    shown = list(filter(is_shown, quotes.prices.columns.tolist())) if is_shown else []
    if len(shown) == quotes.prices.shape[1]:
        shown = []
    aligned = align(quotes.prices, settings, source.issues, shown, ended, are_returns=from_returns)
    history = aligned.history
    last = len(history.dates) - 1
    first = last - (settings.window or last)
    history.require_positive(first, last)
    return Market(
        prices=aligned.prices,
        traded=aligned.traded,
        last_prices=last_prices.iloc[:0] if from_returns else last_prices,
        last_dates=last_dates.iloc[:0] if from_returns else last_dates,
        periods_per_year=history.periods_per_year(first, last),
        currencies=quotes.currencies,
        warnings=(
            *quotes.warnings,
            *unused_data_keys(
                settings,
                source.prices.columns,
                outside.asked,
                is_own_source=own,
                has_returns=from_returns,
                has_plain_closes=source.closes is not None,
            ),
            *aligned.warnings,
            *price_warnings(_while_listed(quotes.prices, ended)),
            *early_ends(unexplained_ends, quotes.prices.index),
            *_delisting_warnings(ended, failed),
        ),
        sources=quotes.sources,
        available=available,
        currency=currency,
        exchange_rates=rates,
        base_values=base_values(aligned.prices[contracts], str(currency), rates)
        if contracts
        else _NO_CONTRACTS,
        splits=quotes.splits,
        delistings=aligned.delistings,
        shown=tuple(shown),
        volumes=daily_volumes(source, quotes) if with_volumes else None,
        _history=history,
    )


def load_exchange_rates(
    codes: Iterable[str],
    deposit: str,
    settings: DataSettings,
    folder: Path,
    prices: pd.DataFrame | None = None,
) -> tuple[dict[str, pd.Series], dict[str, str]]:
    """By date, the worth of each currency that the prices or `fx` give; and the sources read.

    They go back before `start`, as a lot may have been bought then.
    """
    settings = settings.model_copy(update={"start": None, "refresh": False})
    yahoo = Yahoo(settings)
    quotes = Quotes(pd.DataFrame())
    if prices is not None:
        quotes = given_quotes(prices, None, settings)
    elif settings.prices:
        quotes = source_quotes(settings, folder, yahoo)
    outside = RateSource(settings, folder, yahoo, use_tickers=prices is None)
    return exchange_rates(codes, quotes, deposit, settings, outside)


def _ended_by(kind: str, quotes: Quotes) -> dict[str, pd.Timestamp]:
    found = (issue for issue in quotes.issues if issue.kind == kind)
    return {
        each.asset: each.date for each in found if each.date and each.date in quotes.prices.index
    }


def _while_listed(prices: pd.DataFrame, ended: dict[str, pd.Timestamp]) -> pd.DataFrame:
    if not ended:
        return prices
    ends = pd.Series(ended).reindex(prices.columns).to_numpy()
    return prices.mask(prices.index.to_numpy()[:, None] >= ends)


def _delisting_warnings(ended: dict[str, pd.Timestamp], failed: Collection[str]) -> Iterator[str]:
    cases = {name: f"{name} ({day:%Y-%m-%d})" for name, day in ended.items()}
    if bankrupt := [case for name, case in cases.items() if name in failed]:
        yield f"A last return of -100% was read as a bankruptcy: {listing(bankrupt)}."
    if delisted := [case for name, case in cases.items() if name not in failed]:
        yield f"The last price includes a delisting return for {listing(delisted)}."


def _joined(quotes: Quotes, beside: Quotes, is_shown: Callable[[str], bool] | None) -> Quotes:
    """A series that is only shown keeps its own dates for now, as they set none of the market's."""
    added = beside.prices.drop(columns=quotes.prices.columns, errors="ignore")
    dates = quotes.prices.index
    if is_shown and all(map(is_shown, added.columns)):
        dates = dates.union(added.loc[dates[0] - LONG_WEEKEND : dates[-1] + LONG_WEEKEND].index)
    return replace(
        quotes,
        prices=quotes.prices.reindex(dates).join(added),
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
