"""How far books pass their limits, in a form that scores a change of one position cheaply."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from portfolio_qp.qp.arrays import Array, Indices

_AT_ONCE = 256  # whole books


class Gauge(ABC):
    """Weights run over the instruments. They are shares of the equity after fees, as a rule."""

    before_fees = False

    @abstractmethod
    def of(self, books: Array) -> Array:
        """The violation of each row of weights."""

    @abstractmethod
    def moved(self, book: Array, which: Indices, ends: Array, fees: Array | float) -> Array:
        """The violation after each single move, which costs `fees` as a share of equity."""


@dataclass(frozen=True, eq=False)
class Box(Gauge):
    floor: Array
    cap: Array

    def of(self, books: Array) -> Array:
        return np.asarray(_beyond(books, self.floor, self.cap).sum(axis=-1))

    def moved(self, book: Array, which: Indices, ends: Array, fees: Array | float) -> Array:
        each = _beyond(book, self.floor, self.cap)
        return np.asarray(
            each.sum() - each[which] + _beyond(ends, self.floor[which], self.cap[which])
        )


@dataclass(frozen=True, eq=False)
class Linear(Gauge):
    """weights·columns ≤ bounds."""

    columns: Array
    bounds: Array

    def of(self, books: Array) -> Array:
        return np.asarray(np.maximum(books @ self.columns - self.bounds, 0.0).sum(axis=-1))

    def moved(self, book: Array, which: Indices, ends: Array, fees: Array | float) -> Array:
        over = (ends - book[which])[:, None] * self.columns[which]
        over += book @ self.columns - self.bounds
        if isinstance(fees, np.ndarray):
            over += fees[:, None] * self.bounds
        return np.asarray(np.maximum(over, 0.0, out=over).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Kinked(Gauge):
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

    def moved(self, book: Array, which: Indices, ends: Array, fees: Array | float) -> Array:
        each = self.terms(book)
        total = each.sum() - each[which] + self.terms(ends, which)
        return np.asarray(np.maximum(total - self.bound * (1 - fees), 0.0))


@dataclass(frozen=True, eq=False)
class Whole(Gauge):
    """Any limit at all, such as a cap on risk. Each move is scored on its whole book."""

    violation: Callable[[Array], Array]
    before_fees: bool = False

    def of(self, books: Array) -> Array:
        return self.violation(books)

    def moved(self, book: Array, which: Indices, ends: Array, fees: Array | float) -> Array:
        scores, left = np.zeros(which.size), np.maximum(1 - fees + 0 * ends, 1e-12)
        for first in range(0, which.size, _AT_ONCE):
            part = slice(first, first + _AT_ONCE)
            books = np.tile(book, (which[part].size, 1))
            books[np.arange(len(books)), which[part]] = ends[part]
            scores[part] = self.violation(books / left[part, None])
        return scores


def _beyond(weights: Array, floor: Array, cap: Array) -> Array:
    return np.asarray(np.maximum(weights - cap, 0.0) + np.maximum(floor - weights, 0.0))
