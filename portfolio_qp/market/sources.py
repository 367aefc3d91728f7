"""Quotes from the source that the settings name: files of prices or returns, or Yahoo."""

import datetime as dt
import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from portfolio_qp.currency import pair_within
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.cleaning.bars import Bars, examined
from portfolio_qp.market.cleaning.checks import price_warnings
from portfolio_qp.market.cleaning.issues import require_positive, warnings_about
from portfolio_qp.market.cleaning.returns import as_fractions
from portfolio_qp.market.prices import read_files
from portfolio_qp.market.quotes import Quotes, quotes_from_frame
from portfolio_qp.market.yahoo import Yahoo
from portfolio_qp.strategy.data import DataSettings, DateOrder, DecimalMark, FxClose
from portfolio_qp.strategy.unused.data import unused_data_keys

PathName = str | os.PathLike[str]
# Marks a table whose exchange rates have been checked, so that they are not moved twice.
_AT_DAY_END = "portfolio_qp.rates_at_day_end"
# Holds by asset the currency of a table that was read, and a date and price to know it again by.
_CURRENCIES = "portfolio_qp.currencies"
# Holds by asset the date of the last split that the prices of a table are adjusted for.
_LAST_SPLITS = "portfolio_qp.last_splits"


def read_prices(
    source: PathName | Iterable[PathName],
    *,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    date_order: DateOrder | None = None,
    sheet: str | None = None,
    column: str | None = None,
    adjusted: bool | None = None,
    repair: bool = False,
    fx_close: FxClose | None = None,
) -> pd.DataFrame:
    """Prices from files, globs or folders: a row a date, a column an asset, NaN where none.

    The options are needed only where a file cannot settle them itself; the error then says so.
    """
    settings = checked_settings(
        prices=list(source)
        if isinstance(source, Iterable) and not isinstance(source, str)
        else source,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
        sheet=sheet,
        column=column,
        adjusted=adjusted,
        repair=repair,
        fx_close=fx_close,
    )
    return _announced(load_quotes(settings, Path()))


def fetch_prices(
    tickers: str | Iterable[str],
    *,
    start: dt.date | str | None = None,
    end: dt.date | str | None = None,
    offline: bool = False,
    refresh: bool = False,
    repair: bool = False,
    progress: bool = False,
    session: object = None,
) -> pd.DataFrame:
    """Adjusted daily closes from Yahoo Finance, each in its listing currency; `end` is inclusive.

    Today's cache is used unless `refresh`, and any cache if `offline`. `repair` mends faulty
    dividends and splits. `session` is an HTTP session for yfinance to use.
    """
    names = tickers.replace(",", " ").split() if isinstance(tickers, str) else list(tickers)
    switches = {"offline": offline, "refresh": refresh, "repair": repair}
    settings = checked_settings(tickers=names, start=start, end=end, **switches)
    quotes = _downloaded(Yahoo(settings, progress, session).quotes(names), settings)
    return _announced(_checked(quotes))


def load_quotes(settings: DataSettings, folder: Path, progress: bool = False) -> Quotes:
    """The source's figures from `start` to `end`, with warnings about any that look wrong."""
    quotes = source_quotes(settings, folder, Yahoo(settings, progress))
    unused = unused_data_keys(
        settings,
        quotes.prices.columns,
        [],
        is_own_source=True,
        has_returns=bool(settings.returns),
        has_plain_closes=quotes.closes is not None,
    )
    quotes = replace(quotes, warnings=(*quotes.warnings, *unused))
    return quotes if settings.returns else _checked(quotes)


def source_quotes(settings: DataSettings, folder: Path, yahoo: Yahoo) -> Quotes:
    """The source's prices, or its returns as fractions, from `start` to `end`."""
    if settings.tickers:
        return _downloaded(yahoo.quotes(settings.tickers), settings)
    if patterns := settings.prices or settings.returns:
        return between(read_files(patterns, Path(folder), settings), settings)
    raise InputError("No data is named. Set prices, returns or tickers in [data].")


def given_quotes(prices: Any, returns: Any, settings: DataSettings) -> Quotes:
    """A caller's table of prices, or else of returns, from `start` to `end`."""
    if prices is not None and returns is not None:
        raise InputError("prices and returns are both given. Keep one.")
    if prices is None:
        quotes = quotes_from_frame(returns, "returns")
        return between(as_fractions(quotes, settings.return_units, "returns"), settings)
    quotes = quotes_from_frame(prices)
    if not prices.attrs.get(_AT_DAY_END):
        quotes = replace(examined(Bars(quotes.prices), settings), sources=quotes.sources)
    quotes = _with_currencies(quotes, prices.attrs.get(_CURRENCIES, {}), settings)
    return _with_later_splits(between(quotes, settings), prices.attrs.get(_LAST_SPLITS, {}))


