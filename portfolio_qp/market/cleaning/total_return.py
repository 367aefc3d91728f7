"""Adjusted closes from plain ones, and the dividends, splits and delisting returns beside them.

A holder's return is s·(P + D)/P₀ − 1, for a split of s new shares for one and a dividend D on each
new share. The adjusted close has those returns, and ends on the last plain close.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.market.cleaning.calendar import period_of
from portfolio_qp.market.cleaning.returns import WORTHLESS
from portfolio_qp.market.cleaning.splits import usual_variance
from portfolio_qp.market.quotes import BANKRUPTCY, DELISTING, DataIssue, Quotes

# Returns with six decimals, and prices with five, agree to this where nothing was paid.
_ROUNDING = 2e-5
# A logarithm of the odds at which the moves on ex-dates settle whether a close is adjusted.
_DECISIVE = 5.0
# Whole ticks say less than their absence, since people round adjusted closes too.
_TELLING = 2.0
_LEAST_ROWS = 5
_WILD = 6  # standard deviations
_HIGHEST_YIELD = 0.15


@dataclass(frozen=True, eq=False)
class Events:
    """Tables by date and asset, each in the units of the close beside it."""

    dividends: pd.DataFrame | None = None
    returns: pd.DataFrame | None = None  # total ones, which make dividends and splits needless


def with_total_returns(quotes: Quotes, assets: list[str], events: Events) -> Quotes:
    """These assets' prices adjusted. `closes` gets what was paid."""
    paid = quotes.prices if quotes.closes is None else quotes.closes.combine_first(quotes.prices)
    adjusted, issues = quotes.prices.copy(), [*quotes.issues]
    for name in assets:
        close = _positive(quotes.prices[name])
        if close.empty:
            continue
        own = paid[name].reindex(close.index)
        factors = _factors(name, close, own, quotes, events)
        series = own / factors[::-1].cumprod()[::-1].shift(-1, fill_value=1.0)
        issues += _doubtful_splits(name, series, quotes)
        adjusted[name] = series.reindex(adjusted.index).fillna(adjusted[name])
    if adjusted.equals(quotes.prices):
        return replace(quotes, issues=(*issues,))
    return replace(quotes, prices=adjusted, closes=paid.reindex_like(adjusted), issues=(*issues,))


def with_delisting_returns(quotes: Quotes, delistings: pd.DataFrame, place: str) -> Quotes:
    """Each follows the last close, on its own date. Then `closes` has what a share is worth."""
    adjusted, issues = quotes.prices.copy(), [*quotes.issues]
    paid = (adjusted if quotes.closes is None else quotes.closes.combine_first(adjusted)).copy()
    for name in delistings.columns.intersection(adjusted.columns).tolist():
        for label, loss in _entries(delistings, name).items():
            if (listed := _positive(adjusted[name])).empty:
                continue
            day, last = pd.Timestamp(str(label)), listed.index[-1]
            _require_delisting(day, loss, last, f"{place}: {name}")
            for table in (adjusted, paid):
                table.loc[day, name] = table[name][last] * max(1 + loss, WORTHLESS)
            issues.append(DataIssue(BANKRUPTCY if loss == -1 else DELISTING, name, day, ""))
    if len(issues) == len(quotes.issues):
        return quotes
    return replace(quotes, prices=adjusted, closes=paid.reindex_like(adjusted), issues=(*issues,))


def _factors(
    name: str, close: pd.Series, paid: pd.Series, quotes: Quotes, events: Events
) -> pd.Series:
    """On each date, the growth of a holding over that of the price which was paid."""
    factors = 1 + _at_next_close(_entries(events.dividends, name), close.index) / close
    if splits := quotes.splits.get(name):
        factors *= np.exp(_at_next_close(splits.ratios.map(np.log), close.index))
    if events.returns is not None:
        stated = (1 + events.returns[name].reindex(close.index)) * paid.shift() / paid
        factors = stated.where((stated > 0) & ((stated / factors - 1).abs() > _ROUNDING), factors)
    return factors


