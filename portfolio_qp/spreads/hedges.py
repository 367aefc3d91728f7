"""The value sold short for each unit held long."""

from collections.abc import Sequence

import numpy as np

from portfolio_qp.estimates.regression import robust_slope, slopes
from portfolio_qp.qp.arrays import Array
from portfolio_qp.spreads.legs import Legs
from portfolio_qp.strategy.pairs import Pair


def fit_hedges(pairs: Sequence[Pair], legs: Legs) -> Array:
    """Each pair's own number, or the slope that it names.

    A slope of log prices makes the spread stationary. A slope of returns gives it the least
    variance from one period to the next, and lies nearer zero where the spread reverts.
    """
    hedges = legs.slopes()
    for at, pair in enumerate(pairs):
        if not isinstance(pair.hedge, str):
            hedges[at] = pair.hedge
        elif pair.hedge != "cointegration" or np.isnan(hedges[at]):
            long, short = legs.long[at, legs.shared[at]], legs.short[at, legs.shared[at]]
            hedges[at] = _slope(pair.hedge, long, short, pair.short)
    return hedges


def _slope(method: str, long: Array, short: Array, name: str) -> float:
    if method.startswith("cointegration"):
        long, short = long - long.mean(), short - short.mean()
    else:
        long, short = np.expm1(np.diff(long)), np.expm1(np.diff(short))
    return float((robust_slope if method.endswith("huber") else slopes)(long, short, name))
