"""What a run held and earned in each period, by asset."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from portfolio_qp.qp.arrays import Array


@dataclass(frozen=True, eq=False)
class Earnings:
    """Shares of the equity at each period's opening, with a row for each period.

    The gains, the costs, the financing and the tax of a row add up to that period's return.
    """

    closes: pd.Index  # the dates that the periods run between
    assets: list[str]
    weights: Array
    gains: Array  # from prices
    costs: Array  # of trading, and so negative
    financing: Array  # interest and carry, less borrow fees
    tax: Array  # negative, when it is paid

    def within(self, closes: pd.Index) -> Self | None:
        """From the first of these dates on. None unless both then have the same."""
        at = int(self.closes.searchsorted(closes[0]))
        own = self.closes[at:]
        if len(own) < 2 or not own.equals(closes[-len(own) :]):
            return None
        arrays = (self.weights, self.gains, self.costs, self.financing, self.tax)
        return type(self)(own, self.assets, *(each[at:] for each in arrays))


class EarningsLog:
    """Amounts are for each of the account's units, whose price flows leave alone."""

    def __init__(self, closes: pd.Index, assets: list[str]) -> None:
        self._closes, self._assets, self._period = closes, assets, 0
        self._values, self._gains = np.zeros((2, len(closes) - 1, len(assets)))
        self._fees, self._financing, self._tax = np.zeros((3, len(closes) - 1))
        self._fees_so_far = 0.0

    def earn(
        self, period: int, values: Array, gains: Array, financing: float, units: float
    ) -> None:
        """`values` are those at the period's opening."""
        self._period = period
        self._values[period] = values / units
        self._gains[period] = gains / units
        self._financing[period] = financing / units

    def pay(self, fees_so_far: float, units: float) -> None:
        """Fees count in the period that ends on their date, and the first in the first period."""
        if fees_so_far != self._fees_so_far:
            self._fees[self._period] += (fees_so_far - self._fees_so_far) / units
            self._fees_so_far = fees_so_far

    def pay_tax(self, amount: float, units: float) -> None:
        self._tax[self._period] -= amount / units

    def closed(self, unit_prices: Array) -> Earnings:
        """Given a unit's price at each close. It may be called only once."""
        opening = np.where(unit_prices[:-1] > 0, unit_prices[:-1], np.inf)
        self._values /= opening[:, None]
        self._gains /= opening[:, None]
        costs, financing = 0.0 - self._fees / opening, self._financing / opening
        arrays = (self._values, self._gains, costs, financing, self._tax / opening)
        return Earnings(self._closes, self._assets, *arrays)
