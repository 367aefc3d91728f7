"""Quotes from the source that the settings name: files of prices or returns, or Yahoo."""

import datetime as dt
import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from portfolio_qp.errors import InputError
from portfolio_qp.market.cleaning.checks import suspicions
from portfolio_qp.market.cleaning.conversion import RateSource
from portfolio_qp.market.prices import read_files
from portfolio_qp.market.quotes import Quotes, require_positive
from portfolio_qp.market.yahoo import Yahoo
from portfolio_qp.strategy.data import DataSettings, DateOrder, DecimalMark

PathName = str | os.PathLike[str]


def read_prices(
    source: PathName | Iterable[PathName],
    *,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    date_order: DateOrder | None = None,
    sheet: str | None = None,
    column: str | None = None,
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
    )
    return _announced(load_quotes(settings, Path()))


def fetch_prices(
    tickers: str | Iterable[str],
    *,
    start: dt.date | str | None = None,
    end: dt.date | str | None = None,
    offline: bool = False,
    progress: bool = False,
    session: object = None,
) -> pd.DataFrame:
    """Adjusted daily closes from Yahoo Finance, each in its listing currency; `end` is inclusive.

    `offline` reads the cache instead. `session` is an HTTP session for yfinance to use.
    """
    names = tickers.replace(",", " ").split() if isinstance(tickers, str) else list(tickers)
    settings = checked_settings(tickers=names, start=start, end=end, offline=offline)
    quotes = _usable(Yahoo(offline, progress, session).quotes(names), settings)
    return _announced(_checked(quotes))


def load_quotes(settings: DataSettings, folder: Path, progress: bool = False) -> Quotes:
    """The source's figures from `start` to `end`, with warnings about any that look wrong."""
    quotes = source_quotes(settings, folder, progress)
    return quotes if settings.returns else _checked(quotes)


def source_quotes(settings: DataSettings, folder: Path, progress: bool) -> Quotes:
    """The source's prices, or its returns as fractions, from `start` to `end`."""
    if settings.tickers:
        return _usable(Yahoo(settings.offline, progress).quotes(settings.tickers), settings)
    if patterns := settings.prices or settings.returns:
        return between(read_files(patterns, Path(folder), settings), settings)
    raise InputError("No data is named. Set prices, returns or tickers in [data].")


def rate_source(
    settings: DataSettings, folder: Path, progress: bool, *, use_tickers: bool
) -> RateSource:
    """Where to find the exchange rates that the table of prices lacks."""

    @cache
    def from_files() -> Quotes:
        as_prices = settings.model_copy(update={"returns": None, "sheet": None, "column": None})
        return read_files(settings.fx or (), Path(folder), as_prices)

    def find(code: str, deposit: str) -> Quotes | None:
        if settings.fx == ("yahoo",) or (not settings.fx and settings.tickers and use_tickers):
            quotes = Yahoo(settings.offline, progress).rates(code, deposit)
        elif settings.fx:
            quotes = from_files()
        else:
            return None
        # A rate from just before `start` may have to convert the first price.
        early = settings.start and max(settings.start, dt.date(1, 1, 8)) - dt.timedelta(days=7)
        dates = settings.model_copy(update={"start": early})
        return _checked(_usable(quotes, dates, "Exchange rates"))

    return find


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


def _usable(quotes: Quotes, settings: DataSettings, place: str = "Yahoo Finance") -> Quotes:
    """Cut the dates first, so that `start` can leave faulty early prices behind."""
    quotes = between(quotes, settings, place)
    require_positive(quotes.prices, place)
    empty = quotes.prices.columns[quotes.prices.isna().all()]
    notes = [f"{', '.join(empty)}: no prices between start and end."] if len(empty) else []
    return replace(quotes, warnings=(*quotes.warnings, *notes))


def _checked(quotes: Quotes) -> Quotes:
    return replace(quotes, warnings=(*quotes.warnings, *suspicions(quotes.prices)))


def _announced(quotes: Quotes) -> pd.DataFrame:
    for message in quotes.warnings:
        warnings.warn(message, stacklevel=3)
    return quotes.prices


def checked_settings(**given: Any) -> DataSettings:
    """Arguments as the keys of [data] that they stand for."""
    try:
        return DataSettings(**given)
    except ValidationError as error:
        fault = error.errors()[0]
        message = fault["msg"].removeprefix("Value error, ")
        raise InputError(": ".join([*map(str, fault["loc"][:1]), message])) from None
