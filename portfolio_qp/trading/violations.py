"""How far portfolios violate a constraint, in forms that score a change of one position cheaply."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from portfolio_qp.qp.arrays import Array, Indices
from portfolio_qp.trading.blotter import GainCurves

_AT_ONCE = 256  # whole portfolios
_GAIN_DUST, _GAIN_WEIGHT = 1e-5, 100.0  # money, and shares of equity for one unit of money


class Violation(ABC):
    """A constraint over the weights of the traded instruments. Each row of `books` is a portfolio.

    Weights are shares of the equity after fees, or before them for a cap on trading.
    """

    before_fees = False

    @abstractmethod
    def of(self, books: Array) -> Array:
        """The violation of each row of weights."""

    @abstractmethod
    def after_moves(self, book: Array, which: Indices, ends: Array, fees: Array | float) -> Array:
        """The violation if `which[i]` alone moves to `ends[i]`, for fees of that share."""

    def reach(self, books: Array) -> Array:
        """Roughly how much of the equity must be traded to mend it."""
        return self.of(books)


@dataclass(frozen=True, eq=False)
class BoundsViolation(Violation):
    """floor ≤ weights ≤ cap."""

    floor: Array
    cap: Array

    def of(self, books: Array) -> Array:
        return np.asarray(_beyond(books, self.floor, self.cap).sum(axis=-1))

    def after_moves(self, book: Array, which: Indices, ends: Array, fees: Array | float) -> Array:
        each = _beyond(book, self.floor, self.cap)
        return np.asarray(
            each.sum() - each[which] + _beyond(ends, self.floor[which], self.cap[which])
        )


@dataclass(frozen=True, eq=False)
class LinearViolation(Violation):
    """weights·columns ≤ bounds."""

    columns: Array
    bounds: Array

    def of(self, books: Array) -> Array:
        return np.asarray(np.maximum(books @ self.columns - self.bounds, 0.0).sum(axis=-1))

    def after_moves(self, book: Array, which: Indices, ends: Array, fees: Array | float) -> Array:
        over = (ends - book[which])[:, None] * self.columns[which]
        over += book @ self.columns - self.bounds
        if isinstance(fees, np.ndarray):
            over += fees[:, None] * self.bounds
        return np.asarray(np.maximum(over, 0.0, out=over).sum(axis=1))


@dataclass(frozen=True, eq=False)
class AbsoluteViolation(Violation):
    """linear·w + Σ absolute·|w − centers| ≤ bound, with a row for each center."""

    linear: Array
    absolute: Array
    centers: Array
    bound: float
    before_fees: bool = False

    def terms(self, books: Array, which: Indices | slice = slice(None)) -> Array:
        gaps = np.abs(books[..., None, :] - self.centers[:, which])
        return np.asarray(books * self.linear[which] + (gaps * self.absolute[:, which]).sum(-2))

    def of(self, books: Array) -> Array:
        return np.asarray(np.maximum(self.terms(books).sum(axis=-1) - self.bound, 0.0))

    def after_moves(self, book: Array, which: Indices, ends: Array, fees: Array | float) -> Array:
        each = self.terms(book)
        total = each.sum() - each[which] + self.terms(ends, which)
        return np.asarray(np.maximum(total - self.bound * (1 - fees), 0.0))


@dataclass(frozen=True, eq=False)
class GeneralViolation(Violation):
    """Any constraint at all, such as a cap on risk. Each move is scored on its whole book."""

    violation: Callable[[Array], Array]
    before_fees: bool = False

    def of(self, books: Array) -> Array:
        return self.violation(books)

    def after_moves(self, book: Array, which: Indices, ends: Array, fees: Array | float) -> Array:
        scores, left = np.zeros(which.size), np.maximum(1 - fees + 0 * ends, 1e-12)
        for first in range(0, which.size, _AT_ONCE):
            part = slice(first, first + _AT_ONCE)
            books = np.tile(book, (which[part].size, 1))
            books[np.arange(len(books)), which[part]] = ends[part]
            scores[part] = self.violation(books / left[part, None])
        return scores


@dataclass(frozen=True, eq=False)
class GainViolation(Violation):
    """The gains beyond their cap, weighted so that no lack of cash or margin outweighs a cent."""

    curves: GainCurves
    cap: float
    before_fees = True

    def of(self, books: Array) -> Array:
        return self._weighted(self._gains(books).sum(axis=-1))

    def after_moves(self, book: Array, which: Indices, ends: Array, fees: Array | float) -> Array:
        each = self._gains(book)
        return self._weighted(each.sum() - each[which] + self._gains(ends, which))

    def reach(self, books: Array) -> Array:
        return self.of(books) / self.curves.blotter.equity

    def _gains(self, weights: Array, which: Indices | slice = slice(None)) -> Array:
        blotter = self.curves.blotter
        orders = np.round(weights / blotter.scale[which] - blotter.held[which], 8)
        return self.curves.realised(orders, which)

    def _weighted(self, gains: Array) -> Array:
        return np.asarray(np.maximum(gains - self.cap - _GAIN_DUST, 0.0) * _GAIN_WEIGHT)


def _beyond(weights: Array, floor: Array, cap: Array) -> Array:
    return np.asarray(np.maximum(weights - cap, 0.0) + np.maximum(floor - weights, 0.0))
