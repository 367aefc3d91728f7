"""Closes as they were paid, from a table whose closes may be divided by later splits."""

import numpy as np
import pandas as pd

from portfolio_qp.market.quotes import Splits

# The logarithm of a ratio that stands out from a day's move in price: about 1.4 for 1.
TELLING_SPLIT = 0.35
# A logarithm of the odds at which the move on its date outweighs a vendor's custom.
_DECISIVE = 8.0


def find_splits(
    closes: pd.DataFrame, ratios: pd.DataFrame, *, are_paid: bool, may_be_yahoos: bool
) -> dict[str, Splits]:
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
        is_usually_adjusted = may_be_yahoos and not (ratios[name] == 1).any()
        for date, ratio in () if are_paid else zip(own.index, own.tolist(), strict=True):
            if _is_adjusted(close, date, ratio, is_usually_adjusted):
                paid[paid.index < date] *= ratio
        found[name] = Splits(own, paid)
    return found


def _is_adjusted(close: pd.Series, date: pd.Timestamp, ratio: float, usually: bool) -> bool:
    """Whether the close runs smoothly through a split, where that is large enough to show."""
    row = int(close.index.searchsorted(date))
    if not row:
        return usually
    moves = np.diff(np.log(close.to_numpy()))
    move, variance = moves[row - 1], usual_variance(np.delete(moves, row - 1))
    odds = ((move + np.log(ratio)) ** 2 - move**2) / variance / 2
    return bool(odds > 0) if abs(odds) > _DECISIVE else usually


def usual_variance(moves: np.ndarray) -> float:
    """Of one period's move, from the median, which jumps leave alone. At least that of 0.5%."""
    typical = float(np.median(np.abs(moves))) if len(moves) else 0.0
    return max(1.4826 * typical, 0.005) ** 2
