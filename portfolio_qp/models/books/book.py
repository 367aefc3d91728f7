"""The variables of a model: asset weights, and for pairs the positions that make them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from portfolio_qp.estimates.sample import Sample
from portfolio_qp.models.books.margin import InstrumentMargin, Margin
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array, Indices, Mask, peak
from portfolio_qp.strategy.pairs import Pair


@dataclass(frozen=True)
class Defaults:
    """What holds for a kind of book where the strategy does not say."""

    budget: float | str
    min_weight: float
    size_limit: str  # the limit that stops a trade without end
    size_remedy: str
    budget_is_of_model: bool = False  # whether it is what a model portfolio's cash leaves


@dataclass(frozen=True, eq=False)
class Book:
    """x holds the pair positions v, if any, and then the asset weights w = legs·v.

    The weights of a pair book are auxiliary variables, so that every limit on weights is written
    once for both kinds of model. What the assets do not take is cash in the deposit currency.
    A position has legs: one for an asset, and two for a pair.
    """

    sample: Sample  # of the assets
    where: Indices  # each leg's asset, as legs × positions; the place after the last is cash
    amounts: Array  # of each leg, for a position of one
    instruments: slice  # what is bought and sold
    margin: Margin | None
    defaults: Defaults
    warnings: tuple[str, ...] = ()  # about any answer on this book
    pairs: tuple[Pair, ...] = ()
    drift: Array = field(default_factory=lambda: np.zeros(0))  # a pair's own yearly return
    pair_facts: dict[str, Array] = field(default_factory=dict)
    sides: Array | None = None  # that signals allow each pair: 1, −1, 0 for neither, NaN for both
    inactive: tuple[str, ...] = ()  # instruments that the strategy may hold, but not on this date

    @property
    def assets(self) -> list[str]:
        return self.sample.names

    @cached_property
    def size(self) -> int:
        return len(self.pairs) + len(self.assets)

    @property
    def pair_names(self) -> list[str]:
        return [pair.name for pair in self.pairs]

    @cached_property
    def names(self) -> list[str]:
        return [*self.pair_names, *self.assets]

    @cached_property
    def instrument_names(self) -> list[str]:
        return self.names[self.instruments]

    @property
    def weights(self) -> slice:
        return slice(len(self.pairs), self.size)

    @property
    def decisions(self) -> slice:
        return slice(0, len(self.pairs) or self.size)

    @property
    def in_legs(self) -> bool:
        """Whether it has pairs that are traded as their legs."""
        return self.instruments != self.decisions

    @property
    def in_contracts(self) -> bool:
        return bool(self.pairs) and not self.in_legs

    @cached_property
    def places(self) -> Indices:
        """Of the names of x."""
        return np.append(self.sample.universe.places(self.pair_names), self.sample.places)

    @cached_property
    def legs(self) -> Array:
        """Assets × pairs."""
        count = len(self.pairs)
        legs = np.zeros((len(self.assets) + 1, count))
        legs[self.where[:, :count], np.arange(count)] = self.amounts[:, :count]
        return legs[:-1]

    @property
    def links(self) -> Array:
        """The rows legs·v − w = 0."""
        if not self.pairs:
            return np.zeros((0, self.size))
        return np.hstack([self.legs, -np.eye(len(self.assets))])

    def is_allowed(self, positions: Array) -> Mask:
        """By pair: whether signals let it be held on the side of this position."""
        if self.sides is None:
            return np.ones(positions.size, dtype=bool)
        return np.asarray(np.isnan(self.sides) | (self.sides * positions > 0))

    def spread(self, where: slice, values: Array | float) -> Array:
        """A vector over x that holds these values there, and zero elsewhere."""
        whole = np.zeros(self.size)
        whole[where] = values
        return whole

    def covariance(self, of_assets: Factored) -> Factored:
        """Over x, from a covariance whose first columns are the assets'."""
        count = len(self.assets)
        if not self.pairs and of_assets.diagonal.size == count:
            return of_assets
        factor = np.pad(of_assets.F[:, :count], ((0, 0), (len(self.pairs), 0)))
        return Factored(factor, self.spread(self.weights, of_assets.diagonal[:count]))

    def point(self, instruments: Array) -> Array:
        """The x of a book that holds these instruments; for legs, the least positions that fit."""
        if not self.pairs:
            return instruments
        if self.in_contracts:
            return np.concatenate([instruments, self.legs @ instruments])
        legs = self.legs if self.sides is None else self.legs * (self.sides != 0)
        return np.concatenate([np.linalg.lstsq(legs, instruments)[0], instruments])

    def margin_rates(self) -> Array:
        """For each position: per unit long in the first row, and short in the second."""
        assert self.margin is not None
        return np.asarray(self.margin.unnetted(np.array([self.amounts, -self.amounts])).sum(axis=1))

    def margin_row(self) -> Array:
        """The same over x, where legs that are netted count on their asset's weight."""
        assert self.margin is not None
        margin, netted = self.margin, self.margin.nets >= 0
        own = margin.unnetted(np.array([self.amounts, -self.amounts]) * ~netted).sum(axis=-2)
        rates = np.array([self.spread(self.decisions, side) for side in own])
        short = np.maximum(margin.short, margin.least_short)
        rates[:, len(self.pairs) + self.where[netted]] = margin.long[netted], short[netted]
        return rates

    def margin_needed(self, points: Array) -> Array:
        """By position, for each x in `points`."""
        assert self.margin is not None
        return self.margin.initial(self.leg_values(points))

    def leg_values(self, points: Array) -> Array:
        """For each x in `points`, whose weights need not be those of its pairs.

        Whatever an asset is off by is shared among the pairs that it is a leg of.
        """
        legs = points[..., None, self.decisions] * self.amounts
        if self.pairs:
            off = points[..., self.weights] - points[..., self.decisions] @ self.legs.T
            off = np.append(off, 0 * off[..., :1], axis=-1)
            legs = legs + off[..., self.where] / np.bincount(self.where.ravel())[self.where]
        return np.asarray(legs)

    def asset_figures(self, x: Array) -> dict[str, Array]:
        return {"margin": self.margin_needed(x)} if self.margin and not self.pairs else {}

    def pair_figures(self, x: Array, returns: Array) -> dict[str, Array]:
        """`returns` are the pairs' expected returns, for one unit of position."""
        if not self.pairs:
            return {}
        return {
            "position": x[self.decisions],
            "expected_return": returns,
            "margin_rate": self.margin_rates()[0],
            "margin": self.margin_needed(x),
            **self.pair_facts,
        }


@dataclass(frozen=True, eq=False)
class BookKind:
    """What stays the same on all dates. `on` gives one date's book, and adds to the warnings."""

    on: Callable[[Sample, list[str]], Book]
    positions: dict[str, tuple[str, ...]]  # the legs of each
    margin_alone: Callable[[str], InstrumentMargin] | None  # None without margin
    has_least_short_rate: Callable[[str], bool] | None = None  # FINRA's, by asset
    in_contracts: bool = False  # whether it trades contracts on currency pairs, and not shares
    needs_history: bool = False


def size_of(x: Array) -> float:
    """The yardstick for rounding in x. Weights are shares of equity, so even none has a size."""
    return max(peak(x), 0.01)
