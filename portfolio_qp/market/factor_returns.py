"""Factor returns from files such as French's, or from a table, on the dates of the prices."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.cleaning.alignment import LONG_WEEKEND
from portfolio_qp.market.cleaning.calendar import DAILY, Periodicity, period_of
from portfolio_qp.market.market import Market
from portfolio_qp.market.prices import read_files
from portfolio_qp.market.quotes import Quotes
from portfolio_qp.market.tables.words import is_among, vocabulary
from portfolio_qp.strategy.data import EVERY_COLUMN, DataSettings, ReturnUnits

KEY = "estimate.factor_model.returns"
_RISK_FREE = vocabulary("rf r_f riskfree riskfreerate")
# Returns of other dates that explain so much more of the assets' average were meant for these.
_BETTER_FIT = 0.3
_LEAST_ROWS_A_FACTOR = 10
# Yearly figures that point to wrong units.
_LEAST_VOLATILITY, _HIGHEST_RATE = 0.005, 0.5
_MOST_HOLIDAYS = 2
_LONGEST_CLOSURE = pd.Timedelta(days=11)  # a longer gap lacks rows


def read_factor_files(
    names: tuple[str, ...], folder: Path, style: DataSettings, units: ReturnUnits | None
) -> Quotes:
    """As fractions. Each column is a factor, though it be headed Value; or the table is long."""
    styles = style.model_dump(include={"encoding", "decimal", "date_order"})
    errors = []
    for own in ({"column": EVERY_COLUMN}, {}, {"column": EVERY_COLUMN, **styles}):
        try:
            return read_files(names, folder, DataSettings(returns=names, return_units=units, **own))
        except InputError as error:
            errors.append(error)
    raise errors[-1]


@dataclass(frozen=True, eq=False)
class FactorReturns:
    """A row for each date of the prices, with the returns since the date before, or with NaN.

    `rates` is the return on cash, which French's files call RF. It is no factor.
    """

    table: pd.DataFrame
    rates: pd.Series

    @classmethod
    def of(cls, given: pd.DataFrame, market: Market) -> Self:
        """Returns of shorter periods than the prices' are compounded."""
        own = _required_period(given, market.period)
        closes = pd.DatetimeIndex(market.prices.index)
        dates = pd.DatetimeIndex(given.index)
        if own is DAILY:
            given = given.mask(pd.Series(dates, given.index).diff() > _LONGEST_CLOSURE, axis=0)
            rows, is_matched = _daily_rows(dates, closes, market.period)
        else:
            rows, is_matched = _periodic_rows(dates, closes, own)
        table = _compounded(given.to_numpy(), rows)
        table[~(is_matched[1:] & is_matched[:-1]) | (np.diff(rows) == 0)] = np.nan
        whole = pd.DataFrame(table, closes[1:], given.columns).reindex(closes)
        rates = [name for name in given.columns if is_among(name, _RISK_FREE)]
        if len(rates) == given.shape[1]:
            raise InputError(f"{KEY} has only the risk-free rate. Add a column for each factor.")
        return cls(
            whole.drop(columns=rates), whole[rates[0]] if rates else pd.Series(0.0, whole.index)
        )

    def between(self, closes: pd.Index) -> Self:
        """From each of these dates of the prices to the next."""
        rows = self.table.index.get_indexer(closes)
        both = _compounded(np.column_stack([self.table, self.rates]), rows)
        table = pd.DataFrame(both[:, :-1], closes[1:], self.table.columns)
        return type(self)(table, pd.Series(both[:, -1], closes[1:]))

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(self.table.iloc[rows], self.rates.iloc[rows])

    @property
    def is_known(self) -> np.ndarray:
        """For each row, whether it has every figure."""
        return np.asarray(~np.isnan(self.table.to_numpy().sum(axis=1) + self.rates.to_numpy()))

    def warnings(self, market: Market) -> Iterator[str]:
        yield from self._about_units(market.period.per_year)
        yield from self._about_dates(market)

    def _about_units(self, per_year: float) -> Iterator[str]:
        """A factor in other units leaves the covariance as it is, but not the exposures."""
        volatilities = np.sqrt(per_year) * self.table.std()
        if len(calm := volatilities[(volatilities > 0) & (volatilities < _LEAST_VOLATILITY)]):
            sizes = listing(f"{name} ({size:.2%})" for name, size in calm.items())
            yield (
                f"{KEY} gives a very low yearly volatility to {sizes}, so exposures may be 100 "
                "times too large. Give all columns in one unit, and check return_units."
            )
        if (rate := per_year * self.rates.mean()) > _HIGHEST_RATE:
            yield (
                f"{KEY} has a risk-free rate of {rate:.0%} a year. Give the return on cash in each "
                "period, in the units of the factors."
            )

    def _about_dates(self, market: Market) -> Iterator[str]:
        """A warning if the returns fit the prices far better one period earlier or later."""
        average = market.prices.pct_change().clip(-0.5, 0.5).mean(axis=1).to_numpy()
        fits = {lag: _fit(average, self.table.shift(lag).to_numpy()) for lag in (0, 1, -1)}
        for lag, when in ((1, "later"), (-1, "earlier")):
            if fits[lag] > fits[0] + _BETTER_FIT:
                yield (
                    f"{KEY} explains {fits[0]:.0%} of the assets' average return, but "
                    f"{fits[lag]:.0%} if dated one period {when}. Date each return, and each "
                    "price, by the close that ends its period."
                )


