"""One calendar for all assets. No step lets a later price change an earlier row."""

import datetime as dt
import math
from dataclasses import dataclass, replace
from statistics import median

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.strategy.data import Frequency


@dataclass(frozen=True)
class Periodicity:
    """A frequency: its pandas code, usual spacing in days, and longest gap that counts as short.

    Prices that come at some other spacing have no `code`, and the name of the next longer one.
    """

    name: Frequency
    code: str
    per_year: float
    days: tuple[int, int]
    max_gap: int


# Ten days cover the longest regular closures, such as the Lunar New Year.
PERIODS = (
    Periodicity("daily", "D", 252, (1, 4), 10),
    Periodicity("weekly", "W", 52, (5, 9), 2),
    Periodicity("monthly", "M", 12, (26, 35), 1),
    Periodicity("quarterly", "Q", 4, (85, 97), 0),
    Periodicity("yearly", "Y", 1, (355, 375), 0),
)
DAILY = PERIODS[0]
DAYS_A_YEAR = 365.25
# A backtest's years may differ by this share from the calendar's before the calendar applies.
YEAR_TOLERANCE = 0.01
# The market with most holidays trades on 0.66 of all days; one open four days a week on 0.57.
FIVE_DAY_DENSITY = 0.6
_LONGEST_CLOSURE = 14
# Prices every four weeks, 13 a year, are this much too many to be called monthly.
OWN_COUNT = 0.05


def period_of(dates: pd.Index) -> Periodicity:
    """The frequency that these dates have."""
    days = day_numbers(dates)
    spacing = _spacing(days)
    period = PERIODS[_rank(spacing)]
    in_range = period.days[0] <= spacing <= period.days[1]
    if period is DAILY or (in_range and len(days) < 12):
        return period
    # The first and the last period may be cut short, and a hole is no period.
    steps = np.diff(days[1:-1] if in_range else days)
    usual = steps[steps <= 1.75 * spacing]
    per_year = DAYS_A_YEAR / usual.mean()
    if in_range and abs(per_year / period.per_year - 1) <= OWN_COUNT and not _drifts(dates, period):
        return period
    per_year = round(per_year) if per_year > 1.5 else round(per_year, 2)
    return replace(period, code="", per_year=per_year, days=(int(usual.min()), int(usual.max())))


def _drifts(dates: pd.Index, period: Periodicity) -> bool:
    """Whether whole steps, such as 21 trading days, can fit inside the calendar's periods."""
    inner = pd.DatetimeIndex(dates[1:-1])
    is_whole = np.diff(day_numbers(inner)).min() >= period.days[0]
    return bool(is_whole and inner.to_period(period.code).has_duplicates)


