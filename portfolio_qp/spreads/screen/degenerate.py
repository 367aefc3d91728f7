"""Prices that pass any test of reversion, and hold nothing to trade."""

import numpy as np
from numpy.typing import NDArray

from portfolio_qp.qp.arrays import Array

# A traded price moves on most dates. One that seldom does is stationary beside any other.
_MOST_UNCHANGED = 0.5
# Two funds on one index stay within about this share of one period's move of each other.
_TWIN_SHARE = 0.03
# A rounded multiple strays by its rounding error, which a sample overstates by less than this.
_ROUNDING_ROOM = 1.5


def are_constant(logs: Array) -> NDArray[np.bool_]:
    """Which rows stay the same from one price to the next on most dates."""
    changes = np.diff(logs)
    counted = (~np.isnan(changes)).sum(axis=1)
    return np.asarray((changes == 0).sum(axis=1) > _MOST_UNCHANGED * counted)


def twin_widths(logs: Array) -> Array:
    """By row: the deviation of a spread that this leg's rounding or tracking would explain."""
    changes = np.diff(logs)
    counted = np.maximum((~np.isnan(changes)).sum(axis=1), 1)
    move = np.sqrt(np.nansum(changes**2, axis=1) / counted)
    tracking = _TWIN_SHARE / np.sqrt(2) * move
    return np.asarray(np.maximum(tracking, _ROUNDING_ROOM * _rounding_errors(logs)))


def _rounding_errors(logs: Array) -> Array:
    """The deviation of a log price that is rounded to the last decimal place in use."""
    prices, ticks = np.exp(logs), np.zeros(len(logs))
    rounded = np.arange(len(logs))
    for tick in 10.0 ** np.arange(-4, 1):
        steps = prices[rounded] / tick
        rounded = rounded[~(np.abs(steps - np.rint(steps)) > 1e-4).any(axis=1)]
        ticks[rounded] = tick
    return np.asarray(ticks * np.sqrt(np.nanmean(prices**-2, axis=1) / 12))
