"""The price of each of an account's positions on each date, in the shares that it then held."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio_qp.accounts.ledger.ledger import Ledger, Move
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.cleaning.splits import TELLING_SPLIT
from portfolio_qp.market.transactions.postings import TRADES
from portfolio_qp.workflows.performance.closes import Closes, split_like_jumps

# A broker may book a split this long before or after the first close in the new shares.
SPLIT_REACH = dt.timedelta(days=10)
# A fill is nearly always within this of its day's close, as a logarithm.
_FAR_FROM_CLOSE = math.log(1.4)
# Fills that lie on average this far above the closes show that those are adjusted.
_ABOVE_CLOSES = math.log(1.01)


@dataclass(frozen=True, eq=False)
class Marks:
    """Tables by date and symbol. Without a close, the account's own last trade gives the price."""

    prices: pd.DataFrame  # NaN before the first that is known
    dates: pd.DataFrame  # of those prices
    warnings: tuple[str, ...]


def marks_of(ledger: Ledger, closes: Closes, quantities: pd.DataFrame, later: list[Move]) -> Marks:
    """`quantities` are those at each close, and `later` the splits after the last."""
    calendar, fills = quantities.index, _fills(ledger, closes)
    splits: dict[str, list[Move]] = defaultdict(list)
    for move in (*ledger.moves, *later):
        if move.ratio != 1:
            splits[move.symbol].append(move)
    prices, dates, warnings = {}, {}, list[str]()
    misses: dict[str, pd.Series] = {}
    for symbol in quantities.columns.tolist():
        growth = _growth(splits[symbol], calendar)
        own = pd.Series(fills[symbol], dtype=float).reindex(calendar) * growth
        known = own
        if symbol in closes.paid and len(series := closes.paid[symbol].dropna()):
            _require_booked(symbol, splits[symbol], closes, quantities[symbol])
            series = _in_first_shares(series, splits[symbol], warnings)
            warnings += _unbooked_jumps(symbol, series, quantities[symbol])
            misses[symbol] = np.log(own / series.reindex(calendar)).dropna()
            earlier = series[series.index < calendar[0]].iloc[-1:]
            known = pd.concat([earlier, series.reindex(calendar).fillna(own)])
        prices[symbol] = known.ffill().reindex(calendar) / growth
        dates[symbol] = known.index.to_series().where(known.notna()).ffill().reindex(calendar)
    warnings += [*_against_fills(misses, ledger, closes), *_unconverted(ledger, closes)]
    return Marks(pd.DataFrame(prices, calendar), pd.DataFrame(dates, calendar), tuple(warnings))


def _fills(ledger: Ledger, closes: Closes) -> dict[str, dict[pd.Timestamp, float]]:
    """The last price that the history states on each date."""
    rate = closes.rate
    fills: dict[str, dict[pd.Timestamp, float]] = defaultdict(dict)
    for each in ledger.postings:
        if each.price > 0 and (each.action in TRADES or each.action == "transfer"):
            fills[each.symbol][pd.Timestamp(each.date)] = each.price * rate(
                each.currency, each.date
            )
    return fills


def _growth(splits: list[Move], dates: pd.Index) -> np.ndarray:
    """How many shares one of the first has become."""
    growth = np.ones(len(dates))
    for split in splits:
        growth[dates >= pd.Timestamp(split.date)] *= split.ratio
    return growth


def _in_first_shares(series: pd.Series, splits: list[Move], warnings: list[str]) -> pd.Series:
    """The closes without the fall of each split, whose day the broker may give differently."""
    for split in splits:
        day, size = pd.Timestamp(split.date), math.log(split.ratio)
        row = int(series.index.searchsorted(day))
        if abs(size) > TELLING_SPLIT and 0 < row < len(series):
            falls = np.log(series.shift() / series)
            is_near = np.abs(series.index.to_numpy() - day.to_datetime64()) <= np.timedelta64(
                SPLIT_REACH
            )
            is_near[row] = True
            gaps = (falls[is_near] - size).abs().dropna()
            if gaps.min() < abs(size) / 2:
                row = int(series.index.searchsorted(gaps.idxmin()))
            else:
                row = 0
                warnings.append(
                    f"The prices of {split.symbol} do not fall with its split of {split.date}, so "
                    "they were read as adjusted for it, and that was undone."
                )
        series = series * np.where(np.arange(len(series)) >= row, split.ratio, 1.0)
    return series


def _require_booked(symbol: str, booked: list[Move], closes: Closes, held: pd.Series) -> None:
    """A split that only the prices have would pass for a loss."""
    if symbol not in closes.splits:
        return
    ratios = closes.splits[symbol].ratios
    for day, ratio in zip(ratios.index, ratios.tolist(), strict=True):
        before = held[held.index < day]
        is_held = day <= held.index[-1] and len(before) and before.iloc[-1]
        is_booked = any(abs(pd.Timestamp(each.date) - day) <= SPLIT_REACH for each in booked)
        # Sources record a spin-off as a small split, which gives no shares.
        if is_held and not is_booked and abs(math.log(ratio)) > TELLING_SPLIT:
            raise InputError(
                f"{symbol} had a split of {ratio:g} for 1 on {day:%Y-%m-%d}, which the history "
                f"lacks. Add a row split with a quantity of {before.iloc[-1] * (ratio - 1):.10g}."
            )


def _unbooked_jumps(symbol: str, series: pd.Series, held: pd.Series) -> Iterator[str]:
    """Closes alone do not record a split, but they show it."""
    jumps = split_like_jumps(series)
    for day, ratio in zip(jumps.index, jumps.tolist(), strict=True):
        before = held[held.index < day]
        if day <= held.index[-1] and len(before) and before.iloc[-1]:
            yield (
                f"{symbol} moves by {ratio - 1:+.0%} on {day:%Y-%m-%d}, which counts as a return. "
                "If that is a split, add a row split to the history."
            )


def _unconverted(ledger: Ledger, closes: Closes) -> Iterator[str]:
    """A broker that converts each trade still names the currency of the shares."""
    abroad = [
        f"{symbol} in {code}"
        for symbol, code in ledger.listings.items()
        if symbol in closes.unlabelled and closes.currency not in (None, code)
    ]
    if abroad:
        yield (
            f"The broker lists {listing(abroad)}, but the prices are used as if in "
            f"{closes.currency}. State their currency in data.currencies."
        )


def _against_fills(misses: dict[str, pd.Series], ledger: Ledger, closes: Closes) -> Iterator[str]:
    """`misses` are the logarithms of the prices paid over the closes of their days."""
    payers = {each.symbol for each in ledger.postings if each.action == "dividend"}
    adjusted, far = [], []
    for symbol, own in misses.items():
        is_far = own.abs() > _FAR_FROM_CLOSE
        if is_far.any():
            day = is_far.idxmax()
            times = math.exp(own[is_far].iloc[0])
            fact = f"{symbol} was traded on {day:%Y-%m-%d} at {times:.3g} times its close"
            if is_far.mean() > 1 / 4:
                raise InputError(
                    f"{fact}, so the prices are of other shares. Give closes that are not adjusted "
                    "for splits, add any split that the history lacks, and state their currency "
                    "in data.currencies."
                )
            far.append(fact)
        elif symbol in payers - closes.are_plain and len(own) and own.median() > _ABOVE_CLOSES:
            adjusted.append(symbol)
    if far:
        yield f"{listing(far, 3)}. Check the row, and the prices."
    if adjusted:
        yield (
            f"The prices of {listing(adjusted)} are below those that were paid. If they are "
            "adjusted for dividends, these count twice: give plain closes, or both kinds."
        )
