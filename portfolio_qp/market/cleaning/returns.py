"""Tables of returns: their units, and the price index that they compound to."""

from dataclasses import replace

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.cleaning.calendar import DAYS_A_YEAR, period_of
from portfolio_qp.market.quotes import DELISTING, DataIssue, Quotes
from portfolio_qp.strategy.data import DataSettings, ReturnUnits

# Academic tables mark missing returns with these.
MISSING_MARKS = (-99.99, -999.0)
# The share of its price that a bankrupt asset keeps. Zero would leave no price to divide by.
WORTHLESS = 1e-12


def as_fractions(quotes: Quotes, stated: ReturnUnits | None, place: str) -> Quotes:
    """Returns as fractions, from the units stated or else the only plausible ones."""
    marked = quotes.prices.isin(MISSING_MARKS)
    table = quotes.prices.mask(marked)
    warnings = list(quotes.warnings)
    if count := int(marked.to_numpy().sum()):
        warnings.append(f"{place}: {count} figures of -99.99 or -999 were read as missing.")
    units = stated or _evident_units(table, place)
    if not stated and units != "fraction":
        warnings.append(f'{place}: read as return_units = "{units}", judging by their size.')
    table = {"fraction": table, "percent": table / 100, "gross": table - 1}[units]
    values = table.to_numpy()
    is_impossible = values <= -1
    if is_impossible.any():
        is_last = table.shift(-1).bfill().isna().to_numpy()
        is_impossible &= ~(is_last & (values == -1))
    for row, column in np.argwhere(is_impossible)[:1]:
        raise InputError(
            f"{place}: {table.columns[column]} loses 100% or more on {table.index[row]:%Y-%m-%d}. "
            "Correct the figure, or set return_units to fraction, percent or gross. For a "
            "bankruptcy, give exactly -100% and leave the later cells blank."
        )
    return replace(quotes, prices=table, warnings=tuple(warnings))


def with_delistings(
    quotes: Quotes, delistings: pd.DataFrame | None, stated: ReturnUnits | None, place: str
) -> Quotes:
    """As `as_fractions`, with delisting returns in the same units compounded into the others."""
    if delistings is None:
        return as_fractions(quotes, stated, place)
    count = quotes.prices.shape[1]
    both = pd.concat([quotes.prices, delistings.where(delistings != 0)], axis=1)
    quotes = as_fractions(replace(quotes, prices=both), stated, place)
    returns, last = quotes.prices.iloc[:, :count], quotes.prices.iloc[:, count:]
    last = last.reindex_like(returns)
    returns = returns.mask(last.notna(), (1 + returns.fillna(0)) * (1 + last) - 1)
    ends = [
        DataIssue(DELISTING, name, day, "")
        for name in last.columns[last.notna().any()].tolist()
        if (day := last[name].dropna().index[-1]) == returns[name].last_valid_index()
    ]
    return replace(quotes, prices=returns, issues=(*quotes.issues, *ends))


def bankruptcies(returns: pd.DataFrame) -> dict[str, pd.Timestamp]:
    """The assets whose last return is -100%, and its date."""
    rows, columns = np.nonzero(returns.to_numpy() == -1)
    found = zip(returns.columns[columns].tolist(), returns.index[rows], strict=True)
    return {name: day for name, day in found if day == returns[name].last_valid_index()}


def compounded(quotes: Quotes, settings: DataSettings) -> Quotes:
    """An index that is 1 in the period before each asset's first return."""
    returns = quotes.prices
    period = period_of(returns.index)
    first = returns.index[0]
    if period.code:
        before = (first.to_period(period.code) - 1).end_time.normalize()
    else:
        before = first - pd.Timedelta(days=round(DAYS_A_YEAR / period.per_year))
    dates = returns.index.insert(0, before).astype("datetime64[s]")
    growth = 1 + returns.reindex(dates)
    for name, day in bankruptcies(returns).items():
        growth.loc[day, name] = WORTHLESS
    started = growth.notna().cummax()
    growth = growth.mask(started.shift(-1, fill_value=False) & ~started, 1.0)
    with np.errstate(over="ignore", under="ignore"):
        index = growth.cumprod()
    if index.isin([0, np.inf]).to_numpy().any():
        raise InputError(
            f"{listing(quotes.sources)}: the returns compound beyond all bounds. "
            "Check return_units, and that these are returns, not prices."
        )
    warnings = quotes.warnings
    holes = (returns.isna() & returns.ffill().notna() & returns.bfill().notna()).any()
    if holes.any() and settings.frequency not in (None, period.name):
        warnings += (
            f"{listing(returns.columns[holes])}: some {period.name} returns are missing, and the "
            f"{settings.frequency} ones are compounded from the rest.",
        )
    return replace(quotes, prices=index, warnings=warnings)


def _evident_units(table: pd.DataFrame, place: str) -> ReturnUnits:
    figures = table.to_numpy()[table.notna().to_numpy()]
    if not len(figures):
        raise InputError(f"{place}: every return is missing. Export the table again.")
    is_near_one = 0 <= figures.min() < 1 < figures.max() and 0.9 < np.median(figures) < 1.2
    if is_near_one and not _are_levels(table):
        return "gross"
    # Read as fractions, percentages show a yearly size that no market has.
    ordinary = figures[figures != -1] if figures.max() > -1 else figures  # but for bankruptcies
    size = np.mean(np.minimum(np.abs(ordinary), 1e6)) * np.sqrt(period_of(table.index).per_year)
    if size < 0.7 and np.median(figures) < 0.5:
        return "fraction"
    if size > 1.5 and figures.min() < -1:
        return "percent"
    raise InputError(
        f"{place}: the units of these returns are not plain (they run from {figures.min():g} to "
        f'{figures.max():g}). Set return_units = "fraction" (0.05), "percent" (5) or "gross" '
        "(1.05); if they are prices, use prices instead of returns."
    )


def _are_levels(table: pd.DataFrame) -> bool:
    """A level lies nearer to the one before it than to its mean, and a return does not."""
    steps, spreads = table.diff().abs(), (table - table.mean()).abs()
    return bool(steps.mean().sum() < 0.5 * spreads.mean().sum())
