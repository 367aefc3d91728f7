"""The variables of a model: asset weights, and for pairs the positions that make them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from portfolio_qp.estimates.estimates import Sample
from portfolio_qp.estimates.regression import robust_slope, slopes
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.strategy.pairs import Pair


@dataclass(frozen=True, eq=False)
class Book:
    """x holds the pair positions v, if any, and then the asset weights w = legs·v.

    The weights of a pair book are auxiliary variables, so that every limit on weights is written
    once for both kinds of model. What the assets do not take is cash in the deposit currency.
    """

    assets: list[str]
    pairs: Sequence[Pair]
    hedges: Array
    legs: Array  # assets × pairs
    is_fx: bool  # whether all are currency pairs

    @classmethod
    def of(cls, assets: list[str], pairs: Sequence[Pair], sample: Sample) -> "Book":
        hedges = np.array([_hedge(pair, sample) for pair in pairs])
        legs, row = np.zeros((len(assets), len(pairs))), {name: i for i, name in enumerate(assets)}
        for column, pair in enumerate(pairs):
            for leg, amount in ((pair.long, 1.0), (pair.short, -hedges[column])):
                if leg in row:
                    legs[row[leg], column] = amount
        return cls(assets, pairs, hedges, legs, are_fx(pairs, sample))

    @property
    def size(self) -> int:
        return len(self.pairs) + len(self.assets)

    @property
    def pair_names(self) -> list[str]:
        return [pair.name for pair in self.pairs]

    @property
    def names(self) -> list[str]:
        return [*self.pair_names, *self.assets]

    @property
    def weights(self) -> slice:
        return slice(len(self.pairs), self.size)

    @property
    def decisions(self) -> slice:
        return slice(0, len(self.pairs) or self.size)

    @property
    def instruments(self) -> slice:
        """What is bought and sold: currency pairs trade as such, other pairs as their legs."""
        return self.decisions if self.is_fx else self.weights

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
        if self.is_fx:
            return np.concatenate([instruments, self.legs @ instruments])
        return np.concatenate([np.linalg.lstsq(self.legs, instruments)[0], instruments])


def size_of(x: Array) -> float:
    """The yardstick for rounding in x. Weights are shares of equity, so even none has a size."""
    return max(peak(x), 0.01)


def are_fx(pairs: Sequence[Pair], sample: Sample) -> bool:
    """Whether these are currency pairs, which trade as contracts."""
    legs = (leg for pair in pairs for leg in (pair.long, pair.short))
    plain = bool(pairs) and all(pair.hedge == 1 for pair in pairs)
    return plain and all(leg in sample.currencies for leg in legs)


def leg_returns(pair: Pair, sample: Sample, purpose: str) -> tuple[Array, Array]:
    """The returns of both legs. Those of the deposit currency are zero."""
    returns = sample.history(purpose)
    long, short = (
        returns[:, sample.names.index(leg)] if leg in sample.names else np.zeros(len(returns))
        for leg in (pair.long, pair.short)
    )
    return long, short


def _hedge(pair: Pair, sample: Sample) -> float:
    if not isinstance(pair.hedge, str):
        return pair.hedge
    long, short = leg_returns(pair, sample, f"The hedge ratio of {pair.name}")
    return float((robust_slope if pair.hedge == "huber" else slopes)(long, short, pair.short))