def _with_later_splits(quotes: Quotes, noted: dict[str, str]) -> Quotes:
    """With a warning about splits after the last date, which a table of prices cannot undo."""
    last = f"{quotes.prices.index[-1]:%Y-%m-%d}"
    later = [
        f"{name} ({day})" for name, day in noted.items() if name in quotes.prices and day > last
    ]
    if not later:
        return quotes
    warning = (
        f"prices: adjusted for the later split of {listing(later)}, so any order is in the shares "
        f"of after it, and not in those of {last}. For the prices that were paid then, name the "
        "source in data.prices or data.tickers instead."
    )
    return replace(quotes, warnings=(*quotes.warnings, warning))


def _with_currencies(quotes: Quotes, noted: dict[str, list[Any]], settings: DataSettings) -> Quotes:
    """The currencies that a caller's table was read in, for the prices that are still as read."""
    currencies, changed = {}, []
    for name, (code, day, price) in noted.items():
        if name in quotes.prices and name not in settings.currencies:
            now = quotes.prices[name].get(day)
            if now == price:
                currencies[name] = code
            else:
                changed.append(name)
    if changed and "default" not in settings.currencies:
        example = f'currencies = {{ "{changed[0]}" = "{noted[changed[0]][0]}" }}'
        raise InputError(
            f"prices: {listing(changed)} came in several currencies or in a minor unit, and were "
            f"changed or cut short since. State their currencies now in [data], as {example}."
        )
    return replace(quotes, currencies=currencies)


@dataclass
class RateSource:
    """Finds the exchange rates that the table of prices lacks, and notes which were `asked`."""

    settings: DataSettings
    folder: Path
    yahoo: Yahoo
    use_tickers: bool
    asked: list[str] = field(default_factory=list)

    def __call__(self, code: str, deposit: str) -> Quotes | None:
        settings = self.settings
        if settings.fx == ("yahoo",) or (not settings.fx and settings.tickers and self.use_tickers):
            quotes = self.yahoo.rates(code, deposit)
        elif settings.fx:
            quotes = self._from_files
        else:
            return None
        self.asked.append(code)
        # A rate from just before `start` may have to convert the first price.
        early = settings.start and max(settings.start, dt.date(1, 1, 8)) - dt.timedelta(days=7)
        dates = settings.model_copy(update={"start": early})
        return _checked(_downloaded(quotes, dates, "Exchange rates"))

    @cached_property
    def _from_files(self) -> Quotes:
        as_prices = self.settings.model_copy(update=dict.fromkeys(["returns", "sheet", "column"]))
        return read_files(self.settings.fx or (), Path(self.folder), as_prices)


def between(quotes: Quotes, settings: DataSettings, place: str = "[data]") -> Quotes:
    """The rows from `start` to `end`, both inclusive."""
    if settings.start is None and settings.end is None:
        return quotes
    start, end = (day and pd.Timestamp(day) for day in (settings.start, settings.end))
    prices = quotes.prices.loc[start:end]
    if prices.empty:
        dates = quotes.prices.index
        raise InputError(
            f"{place}: no dates lie between start and end; the data runs from "
            f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}. Change start or end."
        )
    closes = None if quotes.closes is None else quotes.closes.loc[start:end]
    return replace(quotes, prices=prices, closes=closes)


def _downloaded(quotes: Quotes, settings: DataSettings, place: str = "Yahoo Finance") -> Quotes:
    quotes = between(quotes, settings, place)
    empty = quotes.prices.columns[quotes.prices.isna().all()]
    notes = [f"{', '.join(empty)}: no prices between start and end."] if len(empty) else []
    return replace(quotes, warnings=(*quotes.warnings, *notes))


def _checked(quotes: Quotes) -> Quotes:
    """The quotes with warnings about prices that look wrong. One of zero or less is refused."""
    require_positive(quotes)
    found = (*warnings_about(quotes), *price_warnings(quotes.prices))
    return replace(quotes, warnings=(*quotes.warnings, *found))


def _announced(quotes: Quotes) -> pd.DataFrame:
    """The prices for a Python caller, with the warnings raised and the facts kept in `attrs`."""
    for message in quotes.warnings:
        warnings.warn(message, stacklevel=3)
    kinds = {issue.kind for issue in quotes.issues}
    if "unchecked rate" not in kinds and any(map(pair_within, quotes.prices.columns)):
        quotes.prices.attrs[_AT_DAY_END] = True
    noted = {}
    for name, code in quotes.telling_currencies.items():
        if len(series := quotes.prices[name].dropna()):
            noted[name] = [code, f"{series.index[-1]:%Y-%m-%d}", float(series.iloc[-1])]
    if noted:
        quotes.prices.attrs[_CURRENCIES] = noted
    if splits := {name: own.ratios.index for name, own in quotes.splits.items() if len(own.ratios)}:
        days = {name: f"{dates.max():%Y-%m-%d}" for name, dates in splits.items()}
        quotes.prices.attrs[_LAST_SPLITS] = days
    return quotes.prices


def checked_settings(**given: Any) -> DataSettings:
    """Arguments as the keys of [data] that they stand for."""
    try:
        return DataSettings(**given)
    except ValidationError as error:
        fault = error.errors()[0]
        message = fault["msg"].removeprefix("Value error, ")
        raise InputError(": ".join([*map(str, fault["loc"][:1]), message])) from None
