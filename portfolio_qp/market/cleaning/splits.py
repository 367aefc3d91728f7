"""Closes as they were paid, from a table whose closes may be divided by later splits."""

import numpy as np
import pandas as pd

from portfolio_qp.market.quotes import Splits

# The logarithm of a ratio that stands out from a day's move in price: about 1.4 for 1.
TELLING_SPLIT = 0.35


def find_splits(closes: pd.DataFrame, ratios: pd.DataFrame, are_paid: bool) -> dict[str, Splits]:
    """The splits of each asset that has any. Unless the closes `are_paid`, they are undone."""
    is_split = (ratios > 0) & (ratios != 1) & (ratios < np.inf)
    found = {}
    for name in ratios.columns[is_split.any()].intersection(closes.columns).tolist():
        close = closes[name].where(closes[name] > 0).dropna()
        own = ratios[name][is_split[name]]
        # A split after the last price stays applied, as the account already holds the new shares.
        own = own[own.index <= close.index.max()]
        if own.empty:
            continue
        paid = close.copy()
        # Yahoo, which adjusts its close, writes 0 for no split. Vendors of raw closes write 1.
        is_usually_adjusted = not (ratios[name] == 1).any()
        for date, ratio in () if are_paid else zip(own.index, own.tolist(), strict=True):
            if _is_adjusted(close, date, ratio, is_usually_adjusted):
                paid[paid.index < date] *= ratio
        found[name] = Splits(own, paid)
    return found


def _is_adjusted(close: pd.Series, date: pd.Timestamp, ratio: float, usually: bool) -> bool:
    """Whether the close runs smoothly through a split, where that is large enough to show."""
    row = int(close.index.searchsorted(date))
    if not row or abs(np.log(ratio)) < TELLING_SPLIT:
        return usually
    fall = np.log(close.iloc[row - 1] / close.iloc[row])
    return bool(abs(fall) < abs(fall - np.log(ratio)))
