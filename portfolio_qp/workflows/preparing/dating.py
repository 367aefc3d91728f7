"""Which of a strategy's tables are dated, when they allow a decision, and warnings on them."""

import datetime as dt
from collections.abc import Iterator
from typing import Any

import numpy as np

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market import Market
from portfolio_qp.strategy.invocation import seeks_return
from portfolio_qp.strategy.sheets import Dated
from portfolio_qp.strategy.strategy import Strategy

# In these each date gives the whole list. In the others a name keeps its figure until the next.
_WHOLE = ("data.assets", "benchmark.weights", "estimate.market_weights", "model.weights")
DATED = ("estimate.mean", "estimate.rates", "model.risk_free", *_WHOLE)
# Yearly tables are common, so only what is clearly older is stale.
_STALE = dt.timedelta(days=400)


def setting(strategy: Strategy, key: str) -> Any:
    found: Any = strategy
    for name in key.split("."):
        found = getattr(found, name, None)
    return found


def dated_tables(strategy: Strategy) -> dict[str, Dated]:
    return {key: table for key in DATED if isinstance(table := setting(strategy, key), Dated)}


def with_month_closes(strategy: Strategy, market: Market | None) -> Strategy:
    """With the entries of a month's end known at its last close, which may be days before."""
    if market is None or not (tables := dated_tables(strategy)):
        return strategy
    closes = market.month_closes()
    moved = {key: table.at_month_closes(closes) for key, table in tables.items()}
    changes = {key: table for key, table in moved.items() if table is not tables[key]}
    return strategy.replace(changes) if changes else strategy


def as_members(table: Dated) -> Dated:
    """A table of ones and zeros may list only the changes. Any other lists all on each date."""
    flags = table.figures[~np.isnan(table.figures)]
    return table.carried() if np.isin(flags, (0, 1)).all() and not flags.all() else table


def decision_date(strategy: Strategy, market: Market | None) -> dt.date:
    """`data.end`, or else the last date of the prices. A table of one date is taken as current."""
    if strategy.data.end or market is None:
        return strategy.data.end or dt.date.today()
    single = [table.rows[0] for table in dated_tables(strategy).values() if len(table) == 1]
    last: dt.date = market.prices.index[-1].date()
    return max([last, *map(dt.date.fromisoformat, single)])


def first_row(strategy: Strategy, market: Market, earliest: int) -> tuple[int, list[str]]:
    """Where a backtest starts: not before every dated table has an entry. It says so."""
    begins = [(table.rows[0], key) for key, table in dated_tables(strategy).items()]
    dates = market.prices.index
    if not begins or (row := int(dates.searchsorted(max(begins)[0]))) <= earliest:
        return earliest, []
    begin, key = max(begins)
    if row + strategy.backtest.delay >= len(dates) - 1:
        raise InputError(
            f"{key} begins on {begin}, which leaves no returns to test on. Add earlier entries."
        )
    return row, [f"The backtest starts on {dates[row]:%Y-%m-%d}, as {key} has no earlier entry."]


def about_dates(strategy: Strategy, date: dt.date, assets: list[str]) -> Iterator[str]:
    """Warnings about the entries that a decision on that date uses."""
    for key, table in dated_tables(strategy).items():
        row = table.row_on(date, key)
        filled = ~np.isnan(table.figures[: row + 1])
        if key in _WHOLE:
            table = as_members(table) if key == "data.assets" else table
            counts = (~np.isnan(table.figures[max(row - 1, 0) : row + 1])).sum(axis=1)
            if 2 * counts[-1] < counts[0]:
                yield (
                    f"{key} has {counts[-1]} names on {table.rows[row]}, after {counts[0]} before. "
                    "Each date gives the whole list; if only changes were meant, add the rest."
                )
            continue
        latest = np.array(table.rows)[row - filled[::-1].argmax(axis=0)]
        used = np.isin(table.columns, [*assets, "default"]) & filled.any(axis=0)
        if key == "estimate.mean" and (old := used & (latest < f"{date - _STALE}")).any():
            yield (
                f"{key}: the latest entries for {listing(np.array(table.columns)[old])} are over "
                f"a year old on {date}, the oldest of {min(latest[old])}. Add newer ones."
            )


def later_entries(strategy: Strategy, date: dt.date) -> Iterator[str]:
    """Where the prices alone set the date, a newer entry may well have been meant."""
    later = [key for key, table in dated_tables(strategy).items() if table.rows[-1] > f"{date}"]
    if later and strategy.data.end is None and date < dt.date.today():
        yield (
            f"The entries of {listing(later)} after {date} are not used. To decide on a later "
            "date, set data.end to it."
        )


def hindsight(strategy: Strategy) -> Iterator[str]:
    """What a backtest uses on every date, though it may have been known only at the end."""
    estimate, forecasts = strategy.estimate, []
    if isinstance(estimate.mean, dict) and len(set(estimate.mean.values())) > 1:
        forecasts.append("estimate.mean")
    if isinstance(estimate.market_weights, dict) and estimate.mean == "black-litterman":
        forecasts.append("estimate.market_weights")
    counts = seeks_return(strategy.model)
    for key in forecasts if counts else ():
        yield (
            f"{key} is undated, so every past decision knows it, and the backtest may gain from "
            "hindsight. Give a dated table."
        )
    fixed = ["estimate.views"] if estimate.views and counts else []
    if estimate.given_risk:
        fixed.append(f"estimate.{estimate.given_risk}")
    for key in fixed:
        yield (
            f"Every past decision knows {key}, so the backtest may gain from hindsight. Trust "
            "only the dates after that was written down, or remove it."
        )
