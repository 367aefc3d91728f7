"""Checking and correcting prices by the figures beside them, in files and downloads alike."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio_qp.currency import pair_within
from portfolio_qp.market.cleaning.adjustments import CorporateActions, check_adjustments
from portfolio_qp.market.cleaning.day_end import at_day_end, is_yahoo_rate
from portfolio_qp.market.cleaning.splits import find_splits
from portfolio_qp.market.quotes import DataIssue, Quotes
from portfolio_qp.strategy.data import DataSettings


@dataclass(frozen=True, eq=False)
class Bars:
    """Tables by date and asset. `closes` are plain ones, where `prices` are adjusted.

    `beside` gives the table of open, high, low, volume, dividend, gain or split, if there is one.
    `closing` is False where the user has chosen another price than the close.
    """

    prices: pd.DataFrame
    closes: pd.DataFrame | None = None
    beside: Callable[[str], pd.DataFrame | None] = lambda _: None
    closing: bool = True
    are_paid: bool = False  # whether `closes` are known not to be divided by later splits
    may_be_yahoos: bool = True  # whose plain closes are so divided


def examined(bars: Bars, settings: DataSettings) -> Quotes:
    """The prices, with exchange rates at the day's end, and what was found or repaired."""
    prices, closes = bars.prices, bars.closes
    issues: list[DataIssue] = []
    if closes is not None:
        events = CorporateActions(*map(bars.beside, ("dividend", "gain", "split")))
        prices, issues = check_adjustments(prices, closes, events, settings.repair)
    splits = {}
    if (ratios := bars.beside("split")) is not None:
        plain = prices if closes is None else closes.reindex_like(prices).fillna(prices)
        splits = find_splits(
            plain, ratios, are_paid=bars.are_paid, may_be_yahoos=bars.may_be_yahoos
        )
        if splits:
            paid = {name: each.closes for name, each in splits.items()}
            closes = (prices[[]] if closes is None else closes).assign(**paid)
    rates = _rates(bars) if bars.closing and settings.fx_close != "end" else []
    opens, highs, lows = (bars.beside(n) if rates else None for n in ("open", "high", "low"))
    ends = {}
    for name in rates:
        if opens is None and not is_yahoo_rate(name) and not settings.fx_close:
            continue
        own = {"close": prices[name]} | {
            heading: table[name]
            for heading, table in (("open", opens), ("high", highs), ("low", lows))
            if table is not None and name in table
        }
        ends[name], found = at_day_end(name, pd.DataFrame(own), settings.fx_close == "start")
        issues += found
    if ends:
        prices = prices.assign(**ends)
        closes = None if closes is None else closes.drop(columns=list(ends), errors="ignore")
    return Quotes(prices, closes=closes, issues=tuple(issues), splits=splits)


def _rates(bars: Bars) -> list[str]:
    """The exchange rates: by name or, in a file of one series, by a volume that is always zero."""
    names: list[str] = bars.prices.columns.tolist()
    if len(names) == 1 and not pair_within(names[0]) and bars.closes is not None:
        same = np.array_equal(bars.prices, bars.closes, equal_nan=True)
        volume = bars.beside("volume") if same else None
        if volume is not None and not (volume > 0).any(axis=None):
            return names
    return [name for name in names if is_yahoo_rate(name) or pair_within(name)]
