"""The equity that positions tie up."""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.qp.arrays import Array


@dataclass(frozen=True, eq=False)
class Margin:
    """Equity needed per unit held long and short, as legs × positions."""

    long: Array
    short: Array
    limit: float  # as a share of equity
    maintenance: tuple[float, float]  # the share that must be kept, long and short

    def initial(self, legs: Array, shares: tuple[float, float] = (1.0, 1.0)) -> Array:
        """By position, for the values of the legs."""
        rates = np.where(legs > 0, shares[0] * self.long, shares[1] * self.short)
        return np.asarray((rates * np.abs(legs)).sum(axis=-2))

    def kept(self, legs: Array) -> Array:
        return self.initial(legs, self.maintenance)
