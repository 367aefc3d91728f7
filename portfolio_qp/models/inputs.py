"""One date's book, estimates and holdings: what a risk or a limit may look at."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from portfolio_qp.estimates.benchmark import Benchmark
from portfolio_qp.estimates.estimates import Estimator
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.models.books.book import Book
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array, Mask


@dataclass(frozen=True, eq=False)
class CurrentPortfolio:
    """What is held, as shares of equity by instrument, and what may not be traded."""

    weights: dict[str, float]
    locked: Collection[str] = ()
    limit_turnover: bool = True


@dataclass(frozen=True, eq=False)
class ModelInputs:
    book: Book
    sample: Sample  # the book's assets, and the names that only serve the benchmark
    mean: Array  # of the assets
    covariance: Factored  # over x
    estimator: Estimator
    benchmark: Benchmark | None
    current: CurrentPortfolio | None
    warnings: list[str]
    confidence: float  # of the risks that look at a tail

    @property
    def estimated(self) -> bool:
        """Otherwise the mean and the covariance are zeros that stand for nothing."""
        return self.estimator.serves(self.sample)

    @cached_property
    def held(self) -> Array | None:
        """The x of the holdings."""
        if self.current is None:
            return None
        names = self.book.names[self.book.instruments]
        return self.book.point(np.array([self.current.weights.get(name, 0.0) for name in names]))

    @cached_property
    def outside(self) -> dict[str, float]:
        """The weights of holdings that the strategy never has, unlike those that it has dropped."""
        weights = self.current.weights if self.current else {}
        others = weights.keys() - {*self.book.names, *self.sample.universe.assets}
        return {name: weights[name] for name in sorted(others)}

    @cached_property
    def locked(self) -> Mask:
        """The variables that may not be traded."""
        locked, where = np.zeros(self.book.size, dtype=bool), self.book.instruments
        if self.current and self.current.locked:
            locked[where] = [name in self.current.locked for name in self.book.names[where]]
        return locked
