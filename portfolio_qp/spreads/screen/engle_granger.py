"""Engle and Granger's test of many pairs at once.

With y and x centred, the spread is y − hx. So the product of any two of its terms a and b is
aᵧ·bᵧ − h(aᵧ·bₓ + aₓ·bᵧ) + h²aₓ·bₓ, and over all pairs these are entries of Gram matrices.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import Array
from portfolio_qp.spreads.legs import Legs, dot
from portfolio_qp.spreads.unit_root import t_values, terms


class Figures(NamedTuple):
    """One entry a pair."""

    hedge: Array
    statistic: Array
    deviation: Array  # of the spread


class Gram:
    """For assets that have a price on every date, as rows of `logs`."""

    def __init__(self, logs: Array, lags: int) -> None:
        self._levels = logs - logs.mean(axis=1, keepdims=True)
        self._terms = terms(self._levels, lags)
        self._squares = dot(self._levels, self._levels)
        self._own = {
            (a, b): dot(self._terms[a], self._terms[b])
            for a, b in combinations_with_replacement(range(lags + 2), 2)
        }

    def figures(self, long: slice, short: slice) -> Figures:
        """Tables with a row for each long leg, and a column for each short leg."""
        shared = self._levels[long] @ self._levels[short].T
        hedge = shared / self._squares[short]
        products = np.zeros((len(self._terms), len(self._terms), *hedge.shape))
        for (a, b), own in self._own.items():
            cross = self._terms[a][long] @ self._terms[b][short].T
            cross += cross if a == b else self._terms[b][long] @ self._terms[a][short].T
            products[a, b] = own[long, None] + hedge * (hedge * own[short] - cross)
        squares = np.maximum(self._squares[long, None] - hedge * shared, 0.0)
        deviation = np.sqrt(squares / (self._levels.shape[1] - 1))
        return Figures(hedge, t_values(products, self._terms[0].shape[1]), deviation)


def pair_by_pair(legs: Legs, lags: int) -> Figures:
    """The same figures from the spreads themselves: slower, but each has its own dates."""
    hedge, counts = legs.slopes(), legs.counts
    spreads = legs.centred(legs.spreads(hedge))
    complete = legs.shared[:, : -lags - 1]
    parts = np.stack(terms(spreads, lags), axis=1) * complete[:, None]
    products = np.moveaxis(parts @ parts.transpose(0, 2, 1), 0, -1)
    deviation = np.sqrt(dot(spreads, spreads) / np.maximum(counts - 1, 1))
    return Figures(hedge, t_values(products, counts - lags - 1), deviation)
