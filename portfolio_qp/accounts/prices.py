"""The prices at which an account is valued and its orders are filled."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import repeat

import numpy as np

from portfolio_qp.qp.arrays import Array


def in_order(amounts: Mapping[str, float], names: Collection[str]) -> Array:
    """The amounts of these names as a vector, with zero for any that is missing."""
    return np.fromiter(map(amounts.get, names, repeat(0.0)), float, len(names))


@dataclass(frozen=True, eq=False)
class Prices:
    """By instrument. The two prices differ only for a contract on a currency pair."""

    unit: Mapping[str, float]  # what a quantity of one is worth, in the deposit currency
    quoted: Mapping[str, float]  # the price on an order
    dates: Mapping[str, dt.date] = field(default_factory=dict)  # where their age matters

    def unit_values(self, names: Collection[str]) -> Array:
        return np.fromiter(map(self.unit.__getitem__, names), float, len(names))

    def quotes(self, names: Collection[str]) -> Array:
        return np.fromiter(map(self.quoted.__getitem__, names), float, len(names))

    def with_units(self, values: Mapping[str, float]) -> "Prices":
        """With these values of a quantity of one, for contracts that are quoted here."""
        if not values:
            return self
        unit = {name: value for name, value in values.items() if name in self.quoted}
        return Prices({**self.unit, **unit}, self.quoted, self.dates)

    def beside(self, prices: dict[str, float], day: dt.date) -> "Prices":
        """With these prices of shares too, which take the place of any that it has."""
        dates = {**self.dates, **dict.fromkeys(prices, day)}
        return Prices({**self.unit, **prices}, {**self.quoted, **prices}, dates)

    def older_than(self, names: Collection[str], today: dt.date, days: int) -> list[str]:
        return [name for name in names if (today - self.dates[name]).days > days]
