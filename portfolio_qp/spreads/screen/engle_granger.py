"""Engle and Granger's test of many pairs at once.

With y and x centred, the spread is y − hx. So a sum of its squares is y·y − 2h y·x + h² x·x, and
over all pairs these are entries of a Gram matrix. The test needs `lags` + 2 of them.
"""

from typing import NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import Array
from portfolio_qp.spreads.legs import Legs, dot
from portfolio_qp.spreads.unit_root import products_of, t_values, terms


class Figures(NamedTuple):
    """One entry a pair."""

    hedge: Array
    statistic: Array
    deviation: Array  # of the spread


class Gram:
    """For assets that have a price on every date, as rows of `logs`."""

    def __init__(self, logs: Array, lags: int) -> None:
        self._levels = logs - logs.mean(axis=1, keepdims=True)
        *lagged, _, change = terms(self._levels, lags)
        self._series = [self._levels, change, *(change + earlier for earlier in lagged)]
        self._own = [dot(series, series) for series in self._series]
        ends = self._levels[:, : lags + 1], self._levels[:, -lags - 1 :]
        self._ends = [np.ascontiguousarray(end.T) for end in ends]

    def figures(self, long: slice, short: slice) -> Figures:
        """Tables with a row for each long leg, and a column for each short leg."""
        crosses = [series[long] @ series[short].T for series in self._series]
        hedge, count = crosses[0] / self._own[0][short], self._levels.shape[1]
        squares = [
            own[long, None] + hedge * (hedge * own[short] - 2 * cross)
            for own, cross in zip(self._own, crosses, strict=True)
        ]
        first, last = (end[:, long, None] - hedge * end[:, None, short] for end in self._ends)
        statistic = t_values(_products(squares, first, last), count - len(first))
        return Figures(hedge, statistic, np.sqrt(np.maximum(squares[0], 0.0) / (count - 1)))


def _products(squares: list[Array], first: Array, last: Array) -> Array:
    """Those of `terms`, from Σs², ΣΔ₀², each Σ(Δ₀ + Δⱼ)², and the spread's values at its ends.

    Δⱼ is the change j periods before. One more lag on both factors of a sum only moves it by one
    date, so it gains a product at the start, and loses one at the end.
    """
    lags = len(first) - 1
    level, place = lags, [lags + 1, *range(lags)]  # among the terms; `place` is that of Δⱼ
    gained, lost = (np.diff(end, axis=0)[::-1] for end in (first, last))
    products = np.zeros((lags + 2, lags + 2, *first.shape[1:]))
    for apart in range(lags + 1):
        total = squares[1]
        if apart:
            total = (squares[1 + apart] - squares[1] - products[apart - 1, apart - 1]) / 2
        products[place[apart], -1] = total
        for lag in range(lags - apart):
            total = total + gained[lag] * gained[lag + apart] - lost[lag] * lost[lag + apart]
            products[lag, lag + apart] = total
    products[level, level] = squares[0] - (first[:-1] ** 2).sum(axis=0) - last[-1] ** 2
    products[level, -1] = total = (last[-1] ** 2 - first[-1] ** 2 - squares[1]) / 2  # it telescopes
    for lag in range(lags):
        total = total + first[-2] * gained[lag] - last[-2] * lost[lag] + products[0, lag]
        products[lag, level] = total
    return products


def pair_by_pair(legs: Legs, lags: int) -> Figures:
    """The same figures from the spreads themselves: slower, but each has its own dates."""
    hedge, counts = legs.slopes(), legs.counts
    spreads = legs.centred(legs.spreads(hedge))
    complete = legs.shared[:, : -lags - 1]
    products = products_of(np.stack(terms(spreads, lags), axis=1) * complete[:, None])
    deviation = np.sqrt(dot(spreads, spreads) / np.maximum(counts - 1, 1))
    return Figures(hedge, t_values(products, counts - lags - 1), deviation)