def on_one_calendar(
    prices: pd.DataFrame, frequency: Frequency | None
) -> tuple[pd.DataFrame, Periodicity, list[str]]:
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
    rank = int(np.sort(ranks)[math.ceil(0.9 * (len(ranks) - 1))])
    native = PERIODS[rank]
    period = next((each for each in PERIODS if each.name == frequency), native)
    slowest = listing(np.asarray(prices.columns)[ranks == rank])
    if period.per_year > native.per_year:
        raise InputError(
            f'frequency = "{frequency}" needs more prices than there are: {slowest} have '
            f'{native.name} prices. Set frequency = "{native.name}" or leave them out.'
        )
    spacing = median(spacings[ranks == rank].tolist())
    own = period_of(prices.index)
    shared = not own.code and _fullest(present) > 0.98 and ranks.min() == rank
    if shared and (frequency is None or own.per_year <= period.per_year):
        apart = f"The prices are about {DAYS_A_YEAR / own.per_year:.0f} days apart"
        return (
            prices,
            own,
            [f"{apart}, so a year has {own.per_year:g}.", *_holes(prices.index, own)],
        )
    if frequency is None and not native.days[0] <= spacing <= native.days[1]:
        raise InputError(
            f"The prices of {slowest} are about {spacing:g} days apart, on other dates than the "
            f'rest. Check the dates, or set frequency = "{native.name}".'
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


def periods_per_year(days: np.ndarray, period: Periodicity, first: int, last: int) -> float:
    """The usual count for these rows. Daily prices count their own, but for a five-day week."""
    if period is not DAILY:
        return period.per_year
    # Over less than four weeks, a run of weekdays looks as dense as every day.
    start = max(min(first, last - 28), 0)
    density = (last - start) / max(int(days[last] - days[start]), 1)
    if density > 0.93 and last - start >= 7:
        return 365
    if density > 0.78 and last - start >= 28:
        return round(365 * density)
    if density > 0.65:
        return period.per_year
    # Over less than a quarter, a month of holidays looks as thin as a shorter week.
    recent = days[max(min(first, last - 63), 0) : last + 1]
    steps = np.diff(recent)
    if _is_five_day_week(recent, steps[steps <= _LONGEST_CLOSURE]):
        return period.per_year
    whole_weeks = steps[np.argmax((recent[:-1][:7] - recent[-1]) % 7 == 0) :]
    usual = whole_weeks[whole_weeks <= _LONGEST_CLOSURE]
    return round(365 / float(np.mean(usual if len(usual) else steps)))


def _is_five_day_week(days: np.ndarray, steps: np.ndarray) -> bool:
    if len(steps) < 10:
        return len(steps) < 3 or bool(np.mean(steps == 1) >= 0.5)
    regular = np.count_nonzero(np.bincount(days % 7) >= 0.1 * len(days))
    if regular < 5 or np.mean(steps == 1) < 0.6:
        return False
    return len(steps) < 63 or 1 / steps.mean() > FIVE_DAY_DENSITY


def year_fractions(dates: pd.Index, per_year: float) -> np.ndarray:
    """The years from each date to the next: 1 / `per_year`, unless the calendar disagrees."""
    by_calendar = np.diff(day_numbers(dates)) / DAYS_A_YEAR
    even = np.full(len(by_calendar), 1 / per_year)
    agree = abs(even.sum() - by_calendar.sum()) <= YEAR_TOLERANCE * by_calendar.sum()
    return even if agree else by_calendar


def month_closes(dates: pd.Index, period: Periodicity) -> dict[dt.date, dt.date]:
    """By a month's last day, the date among these that is its last close.

    That is sure once the month has no weekday left, or a later date shows that the rest were
    holidays. A week's or a mid-month price is not its month's close, though none follows in it.
    """
    days = dates.to_numpy().astype("datetime64[D]")
    ends = (days.astype("datetime64[M]") + 1).astype("datetime64[D]") - 1
    is_followed = np.append(ends[1:] != ends[:-1], False)
    is_last = is_followed | (np.arange(len(days)) == len(days) - 1)
    weekdays_left = np.busday_count(days + 1, ends + 1)
    holidays = {"daily": _LONGEST_CLOSURE * 5 // 7, "weekly": 0}.get(period.name, 2)
    is_close = is_last & (weekdays_left <= np.where(is_followed, holidays, 0))
    return dict(zip(ends[is_close].tolist(), days[is_close].tolist(), strict=True))


def day_numbers(dates: pd.Index) -> np.ndarray:
    """Days since 1970."""
    return dates.to_numpy().astype("datetime64[s]", copy=False).view(np.int64) // 86_400


def _fullest(present: np.ndarray) -> float:
    """The largest share of the dates that an asset has, between its first and its last."""
    spans = len(present) - present.argmax(axis=0) - present[::-1].argmax(axis=0)
    return float((present.sum(axis=0) / spans).max())


def _spacing(days: np.ndarray) -> float:
    steps = np.sort(np.diff(days))
    return float(steps[(len(steps) - 1) // 2]) if len(steps) else 1.0


def _rank(spacing: float | np.ndarray) -> np.ndarray:
    return np.asarray(np.searchsorted([period.days[1] for period in PERIODS[:-1]], spacing))


def _last_of_each(prices: pd.DataFrame, period: Periodicity) -> pd.DataFrame:
    labels = pd.DatetimeIndex(prices.index).to_period(period.code)
    if labels.is_unique:
        return prices
    last_dates = prices.index[~labels.duplicated(keep="last")]
    return prices.groupby(labels).last().set_axis(last_dates)


def _unfinished(last: pd.Timestamp, period: Periodicity) -> list[str]:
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
    if present.all():
        return partial
    for row in np.flatnonzero(pd.DatetimeIndex(dates).day_of_week >= 5):
        partial[row] = (present[max(row - 7, 0) : row].any(axis=0) & ~present[row]).any()
    return partial


def _holes(dates: pd.Index, period: Periodicity) -> list[str]:
    longest = _LONGEST_CLOSURE if period is DAILY else 1.5 * period.days[1]
    holes = np.flatnonzero(np.diff(day_numbers(dates)) > longest).tolist()
    if not holes:
        return []
    spans = listing((f"{dates[at]:%Y-%m-%d} and {dates[at + 1]:%Y-%m-%d}" for at in holes), 3)
    return [f"No asset has a price between {spans}; such a stretch counts as one period."]