def _doubtful_splits(name: str, adjusted: pd.Series, quotes: Quotes) -> Iterator[DataIssue]:
    """Those that leave a jump nearby, as when a ratio is upside down or a day late."""
    if name not in quotes.splits:
        return
    moves = np.diff(np.log(adjusted.to_numpy()), prepend=np.nan)
    wild = _WILD * np.sqrt(usual_variance(moves[1:]))
    ratios = quotes.splits[name].ratios
    for row, ratio in zip(adjusted.index.searchsorted(ratios.index), ratios.tolist(), strict=True):
        near = moves[max(row - 1, 1) : row + 2]
        if (np.abs(near) > max(wild, abs(np.log(ratio)) / 2)).any():
            day = adjusted.index[int(row)]
            yield DataIssue("split", name, day, f"{name} on {day:%Y-%m-%d} ({ratio:.4g} for 1)")


def standing_dividends(prices: pd.DataFrame, dividends: pd.DataFrame) -> list[str]:
    """The assets whose dividend is a yearly rate, or the last one repeated, and no payment."""
    yields = dividends.fillna(0.0) / prices.reindex_like(dividends)
    is_on_most_rows = (yields > 0).sum() > np.maximum(yields.count() / 2, _LEAST_ROWS)
    is_too_high = yields.median() * period_of(prices.index).per_year > _HIGHEST_YIELD
    return list(dividends.columns[is_on_most_rows & is_too_high])


def _require_delisting(day: pd.Timestamp, loss: float, last: pd.Timestamp, place: str) -> None:
    if not -1 <= loss < np.inf:
        raise InputError(
            f"{place} has a delisting return of {loss:g} on {day:%Y-%m-%d}. Write it like -0.3 "
            "or -30%."
        )
    if day < last:
        raise InputError(
            f"{place} has a delisting return on {day:%Y-%m-%d}, but prices until "
            f"{last:%Y-%m-%d}. Put it on the last row, or give the later listing "
            "another symbol."
        )


def includes_dividends(quotes: Quotes, dividends: pd.DataFrame, *, has_bars: bool) -> bool:
    """Whether closes under yfinance's headings are adjusted already, as it makes them by default.

    Such closes run smoothly through splits, do not fall on ex-dates, and are not in whole ticks
    before the last one. `has_bars` says that the table has all of yfinance's columns.
    """
    odds, before, after = 0.0, [], []
    for name in dividends.columns.intersection(quotes.prices.columns).tolist():
        close, splits = _positive(quotes.prices[name]), quotes.splits.get(name)
        paid = splits.closes if splits else close
        if splits and splits.ratios.index[-1] > close.index[0] and paid.equals(close):
            return False
        yields = (_at_next_close(_entries(dividends, name), close.index) / close).iloc[1:]
        if not (yields > 0).any():
            continue
        moves = np.diff(np.log(close.to_numpy()))
        squares = moves**2 - (moves + np.log1p(yields.to_numpy())) ** 2
        odds += np.clip(squares / usual_variance(moves) / 2, -2 * _DECISIVE, 2 * _DECISIVE).sum()
        in_ticks = _is_in_ticks(close) | _is_in_ticks(paid)
        is_before = close.index < yields.index[yields > 0][-1]
        before += in_ticks[is_before][-250:].tolist()
        after += in_ticks[~is_before].tolist()
    if not before:
        return False
    was_paid = np.mean(before) > 0.5
    if has_bars:
        return bool(odds < (-_TELLING if was_paid else _DECISIVE))
    return bool(not was_paid and len(after) >= _LEAST_ROWS and np.mean(after) > 0.9)


def _is_in_ticks(prices: pd.Series) -> np.ndarray:
    """In cents, or else in five digits, as nearly as single precision can tell."""
    values = prices.to_numpy()
    tick = 10.0 ** (np.floor(np.log10(values)) - 4)
    tick = np.where(values < 1e4, np.minimum(tick, 0.01), tick)
    return np.asarray(np.abs(values - tick * np.round(values / tick)) <= 1.2e-7 * values)


def _positive(prices: pd.Series) -> pd.Series:
    return prices[(prices > 0) & (prices < np.inf)]


def _entries(table: pd.DataFrame | None, name: str) -> pd.Series:
    if table is None or name not in table:
        return pd.Series(index=pd.DatetimeIndex([]), dtype=float)
    return table[name][table[name].fillna(0.0) != 0]


def _at_next_close(amounts: pd.Series, dates: pd.Index) -> pd.Series:
    """An event's own row may have no price."""
    rows = dates.searchsorted(amounts.index)
    return pd.Series(np.bincount(rows, amounts, len(dates) + 1)[:-1], dates, dtype=float)
