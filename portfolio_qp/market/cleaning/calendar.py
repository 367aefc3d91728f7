"""One calendar for all assets. No step lets a later price change an earlier row."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.strategy.data import Frequency


@dataclass(frozen=True)
class Period:
    """A frequency: its pandas code, usual spacing in days, and longest gap that counts as short."""

    name: Frequency
    code: str
    per_year: int
    days: tuple[int, int]
    max_gap: int


# Ten days cover the longest regular closures, such as the Lunar New Year.
PERIODS = (
    Period("daily", "D", 252, (1, 4), 10),
    Period("weekly", "W", 52, (5, 9), 2),
    Period("monthly", "M", 12, (26, 35), 1),
    Period("quarterly", "Q", 4, (85, 97), 0),
    Period("yearly", "Y", 1, (355, 375), 0),
)
DAILY = PERIODS[0]


def period_of(dates: pd.Index) -> Period:
    """The frequency that these dates have, or the next longer one."""
    return PERIODS[_rank(_spacing(day_numbers(dates)))]


def on_one_calendar(
    prices: pd.DataFrame, frequency: Frequency | None
) -> tuple[pd.DataFrame, Period, list[str]]:
    """The last price of each period, at the frequency asked for or the slowest asset's."""
    present = ~np.isnan(prices.to_numpy())
    traded = present.any(axis=1)
    if not traded.all():
        prices, present = prices[traded], present[traded]
    days = day_numbers(prices.index)
    complete = present.all(axis=0)
    spacings = np.full(len(complete), _spacing(days))
    spacings[~complete] = [_spacing(days[rows]) for rows in present.T[~complete]]
    ranks = _rank(spacings)
    # A few stragglers in a large table are assets with gaps, not a reason to slow the rest.
    rank = int(np.quantile(ranks, 0.9, method="higher"))
    native = PERIODS[rank]
    period = next((each for each in PERIODS if each.name == frequency), native)
    slowest = listing(prices.columns[ranks == rank].tolist())
    if period.per_year > native.per_year:
        raise InputError(
            f'frequency = "{frequency}" needs more prices than there are: {slowest} have '
            f'{native.name} prices. Set frequency = "{native.name}" or leave them out.'
        )
    spacing = float(np.median(spacings[ranks == rank]))
    if frequency is None and not native.days[0] <= spacing <= native.days[1]:
        raise InputError(
            f"The prices of {slowest} are about {spacing:g} days apart, which is no usual "
            f'frequency. Check the dates, or set frequency = "{native.name}".'
        )
    warnings = []
    if ranks.min() < rank:
        warnings.append(
            f"Only {native.name} prices exist for {slowest}, so all assets are taken "
            f"{period.name}. Check that those prices are dated in the period that they close."
        )
    if period is DAILY:
        dropped = _partial_weekends(prices.index, present)
        if dropped.any():
            prices = prices[~dropped]
            warnings.append(
                f"{np.count_nonzero(dropped)} weekend dates on which only some assets traded were "
                "left out; their moves count towards the next date."
            )
    else:
        prices = _last_of_each(prices, period)
        if period is not native:
            warnings += _unfinished(prices.index[-1], period)
    return prices, period, warnings + _holes(prices.index, period)


def periods_per_year(days: np.ndarray, period: Period, first: int, last: int) -> int:
    """The usual count for these rows, or more for daily prices that run into the weekends."""
    # Over less than four weeks, a run of weekdays looks as dense as every day.
    first = max(min(first, last - 28), 0)
    density = (last - first) / max(int(days[last] - days[first]), 1)
    if period is not DAILY or last - first < 7:
        return period.per_year
    if density > 0.93:
        return 365
    return round(365 * density) if density > 0.78 and last - first >= 28 else period.per_year


def day_numbers(dates: pd.Index) -> np.ndarray:
    """Days since 1970."""
    return dates.to_numpy().astype("datetime64[D]").astype(np.int64)


def _spacing(days: np.ndarray) -> float:
    steps = np.sort(np.diff(days))
    return float(steps[(len(steps) - 1) // 2]) if len(steps) else 1.0


def _rank(spacing: float | np.ndarray) -> np.ndarray:
    return np.asarray(np.searchsorted([period.days[1] for period in PERIODS[:-1]], spacing))


def _last_of_each(prices: pd.DataFrame, period: Period) -> pd.DataFrame:
    labels = pd.DatetimeIndex(prices.index).to_period(period.code)
    last_dates = prices.index[~labels.duplicated(keep="last")]
    return prices.groupby(labels).last().set_axis(last_dates)


def _unfinished(last: pd.Timestamp, period: Period) -> list[str]:
    end = last.to_period(period.code).end_time.normalize()
    # A weekend and a holiday may close the market before the period ends.
    if (end - last).days <= 3:
        return []
    return [
        f"The last {period.name} period stops early, on {last:%Y-%m-%d}, but counts as a whole "
        "one. Set end in [data] to leave it out."
    ]


def _partial_weekends(dates: pd.Index, present: np.ndarray) -> np.ndarray:
    """Marks a Saturday or Sunday on which an asset that traded in the days before was closed."""
    partial = np.zeros(len(dates), dtype=bool)
    for row in np.flatnonzero(pd.DatetimeIndex(dates).day_of_week >= 5):
        partial[row] = (present[max(row - 7, 0) : row].any(axis=0) & ~present[row]).any()
    return partial


def _holes(dates: pd.Index, period: Period) -> list[str]:
    longest = 14 if period is DAILY else 1.5 * period.days[1]
    holes = np.flatnonzero(np.diff(day_numbers(dates)) > longest).tolist()
    if not holes:
        return []
    spans = listing((f"{dates[at]:%Y-%m-%d} and {dates[at + 1]:%Y-%m-%d}" for at in holes), 3)
    return [f"No asset has a price between {spans}; such a stretch counts as one period."]
