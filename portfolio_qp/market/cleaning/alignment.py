"""Prices on one calendar, carried over short gaps, and the part of them that estimates may use."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio_qp.market.cleaning.calendar import DAILY, Periodicity, on_one_calendar
from portfolio_qp.market.cleaning.issues import not_positive
from portfolio_qp.market.cleaning.window import PriceHistory
from portfolio_qp.market.quotes import DataIssue
from portfolio_qp.strategy.data import DataSettings

# A week's or a month's close may be dated on its last trading day, or on its last calendar day.
LONG_WEEKEND = pd.Timedelta(days=3)


@dataclass(frozen=True, eq=False)
class Aligned:
    """`prices`, `traded` and `delistings` are as in `Market`. Windows are cut from `history`."""

    prices: pd.DataFrame
    traded: pd.DataFrame
    delistings: dict[str, int]
    history: PriceHistory
    warnings: list[str]


def align(
    prices: pd.DataFrame,
    settings: DataSettings,
    issues: Collection[DataIssue],
    shown: list[str],
    delisted: Collection[str],
    *,
    are_returns: bool,
) -> Aligned:
    """The series that are `shown` take the others' dates. The `delisted` have no later ones."""
    own = prices.drop(columns=shown) if shown else prices
    table, period, warnings = on_one_calendar(own, settings.frequency)
    if shown:
        table = table.join(_on_dates(prices[shown], table.index, period))[prices.columns]
    if refusals := not_positive(table, issues):
        table = table.where((table > 0) & (table < np.inf))
        warnings.append(f"Before the window, and taken as missing: {refusals[max(refusals)]}")
    max_gap = period.max_gap if settings.max_gap is None else settings.max_gap
    if are_returns and settings.gaps != "fill" and settings.max_gap is None:
        max_gap = 0  # A missing return, unlike a missing price, is not made up by the next.
    traded = ~np.isnan(table.to_numpy())
    carried = table.ffill(limit=max_gap) if max_gap and not traded.all() else table
    if shown:  # No gap is long enough to delist a benchmark.
        carried = carried.fillna(table[shown].ffill(limit_area="inside"))
    values = np.ascontiguousarray(carried.to_numpy())

    usable, was_traded = values, traded
    delistings = {}
    if delisted:
        values, usable, was_traded = values.copy(), values.copy(), traded.copy()
    for name in delisted:
        column = table.columns.get_loc(name)
        row = delistings[name] = len(table) - 1 - int(traded[::-1, column].argmax())
        values[row + 1 :, column] = np.nan
        usable[row:, column] = np.nan
        was_traded[row:, column] = False
    history = PriceHistory(
        usable, was_traded, table.index, table.columns, period, settings, refusals, delistings
    )
    return Aligned(
        prices=pd.DataFrame(values, table.index, table.columns, copy=False),
        traded=pd.DataFrame(traded, table.index, table.columns, copy=False),
        delistings=delistings,
        history=history.of(own.columns.tolist()) if shown else history,
        warnings=warnings,
    )


def _on_dates(prices: pd.DataFrame, dates: pd.Index, period: Periodicity) -> pd.DataFrame:
    """The prices on those dates, with NaN where a series has none."""
    if period is DAILY:
        return prices.reindex(dates)
    columns = {}
    for name, column in prices.items():
        own = column.dropna()
        before = own.reindex(dates, method="ffill", tolerance=LONG_WEEKEND)
        columns[name] = before.fillna(own.reindex(dates, method="bfill", tolerance=LONG_WEEKEND))
    return pd.DataFrame(columns, dates)
