"""The money traded in each asset, and how much its price moves, from the recent past."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from portfolio_qp.currency import is_currency
from portfolio_qp.market.quotes import Quotes

TRADING_DAYS = 252
# The usual volume is the median of so many trading days: a quarter.
_USUAL_DAYS = 63
# Rows that are usually more calendar days apart than this are not daily bars.
_DAILY_STEP, _RECENT_STEPS = 4, 5
# Vendors give the volume of a coin such as BTC-USD in money already.
_COIN = re.compile(r"[A-Z0-9]+-([A-Z]{3})")


def money_traded(volumes: pd.DataFrame | None, closes: pd.DataFrame) -> pd.DataFrame | None:
    """Close × volume, for the assets that have volumes."""
    if volumes is None:
        return None
    coins = [name for name in volumes.columns if _is_coin(name)]
    return volumes * closes.reindex_like(volumes).assign(**dict.fromkeys(coins, 1.0))


def joined_volumes(parts: Sequence[Callable[[], pd.DataFrame | None]]) -> pd.DataFrame | None:
    """Of several tables. Where two have a figure, the first counts."""
    tables = [table for read in parts if (table := read()) is not None]
    if not tables:
        return None
    side_by_side = pd.concat(tables, axis=1, sort=True)
    if side_by_side.columns.is_unique:
        return side_by_side
    return side_by_side.T.groupby(level=0, sort=False).first().T


def daily_volumes(source: Quotes, converted: Quotes) -> pd.DataFrame | None:
    """The money traded a day in the deposit currency, on the source's own dates up to its last.

    A weekly or monthly bar is shared among its trading days.
    """
    if (volumes := source.volumes()) is None:
        return None
    names = volumes.columns.intersection(converted.prices.columns)
    exchange_rates = converted.prices[names] / source.prices[names]
    volumes = volumes[names].reindex(exchange_rates.index) * exchange_rates
    return volumes.where(volumes >= 0) / volumes.apply(_trading_days_by_row)


def _trading_days_by_row(volumes: pd.Series) -> pd.Series:
    """From the last few steps between its dates, as a history may turn from weeks to days."""
    steps = volumes.dropna().index.to_series().diff().dt.days
    steps = steps.rolling(_RECENT_STEPS, min_periods=1).median().bfill()
    days: pd.Series = (steps * TRADING_DAYS / 365.25).where(steps > _DAILY_STEP, 1.0)
    return days.reindex(volumes.index)


def _is_coin(name: str) -> bool:
    found = _COIN.fullmatch(name)
    return bool(found and is_currency(found[1]))


@dataclass(frozen=True, eq=False)
class RecentTrading:
    """What the market's own record says on one date. Nothing later is looked at."""

    prices: pd.DataFrame
    volumes: pd.DataFrame | None  # as `daily_volumes` gives them
    date: dt.date
    window: int | None  # the returns that a volatility looks back on; None for all
    periods_per_year: float

    @cached_property
    def usual_volumes(self) -> pd.Series:
        """By asset: the median of its last 63 trading days, where it has any volume."""
        if self.volumes is None:
            return pd.Series(dtype=float)
        # Other exchanges' holidays add rows, and half a year holds enough of an asset's own.
        today = pd.Timestamp(min(self.date, self.volumes.index[-1].date()))
        recent = self.volumes.loc[today - pd.Timedelta(days=183) : today]
        days = recent.apply(_trading_days_by_row) if len(recent) < _USUAL_DAYS else recent.notna()
        later_days = days[::-1].cumsum()[::-1] - days
        return recent.where(later_days < _USUAL_DAYS).median().dropna()

    def volatility(self, long: str, short: str | None = None) -> float:
        """The yearly volatility of an asset, or of one against another. NaN without returns."""
        past = self.prices.loc[: pd.Timestamp(self.date)]
        past = past.iloc[-(self.window or len(past)) - 1 :]
        if long not in past and short not in past:
            return np.nan
        series = past.get(long, 1.0) / past.get(short or "", 1.0)
        returns = pd.Series(series).pct_change()
        return float(returns.std() * np.sqrt(self.periods_per_year))
