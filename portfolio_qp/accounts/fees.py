"""What orders cost."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from portfolio_qp.models.expected_return import Costs
from portfolio_qp.qp.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Fees:
    """An order of value v costs max(rate·v, least) + fixed."""

    rates: Array | float = 0.0  # by instrument
    fixed: float = 0.0
    least: float = 0.0

    @classmethod
    def of(cls, costs: Costs, places: Indices) -> "Fees":
        return cls(costs.trade.at(places, 0.0), costs.settings.fixed, costs.settings.min_commission)

    @cached_property
    def are_due(self) -> bool:
        return bool(self.fixed or self.least or np.any(self.rates))

    def on(self, traded: Array, which: Indices | int | slice = slice(None)) -> Array:
        """For the values bought or sold of each instrument, or of those that `which` lists."""
        if not self.are_due:
            return np.zeros(traded.shape)
        rates = self.rates[which] if isinstance(self.rates, np.ndarray) else self.rates
        fees: Array = (np.maximum(rates * np.abs(traded), self.least) + self.fixed) * (traded != 0)
        return fees

    def break_even(self) -> Array:
        """The value below which an order is worth less than its fee."""
        kept = np.where(np.less(self.rates, 1), np.subtract(1, self.rates), 1.0)
        return np.asarray(np.maximum(self.fixed / kept, self.fixed + self.least))
