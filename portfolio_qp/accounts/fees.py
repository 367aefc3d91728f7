"""What orders cost."""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.models.gain import Costs
from portfolio_qp.qp.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Fees:
    rates: Array | float = 0.0  # by instrument, as shares of the value traded
    fixed: float = 0.0  # for an order

    @classmethod
    def of(cls, costs: Costs, places: Indices) -> "Fees":
        return cls(costs.trade.at(places, 0.0), costs.settings.fixed)

    def on(self, traded: Array) -> Array:
        """By instrument, for the values bought or sold."""
        return np.asarray(self.rates * np.abs(traded) + self.fixed * (traded != 0))
