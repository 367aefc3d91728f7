"""When a strategy's dated tables allow a decision, and warnings on them."""

import datetime as dt
from bisect import bisect_left
from collections.abc import Iterator, Mapping

import numpy as np

from portfolio_qp.errors import listing
from portfolio_qp.market import Market
from portfolio_qp.strategy.dated import Dated, DatedMatrix
from portfolio_qp.strategy.strategy import Strategy
from portfolio_qp.strategy.varying import Varying, datable, varying_values, with_values

# Yearly tables are common, so only what is clearly older is stale.
_STALE = dt.timedelta(days=400)
# These age, as a forecast does. A limit or a fee stands until it is changed.
_ESTIMATES = ("estimate.mean", "estimate.volatility", "estimate.factor_model.specific_volatility")
_RISKS = tuple(f"estimate.{k}" for k in ("covariance", "correlation", "volatility", "factor_model"))


def dated_among(values: Mapping[str, object]) -> dict[str, Dated]:
    return {key: value for key, value in values.items() if isinstance(value, Dated)}


def dated_tables(strategy: Strategy) -> dict[str, Dated]:
    """With the list of assets, which the `Universe` follows."""
    return dated_among({"data.assets": strategy.data.assets, **varying_values(strategy)})


def with_month_closes(strategy: Strategy, market: Market | None) -> Strategy:
    """With the entries of a month's end known at its last close, which may be days before."""
    if market is None or not (tables := dated_tables(strategy)):
        return strategy
    closes = market.month_closes()
    return with_values(
        strategy, {key: each.at_month_closes(closes) for key, each in tables.items()}
    )


def decision_date(strategy: Strategy, market: Market | None) -> dt.date:
    """`data.end`, or else the last date of the prices. A table of one date is taken as current."""
    if strategy.data.end or market is None:
        return strategy.data.end or dt.date.today()
    single = [table.rows[0] for table in dated_tables(strategy).values() if len(table) == 1]
    last: dt.date = market.prices.index[-1].date()
    return max([last, *map(dt.date.fromisoformat, single)])


def about_dates(tables: Mapping[str, Dated], date: dt.date, assets: list[str]) -> Iterator[str]:
    """Warnings about the entries that a decision on that date uses."""
    for key, table in tables.items():
        row = table.row_on(date, key)
        if isinstance(table, DatedMatrix) and table.rows[row] < f"{date - _STALE}":
            yield (
                f"{key}: its latest matrix, of {table.rows[row]}, is over a year old on {date}. "
                "Add a newer one."
            )
        if table.is_whole:
            counts = (~np.isnan(table.figures[max(row - 1, 0) : row + 1])).sum(axis=1)
            if 2 * counts[-1] < counts[0]:
                yield (
                    f"{key} has {counts[-1]} names on {table.rows[row]}, after {counts[0]} before. "
                    "Each date gives the whole list; if only changes were meant, add the rest."
                )
        elif key in _ESTIMATES:
            yield from _stale_entries(key, table, row, date, assets)


def _stale_entries(
    key: str, table: Dated, row: int, date: dt.date, assets: list[str]
) -> Iterator[str]:
    filled = ~np.isnan(table.figures[: row + 1])
    latest = row - filled[::-1].argmax(axis=0)
    is_old = filled.any(axis=0) & (latest < bisect_left(table.rows, f"{date - _STALE}"))
    used = {*assets, "default"}
    if old := [at for at in np.flatnonzero(is_old).tolist() if table.columns[at] in used]:
        yield (
            f"{key}: the latest entries for {listing(table.columns[at] for at in old)} are over a "
            f"year old on {date}, the oldest of {table.rows[latest[old].min()]}. Add newer ones."
        )


def later_entries(tables: Mapping[str, Dated], date: dt.date) -> Iterator[str]:
    """Where the prices alone set the date, a newer entry may well have been meant."""
    later = [key for key, table in tables.items() if table.rows[-1] > f"{date}"]
    if later and date < dt.date.today():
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
    counts = strategy.model.sees_return
    for key in forecasts if counts else ():
        yield (
            f"{key} is undated, so every past decision knows it, and the backtest may gain from "
            "hindsight. Give a dated table."
        )
    fixed = ["estimate.views"] if estimate.views and counts else []
    parts = [
        (key, value) for key, value, _ in datable(estimate, "estimate.") if key.startswith(_RISKS)
    ]
    constant = [key for key, value in parts if not isinstance(value, Varying | str)]
    if estimate.given_risk and constant:
        fixed += [f"estimate.{estimate.given_risk}"] if len(constant) == len(parts) else constant
    for key in fixed:
        yield (
            f"Every past decision knows {key}, so the backtest may gain from hindsight. Trust "
            "only the dates after that was written down, or remove it."
        )
