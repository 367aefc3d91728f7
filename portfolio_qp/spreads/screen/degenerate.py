"""Prices that pass any test of reversion, and hold nothing to trade."""

import numpy as np
from numpy.typing import NDArray

from portfolio_qp.qp.arrays import Array, Indices
from portfolio_qp.spreads.screen.engle_granger import Figures

# A traded price moves on most dates. One that seldom does is stationary beside any other.
_MOST_UNCHANGED = 0.5
# Two funds on one index stay within about this share of one period's move of each other.
_TWIN_SHARE = 0.03
# A rounded multiple strays by its rounding error, which a sample overstates by less than this.
_ROUNDING_ROOM = 1.5
# A spread with a statistic below this is nearly noise, whose deviation its median step tells.
_SUSPECT, _MOST_SUSPECTS, _STEP_TO_DEVIATION = -8.0, 1000, 1.05
# So many prices rule out most ticks, which spares a pass over all of them.
_FIRST_PRICES = 8


def are_constant(logs: Array) -> NDArray[np.bool_]:
    """Which rows stay the same from one price to the next on most dates."""
    changes = np.diff(logs)
    counted = (~np.isnan(changes)).sum(axis=1)
    return np.asarray((changes == 0).sum(axis=1) > _MOST_UNCHANGED * counted)


def are_twins(logs: Array, long: Indices, short: Indices, figures: Figures) -> NDArray[np.bool_]:
    """By pair. A few bad prices hide a copy, so the strongest are also judged by their median."""
    used, widths = ~np.isnan(logs).all(axis=1), np.zeros(len(logs))
    widths[used] = _twin_widths(logs if used.all() else logs[used])
    deviation, suspects = figures.deviation.copy(), np.flatnonzero(figures.statistic < _SUSPECT)
    for at in suspects[np.argsort(figures.statistic[suspects])[:_MOST_SUSPECTS]]:
        spread = logs[long[at]] - figures.hedge[at] * logs[short[at]]
        typical = np.median(np.abs(np.diff(spread[~np.isnan(spread)])))
        deviation[at] = min(deviation[at], _STEP_TO_DEVIATION * typical)
    variances = widths**2
    return np.asarray(deviation**2 <= variances[long] + figures.hedge**2 * variances[short])


def _twin_widths(logs: Array) -> Array:
    """By row: the deviation of a spread that this leg's rounding or tracking would explain."""
    changes = np.diff(logs)
    counted = np.maximum((~np.isnan(changes)).sum(axis=1), 1)
    move = np.sqrt(np.nansum(changes**2, axis=1) / counted)
    tracking = _TWIN_SHARE / np.sqrt(2) * move
    return np.asarray(np.maximum(tracking, _ROUNDING_ROOM * _rounding_errors(logs)))


def _rounding_errors(logs: Array) -> Array:
    """The deviation of a log price that is rounded to the last decimal place in use."""
    prices, ticks = np.exp(logs), np.zeros(len(logs))
    for tick in 10.0 ** np.arange(0, -5, -1):
        likely = np.flatnonzero((ticks == 0) & _are_multiples(prices[:, :_FIRST_PRICES], tick))
        ticks[likely[_are_multiples(prices[likely], tick)]] = tick
    rounded = np.flatnonzero(ticks)
    ticks[rounded] *= np.sqrt(np.nanmean(1 / prices[rounded] ** 2, axis=1) / 12)
    return ticks


def _are_multiples(prices: Array, tick: float) -> NDArray[np.bool_]:
    return np.asarray(~(np.abs(prices - tick * np.rint(prices / tick)) > 1e-8).any(axis=1))
