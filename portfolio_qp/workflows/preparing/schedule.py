"""When a strategy trades: its first date, and a schedule that rests on dates."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market import Market
from portfolio_qp.strategy.backtest import ON_CHANGE, BacktestSettings
from portfolio_qp.strategy.dated import Dated
from portfolio_qp.strategy.functions import Function
from portfolio_qp.strategy.strategy import Strategy
from portfolio_qp.strategy.varying import with_values
from portfolio_qp.workflows.preparing.dating import dated_tables

TARGETS = ("model.weights", "data.assets")


def with_schedule(strategy: Strategy, market: Market | None) -> Strategy:
    """With dates in place of `on-change`, and with each date as the prices have it."""
    settings, tables = strategy.backtest, dated_tables(strategy)
    changes: dict[str, object] = {}
    if settings.every == ON_CHANGE and tables:
        days = sorted({day for key in _followed(tables) for day in tables[key].changes()})
        changes["backtest.every"] = tuple(map(dt.date.fromisoformat, days))
    if market and isinstance(settings.every, tuple):
        changes["backtest.every"] = _at_month_closes(settings.every, market)
    if market and settings.first_trade:
        (changes["backtest.first_trade"],) = _at_month_closes([settings.first_trade], market)
    return with_values(strategy, changes)


def _followed(tables: Mapping[str, Dated]) -> list[str]:
    return [key for key in TARGETS if key in tables] or list(tables)


def unfollowed_function(strategy: Strategy) -> Iterator[str]:
    """A warning that `on-change` cannot see when a function would give another target."""
    is_computed = isinstance(strategy.model.weights, Function)
    if is_computed and strategy.backtest.every == ON_CHANGE:
        yield (
            f'backtest.every = "on-change" follows {listing(_followed(dated_tables(strategy)))}, '
            "and model.weights is computed only on those dates. To follow its own changes, give "
            "it as a dated table."
        )


def _at_month_closes(days: Sequence[dt.date], market: Market) -> tuple[dt.date, ...]:
    """Without daily prices, a month's last day would otherwise wait for a whole period."""
    if market.is_daily:
        return tuple(days)
    table = Dated([day.isoformat() for day in days], [], np.zeros((len(days), 0)))
    return tuple(map(dt.date.fromisoformat, table.at_month_closes(market.month_closes()).rows))


def first_row(
    settings: BacktestSettings, tables: Mapping[str, Dated], market: Market, window: int
) -> tuple[int, list[str]]:
    """Where a backtest starts, with any warning. The window is full, and every table has begun."""
    if settings.every == ON_CHANGE:
        raise InputError(
            'backtest.every = "on-change" follows a dated table, and the strategy has none. Give '
            "model.weights by date, or use another schedule."
        )
    begins = {key: _row_of(table.rows[0], market) for key, table in tables.items()}
    earliest = max([window, *begins.values()])
    late_key = max(begins, key=begins.__getitem__) if earliest > window else None
    if late_key and earliest > _last_row(settings, market):
        raise InputError(
            f"{late_key} begins on {tables[late_key].rows[0]}, which leaves no returns to test on. "
            "Add earlier entries."
        )
    day = f"{market.prices.index[earliest]:%Y-%m-%d}"
    if settings.first_trade is None:
        warning = f"The backtest starts on {day}, as {late_key} has no earlier entry."
        return earliest, [warning] if late_key else []
    row = _row_of(settings.first_trade, market)
    if row < earliest:
        cause = f"{late_key} has no entry" if late_key else "data.window is not full"
        raise InputError(
            f"backtest.first_trade is {settings.first_trade}, but {cause} until {day}. Start then "
            "or later, or supply a longer history."
        )
    if row > _last_row(settings, market):
        raise InputError(
            f"backtest.first_trade is {settings.first_trade}, which leaves no returns to test on: "
            f"the data ends on {market.prices.index[-1]:%Y-%m-%d}. Start earlier."
        )
    gap = market.prices.index[row].date() - settings.first_trade
    is_before_data = row == 0 and gap > dt.timedelta(days=7)
    return row, [f"The backtest starts on {day}, as the prices do."] if is_before_data else []


def first_listed_row(settings: BacktestSettings, market: Market, earliest: int) -> int:
    """Without a first trade, a list of dates starts on the first of them that can be traded."""
    assert isinstance(settings.every, tuple)
    if settings.first_trade:
        return earliest
    if not (rows := _listed_rows(settings, market, earliest)):
        raise InputError(
            f"backtest.every has no date {_span(settings, market, earliest)}. Add one, or supply "
            "a longer history."
        )
    return min(rows.values())


def unused_dates(settings: BacktestSettings, market: Market, earliest: int) -> Iterator[str]:
    """A warning for the listed dates on which nothing can be traded."""
    assert isinstance(settings.every, tuple)
    used = _listed_rows(settings, market, earliest)
    if unused := [str(day) for day in settings.every if day not in used]:
        yield (
            f"backtest.every: nothing is traded for {listing(unused)}. Its dates must lie "
            f"{_span(settings, market, earliest)}."
        )


def _listed_rows(settings: BacktestSettings, market: Market, earliest: int) -> dict[dt.date, int]:
    assert isinstance(settings.every, tuple)
    rows = {day: _row_of(day, market) for day in settings.every}
    begin, last = market.prices.index[0].date(), _last_row(settings, market)
    return {day: row for day, row in rows.items() if earliest <= row <= last and day >= begin}


def _span(settings: BacktestSettings, market: Market, earliest: int) -> str:
    first, last = market.prices.index[[earliest, _last_row(settings, market)]]
    return f"from {first:%Y-%m-%d} to {last:%Y-%m-%d}, when a trade is possible"


def _row_of(day: dt.date | str, market: Market) -> int:
    """The first close on or after that day."""
    days = market.prices.index.to_numpy().astype("datetime64[D]")
    return int(days.searchsorted(np.datetime64(day, "D")))


def _last_row(settings: BacktestSettings, market: Market) -> int:
    """The last on which a decision can still earn a return."""
    return len(market.prices) - 2 - settings.delay
