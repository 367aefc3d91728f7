"""Warnings about prices that look wrong. Nothing here alters the data."""

import numpy as np
import pandas as pd

from portfolio_qp.errors import listing
from portfolio_qp.market.cleaning.calendar import DAILY, period_of
from portfolio_qp.market.cleaning.issues import all_positive

SPLIT_RATIOS = np.array([2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50])
# The market also moves on the day of a split.
SPLIT_TOLERANCE = 0.04
# The rise, or the inverse of the fall, beyond which one period's move is wild.
WILD_RATIO = {"daily": 1.8, "weekly": 1.9, "monthly": 1.9, "quarterly": 3.0, "yearly": 4.0}
STALE_PERIODS = 10

_MESSAGES = {
    "unit": "Prices jump about a hundredfold, as when pence and pounds are mixed",
    "split": "Prices jump as in a split that was not adjusted for",
    "wild": "Wild returns",
}


def price_warnings(prices: pd.DataFrame) -> list[str]:
    """One warning for each kind of fault that these prices seem to have."""
    if len(prices) < 2:
        return []
    values = prices.to_numpy()
    before = values
    if not all_positive(values):
        prices = prices.mask((values <= 0) | (values == np.inf))
        values, before = prices.to_numpy(), prices.ffill().to_numpy()
    with np.errstate(over="ignore"):
        ratios = values[1:] / before[:-1]
    return _jumps(prices, ratios) + _stale(prices, ratios) + _like_returns(values)


def early_ends(last_dates: pd.Series, dates: pd.Index) -> list[str]:
    """Name the assets whose prices stop well before the others'."""
    if (last_dates.to_numpy() == dates.to_numpy()[-1]).all():
        return []
    period = period_of(dates)
    patience = pd.Timedelta(days=7 if period is DAILY else period.days[1])
    early = last_dates.to_numpy() < (dates[-1] - patience).to_datetime64()
    if not early.any():
        return []
    ended = last_dates[early]
    names = listing((f"{asset} ({date:%Y-%m-%d})" for asset, date in ended.items()), 5)
    return [f"Prices stop before {dates[-1]:%Y-%m-%d} for {names}."]


def like_split(sizes: np.ndarray) -> np.ndarray:
    """Which moves, as the sizes of their logarithms, are near the ratio of a usual split."""
    return np.asarray(np.abs(sizes[:, None] - np.log(SPLIT_RATIOS)).min(axis=1) < SPLIT_TOLERANCE)


def _jumps(prices: pd.DataFrame, ratios: np.ndarray) -> list[str]:
    least = min(WILD_RATIO.values())
    places = np.flatnonzero((ratios > least) | (ratios < 1 / least))[::-1]
    if not places.size:
        return []
    wild, moves = WILD_RATIO[period_of(prices.index).name], ratios.flat[places]
    jumps = (moves > wild) | (moves < 1 / wild)
    (rows, columns), moves = np.divmod(places[jumps], ratios.shape[1]), moves[jumps]
    sizes = np.abs(np.log(np.maximum(moves, 1e-300)))
    like_unit = np.abs(sizes - np.log(100)) < 0.2
    kinds = np.select([like_unit, like_split(sizes)], ["unit", "split"], "wild")
    warnings = []
    for kind, message in _MESSAGES.items():
        found = np.flatnonzero(kinds == kind)
        if len(found):
            cases = ", ".join(
                f"{prices.columns[columns[at]]} {moves[at] - 1:+.0%} on "
                f"{prices.index[rows[at] + 1]:%Y-%m-%d}"
                for at in found[:5]
            )
            more = f" and {len(found) - 5} more" if len(found) > 5 else ""
            warnings.append(f"{message}: {cases}{more}. They are used as they are; check them.")
    return warnings


def _like_returns(values: np.ndarray) -> list[str]:
    """Gross returns stay near one, and are as far from the last row's as from any other's."""
    if len(values) < 8 or not (np.abs(values[-1] - 1) < 0.6).all():
        return []
    table = pd.DataFrame(values)
    restless = (table.diff().var() > table.var()) & ((table.median() - 1).abs() < 0.2)
    if restless.mean() <= 0.5:
        return []
    return [
        "The figures look like gross returns, not prices. If so, give them as returns in [data]."
    ]


def _stale(prices: pd.DataFrame, ratios: np.ndarray) -> list[str]:
    sampled = ratios[:: STALE_PERIODS // 2] == 1  # any such run covers two of these rows
    suspects = np.flatnonzero((sampled[1:] & sampled[:-1]).any(axis=0))
    if not suspects.size:
        return []
    runs = ratios[:, suspects] == 1
    for _ in range(STALE_PERIODS - 1):
        runs = runs[1:] & runs[:-1]
    if not runs.any():
        return []
    stale = prices.columns[suspects[runs.any(axis=0)]]
    return [
        f"Stale prices: {listing(stale)} did not move for {STALE_PERIODS} periods or more, "
        "which understates risk. Check that they still trade."
    ]
