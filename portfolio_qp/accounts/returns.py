"""Deposits and withdrawals, and the two returns that tell the strategy's from the investor's."""

from dataclasses import dataclass, field

import numpy as np

from portfolio_qp.qp.arrays import Array

# The logarithm of the most that a run may grow or shrink by.
_EXTREME = 60.0


@dataclass
class Units:
    """Flows buy and redeem units at their price, so the price gives the time-weighted return."""

    count: float
    flows: dict[int, float] = field(default_factory=dict)  # by period since the start
    last_price: float = 1.0

    def price(self, equity: float) -> float:
        return equity / self.count if self.count else self.last_price

    def add(self, period: int, amount: float, equity: float) -> None:
        """`equity` is that before the flow."""
        self.last_price = self.price(equity)
        self.count *= (equity + amount) / equity
        self.flows[period] = amount


def money_weighted(paid: Array, years_left: Array, final: float) -> float:
    """The yearly rate r at which Σ paid·(1 + r)^years_left comes to the final value."""
    from scipy.optimize import brentq

    def surplus(growth: float) -> float:
        return float(paid @ np.exp(growth * years_left / years_left.max()) - max(final, 0.0))

    if surplus(-_EXTREME) >= 0:
        return -1.0
    if surplus(_EXTREME) <= 0:
        return np.inf
    with np.errstate(over="ignore"):
        return float(np.expm1(brentq(surplus, -_EXTREME, _EXTREME, xtol=1e-14) / years_left.max()))
