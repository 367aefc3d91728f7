"""From the weights of the traded instruments to the model's variables, and to their margin."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat

import numpy as np

from portfolio_qp.models.books.book import Book, BookKind
from portfolio_qp.models.model import Model
from portfolio_qp.qp.arrays import Array, Indices, Mask
from portfolio_qp.qp.tolerances import CERTIFIED


@dataclass(frozen=True, eq=False)
class PointMap:
    """The model's x for weights of the instruments, as a change from one known x."""

    origin: Array
    variables: Indices  # of each instrument, or −1 if the book lacks it
    slopes: Array | None  # instruments × x, where x is more than the instruments

    @classmethod
    def of(cls, model: Model, x: Array, names: list[str]) -> "PointMap":
        book = model.book
        numbers = range(book.size)[book.instruments]
        place = dict(zip(book.instrument_names, numbers, strict=True))
        variables = np.fromiter(map(place.get, names, repeat(-1)), np.intp, len(names))
        if model.cardinality and book.in_legs:  # rounding opens no other pair
            book = replace(book, amounts=book.amounts * (x[book.decisions] != 0))
        slopes = book.point(1.0 * np.equal.outer(numbers, variables)).T if book.pairs else None
        return cls(x, variables, slopes)

    @classmethod
    def of_holdings(cls, model: Model, names: list[str]) -> "PointMap":
        """From an empty book, for weights that owe nothing to a target."""
        return cls.of(replace(model, cardinality=()), np.zeros(model.book.size), names)

    def __call__(self, weights: Array) -> Array:
        if self.slopes is not None:
            return np.asarray(self.origin + (weights - self.weights(self.origin)) @ self.slopes)
        points = np.zeros((*weights.shape[:-1], self.origin.size + 1))
        points[..., self.variables] = weights
        return points[..., :-1]

    @cached_property
    def is_in_book(self) -> Mask:
        return self.variables >= 0

    def weights(self, x: Array) -> Array:
        """Of the instruments, without the solver's rounding."""
        return np.append(x * (np.abs(x) > CERTIFIED), 0.0)[self.variables]

    def gathered(self, values: Array, outside: float = 0.0) -> Array:
        """Each instrument's own entry in the last axis, which runs over x."""
        return np.where(self.is_in_book, values[..., self.variables], outside)


@dataclass(frozen=True, eq=False)
class PortfolioMargin:
    """The margin on weights of the instruments, as a share of equity."""

    book: Book
    to_point: PointMap
    outside: Array  # the long and the short rates of the instruments that the book lacks

    @classmethod
    def of(
        cls, kind: BookKind, book: Book, to_point: PointMap, names: list[str]
    ) -> "PortfolioMargin | None":
        if book.margin is None or kind.margin_alone is None:
            return None
        outside = np.zeros((2, len(names)))
        for at in np.flatnonzero(~to_point.is_in_book).tolist():
            outside[:, at] = kind.margin_alone(names[at])
        return cls(book, to_point, outside)

    def initial(self, weights: Array) -> Array:
        return self._needed(weights, (1.0, 1.0))

    def maintenance(self, weights: Array) -> Array:
        assert self.book.margin is not None
        return self._needed(weights, self.book.margin.maintenance)

    def _needed(self, weights: Array, shares: tuple[float, float]) -> Array:
        assert self.book.margin is not None
        inside = self.book.margin.initial(self.book.leg_values(self.to_point(weights)), shares)
        rates = np.where(weights > 0, shares[0] * self.outside[0], shares[1] * self.outside[1])
        return np.asarray(inside.sum(axis=-1) + (rates * np.abs(weights)).sum(axis=-1))
