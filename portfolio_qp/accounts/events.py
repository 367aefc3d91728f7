"""All that changes an account. Amounts are in the deposit currency."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from portfolio_qp.accounts.prices import Prices
from portfolio_qp.accounts.tax.lots import DUST, TaxLot, ValuedLot


@dataclass(frozen=True, eq=False)
class Fill:
    """Orders that are filled at one time."""

    date: dt.date
    orders: Mapping[str, float]  # quantities, negative for a sale
    prices: Prices
    fees: float = 0.0
    closed: Sequence[ValuedLot] = ()  # the parts of tax lots that the orders close
    fee_of: Mapping[str, float] = field(default_factory=dict)  # by order, where lots are kept

    def opened(self, account: str) -> tuple[TaxLot, ...]:
        """What each order does not close is a new lot. Its part of the fee is part of its cost."""
        rest = dict(self.orders)
        for part in self.closed:
            rest[part.lot.symbol] += part.quantity
        return tuple(
            TaxLot(name, quantity, self._cost(name), self.date, account)
            for name, quantity in rest.items()
            if abs(quantity) > DUST
        )

    def _cost(self, name: str) -> float:
        return self.prices.unit[name] + self.fee_of.get(name, 0.0) / self.orders[name]


@dataclass(frozen=True)
class CashFlow:
    """A deposit, or a withdrawal if negative."""

    amount: float


@dataclass(frozen=True)
class Accrual:
    """What holding the positions and the cash has earned, or cost if negative."""

    amount: float


Event = Fill | CashFlow | Accrual
