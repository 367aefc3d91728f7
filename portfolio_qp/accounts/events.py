"""All that changes an account. Amounts are in the deposit currency."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from portfolio_qp.accounts.prices import Prices
from portfolio_qp.accounts.tax.lots import ValuedLot


@dataclass(frozen=True, eq=False)
class Fill:
    """Orders that are filled at one time."""

    date: dt.date
    orders: Mapping[str, float]  # quantities, negative for a sale
    prices: Prices
    fees: float = 0.0
    closed: Sequence[ValuedLot] = ()  # the parts of tax lots that the orders close


@dataclass(frozen=True)
class CashFlow:
    """A deposit, or a withdrawal if negative."""

    amount: float


@dataclass(frozen=True)
class Accrual:
    """What holding the positions and the cash has earned, or cost if negative."""

    amount: float


Event = Fill | CashFlow | Accrual