def _required_period(given: pd.DataFrame, wanted: Periodicity) -> Periodicity:
    own = period_of(given.index)
    for name, column in given.items():
        dates = column.dropna().index
        if len(dates) > 2 and 2 * (rarer := period_of(dates)).per_year < own.per_year:
            raise InputError(
                f"{KEY}: those of {name} are {rarer.name}, and others {own.name}. Give all "
                "factors at one frequency."
            )
    if own.per_year < wanted.per_year and own.name != wanted.name:
        raise InputError(
            f"{KEY} are {own.name}, and the prices {wanted.name}. Give {wanted.name} factor "
            f'returns, or set frequency = "{own.name}" in [data].'
        )
    if own.name == "weekly" and wanted.name != "weekly":
        raise InputError(
            f"{KEY} are weekly, and weeks do not add up to {wanted.name} periods. Give daily or "
            f"{wanted.name} factor returns."
        )
    return own


def _daily_rows(
    dates: pd.DatetimeIndex, closes: pd.DatetimeIndex, wanted: Periodicity
) -> tuple[np.ndarray, np.ndarray]:
    """For each close, the last row up to it, or −1; and whether that row ends at that close."""
    rows = dates.searchsorted(closes, side="right") - 1
    slack = pd.Timedelta(0) if wanted is DAILY else LONG_WEEKEND
    is_matched = (closes - dates[rows] <= slack) & (closes < dates[-1] + pd.offsets.BDay())
    is_matched &= rows >= 0
    if before := int(np.count_nonzero(rows < 0)):  # the first return began at the close before it
        is_matched[before - 1] = dates[0] - closes[before - 1] <= LONG_WEEKEND + pd.Timedelta(
            days=1
        )
    return rows, np.asarray(is_matched)


def _periodic_rows(
    dates: pd.DatetimeIndex, closes: pd.DatetimeIndex, own: Periodicity
) -> tuple[np.ndarray, np.ndarray]:
    """As `_daily_rows`, by the calendar's periods, whichever of its days a return is dated on.

    A close in the middle of a period matches none, as the period's return is not known yet.
    """
    if not own.code:
        rows = dates.searchsorted(closes, side="right") - 1
        return rows, np.asarray(closes == dates[rows])
    periods, of_closes = dates.to_period(own.code), closes.to_period(own.code)
    rows = periods.searchsorted(of_closes, side="right") - 1
    is_there = np.where(rows < 0, of_closes + 1 == periods[0], of_closes == periods[rows])
    # No period may be missing since the close before.
    is_there[1:] &= (np.diff(rows) == np.diff(of_closes.asi8)) | ~is_there[:-1]
    days, ends = (each.to_numpy().astype("datetime64[D]") for each in (closes, of_closes.end_time))
    weekdays_left = np.busday_count(days + 1, ends + 1)
    is_end = weekdays_left == 0
    # A later close shows that the period's last weekdays were holidays, unless that is the rule.
    if is_end.mean() >= 0.5:
        is_end[:-1] = weekdays_left[:-1] <= _MOST_HOLIDAYS
    # Some vendors date every bar by its period's first day.
    is_start = np.mean((closes - of_closes.start_time).days <= 1) > 0.9
    is_whole = is_end | is_start | (closes == dates[rows])
    if is_whole.mean() < 0.5:
        raise InputError(
            f"{KEY} are {own.name}, but most prices are not from the ends of those periods, as "
            f"that of {closes[~is_whole][0]:%Y-%m-%d}. Give daily factor returns, or daily prices "
            f'with frequency = "{own.name}".'
        )
    return rows, np.asarray(is_there & is_whole)


def _compounded(returns: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """From after each of these rows up to the next of them. One missing return spoils the sum."""
    growth = np.log1p(returns)
    sums, gaps = (
        np.diff(np.pad(each.cumsum(axis=0), ((1, 0), (0, 0)))[rows + 1], axis=0)
        for each in (np.nan_to_num(growth), np.isnan(growth))
    )
    return np.where(gaps > 0, np.nan, np.expm1(sums))


def _fit(returns: np.ndarray, factors: np.ndarray) -> float:
    """The R² of a regression; NaN on too few rows to tell."""
    rows = ~np.isnan(returns + factors.sum(axis=1))
    if rows.sum() < _LEAST_ROWS_A_FACTOR * (factors.shape[1] + 1) or not returns[rows].var():
        return np.nan
    design = np.column_stack([np.ones(rows.sum()), factors[rows]])
    residuals = returns[rows] - design @ np.linalg.lstsq(design, returns[rows])[0]
    return float(1 - residuals.var() / returns[rows].var())
