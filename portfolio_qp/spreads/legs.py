"""The log prices of many pairs at once, each on the dates that its two legs share."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from portfolio_qp.qp.arrays import Array


@dataclass(frozen=True, eq=False)
class Legs:
    """One row a pair. Shared dates are moved to the end of the row, after zeros."""

    long: Array
    short: Array
    shared: NDArray[np.bool_]

    @classmethod
    def of(cls, long: Array, short: Array) -> Self:
        """From log prices with time along each row, and NaN where there is none."""
        shared = ~np.isnan(long + short)
        if shared.all():
            return cls(long, short, shared)
        packed = np.arange(shared.shape[1])[::-1] < shared.sum(axis=1, keepdims=True)
        legs = np.zeros((2, *shared.shape))
        legs[0][packed], legs[1][packed] = long[shared], short[shared]
        return cls(legs[0], legs[1], packed)

    @property
    def counts(self) -> NDArray[Any]:
        return np.asarray(self.shared.sum(axis=1))

    def mean(self, series: Array) -> Array:
        return np.asarray(dot(series, self.shared) / np.maximum(self.counts, 1))

    def centred(self, series: Array) -> Array:
        return np.asarray((series - self.mean(series)[:, None]) * self.shared)

    def spreads(self, hedges: Array) -> Array:
        return self.long - hedges[:, None] * self.short

    def slopes(self) -> Array:
        """Of the long leg on the short, with a constant. NaN where the short does not vary."""
        short = self.centred(self.short)
        variation = dot(short, short)
        varies = variation > 1e-24 * self.counts
        return dot(self.centred(self.long), short) / np.where(varies, variation, np.nan)


def dot(first: Array, second: NDArray[Any]) -> Array:
    """Row by row."""
    return np.asarray(np.einsum("ij,ij->i", first, second))
