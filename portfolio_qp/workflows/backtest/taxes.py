"""The tax that a run pays from its account, and what it would have earned without."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.returns import Units
from portfolio_qp.accounts.tax.gains import TaxRules
from portfolio_qp.accounts.tax.years import TaxYear

# As months and days. Before the first, a purchase may still wash a loss of last December.
_EARLIEST, _LATEST = (1, 31), (4, 15)


class TaxRecord(NamedTuple):
    """Growth is that of one unit of capital, which flows leave alone."""

    years: list[TaxYear]
    paid: float  # a share of the starting capital
    growth_before_tax: float
    growth_after_liquidation: float


@dataclass
class TaxAssessor:
    years: list[TaxYear]  # those that are assessed, from an empty one before the first
    units: Units  # which take the tax for a withdrawal, so that their price is before tax
    paid: float = 0.0

    @classmethod
    def starting(cls, day: dt.date, capital: float) -> "TaxAssessor":
        return cls([TaxYear(day.year - 1)], Units(capital))

    def is_due(self, day: dt.date, *, is_trading: bool) -> bool:
        """Last year's tax is paid with a rebalance if one comes in time."""
        is_late = (day.month, day.day) >= (_EARLIEST if is_trading else _LATEST)
        return self.years[-1].year + (1 if is_late else 2) < day.year

    def owed(self, account: Account, rules: TaxRules, until: int) -> list[TaxYear]:
        """The years up to that one that are not assessed yet."""
        last, years = self.years[-1], []
        sales = account.past.since(dt.date(last.year + 1, 1, 1)).sales if account.past else ()
        while last.year < until:
            last = last.next(sales, rules)
            years.append(last)
        return years

    def pay(self, years: list[TaxYear], period: int, equity: float) -> float:
        """Returns the amount, which is at most the equity."""
        self.years += years
        amount = min(sum(year.tax for year in years), max(equity, 0.0))
        if amount:
            self.units.add(period, -amount, equity)
            self.paid += amount
        return amount
