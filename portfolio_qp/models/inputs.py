"""The inputs of one date's model: the book, its estimates, and what is held."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from portfolio_qp.estimates.benchmark import Benchmark
from portfolio_qp.estimates.estimates import Estimator
from portfolio_qp.estimates.names import Values
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.models.asset_classes import NO_CLASSES, AssetClasses
from portfolio_qp.models.books.book import Book
from portfolio_qp.models.liquidity import Liquidity
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array, Mask
from portfolio_qp.qp.hessian import main_diagonal
from portfolio_qp.solvers.searches.sides.curves import Curves


@dataclass(frozen=True, eq=False)
class CurrentPortfolio:
    """What is held, as shares of equity by instrument, and what may not be traded."""

    weights: Mapping[str, float]
    locked: Collection[str] = ()
    equity: float = np.nan  # in money
    # Where tax is weighed, by instrument: the moves of its weight that close its lots in turn, and
    # the tax on each for a move of one.
    tax: Mapping[str, tuple[Array, Array]] | None = None
    untraded: Collection[str] = ()  # all that is locked, also where the model is free of the locks


@dataclass(frozen=True, eq=False)
class ModelInputs:
    """All that a risk, a constraint or a rule may look at. x is the book's vector of variables."""

    book: Book
    sample: Sample  # the book's assets, and the names that only serve the benchmark
    mean: Array  # of the assets
    covariance: Factored  # over x
    estimator: Estimator
    benchmark: Benchmark | None
    current: CurrentPortfolio | None
    warnings: list[str]
    confidence: float  # of the risks that look at a tail
    daily_volume: Values  # as the strategy gives it
    never_bought: Collection[str] = ()  # assets of the data that a model portfolio does not name
    classes: AssetClasses = NO_CLASSES  # over x

    @property
    def estimated(self) -> bool:
        """Otherwise the mean and the covariance are zeros that stand for nothing."""
        return self.estimator.serves(self.sample)

    @cached_property
    def liquidity(self) -> Liquidity:
        """A contract has the volatility of one of its currencies against the other."""
        locked = self.current.untraded if self.current else ()
        if not self.estimated:
            return Liquidity(self.daily_volume, self.sample, locked=locked)
        book, covariance = self.book, self.covariance
        variances = main_diagonal(covariance)[book.weights]
        if book.in_contracts:
            variances = ((covariance.F[:, book.weights] @ book.legs) ** 2).sum(axis=0)
            variances += covariance.diagonal[book.weights] @ book.legs**2
        volatilities = dict(zip(book.instrument_names, np.sqrt(variances).tolist(), strict=True))
        return Liquidity(self.daily_volume, self.sample, volatilities, locked, self.estimator)

    @property
    def current_locks(self) -> Collection[str]:
        return self.current.locked if self.current else ()

    @cached_property
    def held(self) -> Array | None:
        """The x of the holdings. A pair with a locked leg counts as open only if it may stay so."""
        if self.current is None:
            return None
        book = self.book
        weights = [self.current.weights.get(name, 0.0) for name in book.instrument_names]
        x = book.point(np.array(weights))
        if book.in_legs and self._named_locks.any():
            positions = x[book.decisions]
            has_both_legs = ((book.legs == 0) | (x[book.weights, None] != 0)).all(axis=0)
            may_stay = has_both_legs & book.is_allowed(positions)
            positions[self._locked_pairs & ~may_stay] = 0.0
        return x

    @property
    def held_or_nothing(self) -> Array:
        return np.zeros(self.book.size) if self.held is None else self.held

    @cached_property
    def is_only_held(self) -> Mask:
        """The funds that count towards an asset class, but that it does not buy."""
        is_only_held = np.zeros(self.book.size, dtype=bool)
        for each in self.classes.classes:
            is_only_held[each.funds] = ~each.may_buy
        return is_only_held

    @cached_property
    def tax(self) -> Curves | None:
        """Of moving each variable from its holding, as a share of equity; None unless weighed."""
        if self.current is None or self.current.tax is None or self.held is None:
            return None
        book, none = self.book, (np.zeros(0), np.zeros(0))
        steps = [none] * book.size
        steps[book.instruments] = [self.current.tax.get(n, none) for n in book.instrument_names]
        return Curves.through(self.held, steps)

    @cached_property
    def locked(self) -> Mask:
        """The variables that may not change.

        A locked leg locks its pairs. Those that are open keep their other leg too, unless a pair
        that is free trades it.
        """
        book, locked = self.book, self._named_locks.copy()
        if book.in_legs and self.held is not None and locked.any():
            pairs = self._locked_pairs
            is_open = self.held[book.decisions] != 0
            of_open_pair = book.legs[:, pairs & is_open].any(axis=1)
            of_free_pair = book.legs[:, ~pairs].any(axis=1)
            locked[book.decisions] = pairs
            locked[book.weights] |= of_open_pair & ~of_free_pair
        return locked

    @cached_property
    def is_never_bought(self) -> Mask:
        return np.isin(self.book.names, list(self.never_bought))

    @property
    def is_free_of_bounds(self) -> Mask:
        """The variables to which the strategy's floors and caps do not apply."""
        return self.locked | self.is_never_bought if self.never_bought else self.locked

    @cached_property
    def _named_locks(self) -> Mask:
        locked = np.zeros(self.book.size, dtype=bool)
        if self.current_locks:
            names = self.book.instrument_names
            locked[self.book.instruments] = [name in self.current_locks for name in names]
        return locked

    @property
    def _locked_pairs(self) -> Mask:
        return np.asarray(self.book.legs[self._named_locks[self.book.weights]].any(axis=0))
