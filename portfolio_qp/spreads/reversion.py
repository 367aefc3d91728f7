"""Mean reversion of the spread log(long) − hedge·log(short)."""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.qp.arrays import Array

# The 5% point of the Dickey–Fuller statistic, with a constant and a long sample.
_SIGNIFICANT = -2.86


@dataclass(frozen=True)
class Spread:
    z_score: float
    half_life: float  # periods; infinite without reversion
    reverts: bool  # whether a random walk is rejected
    expected_return: float  # per period, averaged over the horizon


def fit_spread(long: Array, short: Array, hedge: float, horizon: float) -> Spread:
    """Fit Δs = a + (φ − 1)s, and expect (s̄ − s)(1 − φ^horizon) over the horizon.

    The level s̄ is the window's mean: the fitted a/(1 − φ) is wild when φ is near one.
    """
    changes = np.log1p(long) - hedge * np.log1p(short)
    spread = np.append(0.0, np.cumsum(changes))
    lagged = spread[:-1] - spread[:-1].mean()
    if changes.size < 3 or not lagged.std() > 1e-12:
        return Spread(0.0, np.inf, False, 0.0)
    pull = lagged @ changes / (lagged @ lagged)
    error = (changes - pull * lagged).std(ddof=2) / np.sqrt(lagged @ lagged)
    persistence, gap = min(max(1 + pull, 0.0), 1.0), spread[-1] - spread.mean()
    with np.errstate(divide="ignore"):
        half_life = np.log(2) / abs(np.log(persistence))
    return Spread(
        z_score=float(gap / spread.std(ddof=1)),
        half_life=float(half_life),
        reverts=bool(pull < _SIGNIFICANT * error),
        expected_return=float(-gap * (1 - persistence**horizon) / horizon),
    )
