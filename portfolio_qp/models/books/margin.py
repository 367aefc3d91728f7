"""The equity that positions tie up."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from portfolio_qp.qp.arrays import Array, Indices


class InstrumentMargin(NamedTuple):
    """The rates on a holding that is in no pair and no model, as shares of its value."""

    long: float
    short: float


@dataclass(frozen=True, eq=False)
class Margin:
    """Equity needed per unit held long and short, as legs × positions."""

    long: Array
    short: Array
    nets: Indices  # legs with the same number are charged on their sum, and those with −1 alone
    limit: float  # as a share of equity
    maintenance: tuple[float, float]  # the share that must be kept, long and short
    least_short: Array | float = 0.0  # a floor on the short rate, both to open and to maintain

    def initial(self, legs: Array, shares: tuple[float, float] = (1.0, 1.0)) -> Array:
        """By position, for the values of the legs. Netted legs share their charge by size."""
        if self._pools.size:
            pools, netted, legs = self._pools, self.nets >= 0, legs.copy()
            sizes = np.abs(legs[..., netted])
            net, gross = legs[..., netted] @ pools, sizes @ pools
            legs[..., netted] = sizes * ((net / np.where(gross > 0, gross, 1.0)) @ pools.T)
        return np.asarray(self.unnetted(legs, shares).sum(axis=-2))

    def to_maintain(self, legs: Array) -> Array:
        """The maintenance margin by position."""
        return self.initial(legs, self.maintenance)

    def unnetted(self, legs: Array, shares: tuple[float, float] = (1.0, 1.0)) -> Array:
        """By leg, as if each were held alone."""
        short = np.maximum(shares[1] * self.short, self.least_short)
        rates = np.where(legs > 0, shares[0] * self.long, short)
        return np.asarray(rates * np.abs(legs))

    def placed(self, places: list[int], count: int) -> Self:
        """With its positions at these places among `count`. A backtest has no floors."""
        long, short = np.zeros((2, len(self.long), count))
        nets = np.full(long.shape, -1)
        long[:, places], short[:, places], nets[:, places] = self.long, self.short, self.nets
        return replace(self, long=long, short=short, nets=nets, least_short=0.0)

    @cached_property
    def _pools(self) -> Array:
        """Netted legs × the sums that they make."""
        numbers = self.nets[self.nets >= 0]
        return np.asarray(numbers[:, None] == np.unique(numbers), dtype=float)
