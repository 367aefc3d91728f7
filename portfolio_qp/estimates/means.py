"""Expected returns beyond the plain average."""

import numpy as np

from portfolio_qp.errors import InputError
from portfolio_qp.estimates.names import Names
from portfolio_qp.qp.arrays import Array

_MOST_GROWTH = 1e18


def shrunk(returns: Array, intensity: float | None) -> Array:
    """(1 − s)·mean + s·(the average of all means), per period.

    By default s is James and Stein's.
    """
    mean = returns.mean(axis=0)
    intensity = james_stein(returns) if intensity is None else intensity
    return np.asarray(mean - intensity * (mean - mean.mean()))


def james_stein(returns: Array) -> float:
    """(n − 3)/(n − 1) times the share of the means' spread that sampling noise explains."""
    count, assets = returns.shape
    mean = returns.mean(axis=0)
    deviation = mean - mean.mean()
    noise = (returns - returns.mean(axis=1, keepdims=True)).var(axis=0, ddof=1).sum() / count
    spread = (assets - 1) * (deviation @ deviation)
    return float(min(1.0, max(assets - 3, 0) * noise / spread)) if spread > 0 else 0.0


def geometric(returns: Array, periods_per_year: float) -> Array:
    """Π(1 + r)^(periods a year / T) − 1: the compound yearly growth."""
    with np.errstate(over="ignore"):
        growth = np.expm1(periods_per_year * np.log1p(returns).mean(axis=0))
    if not (growth < _MOST_GROWTH).all():
        raise InputError(
            'mean = "geometric": some returns compound beyond all bounds in a year. Check the '
            "prices, or use a longer window."
        )
    return np.asarray(growth)


def names_a_pair(given: object, names: Names) -> bool:
    """Whether a table of means has any of a pair itself, whose legs then need none."""
    return isinstance(given, dict) and any(name in given for name in names.pairs)
