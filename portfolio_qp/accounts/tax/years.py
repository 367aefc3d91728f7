"""The tax of a calendar year: the two terms are netted, and a net loss is carried forward."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from portfolio_qp.accounts.tax.gains import TaxRules
from portfolio_qp.accounts.tax.past import ClosedLot


class TaxYear(NamedTuple):
    """In money. A loss that is carried forward is positive, and keeps its term (26 USC 1212(b))."""

    year: int
    short_term_gain: float = 0.0  # net of the losses that are allowed
    long_term_gain: float = 0.0
    washed_loss: float = 0.0
    short_term_carried: float = 0.0  # into the next year
    long_term_carried: float = 0.0
    tax: float = 0.0

    def next(self, sales: Iterable[ClosedLot], rules: TaxRules) -> "TaxYear":
        """The year after this one, from those of the sales that fall in it."""
        own = [sale for sale in sales if sale.date.year == self.year + 1]
        gains = dict.fromkeys(rules.rates, 0.0)
        for sale in own:
            gains[rules.term_of(sale.lot, sale.date)] += sale.realised
        short, long = _netted(
            gains["short"] - self.short_term_carried, gains["long"] - self.long_term_carried
        )
        return TaxYear(
            year=self.year + 1,
            short_term_gain=gains["short"],
            long_term_gain=gains["long"],
            washed_loss=math.fsum(sale.disallowed for sale in own),
            short_term_carried=max(0.0, -short),
            long_term_carried=max(0.0, -long),
            tax=rules.rates["short"] * max(short, 0.0) + rules.rates["long"] * max(long, 0.0),
        )


def _netted(short: float, long: float) -> tuple[float, float]:
    """A net loss of one term comes off a net gain of the other."""
    if short * long >= 0:
        return short, long
    return (short + long, 0.0) if abs(short) > abs(long) else (0.0, short + long)
