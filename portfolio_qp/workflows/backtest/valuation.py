"""What a quantity of each asset is worth on each date, and what it earns from one to the next."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from portfolio_qp.accounts.prices import in_order
from portfolio_qp.qp.arrays import Array


@dataclass(frozen=True, eq=False)
class UnitValues:
    """Arrays are dates × assets.

    A share is worth its price. A contract on a quote holds one of its base currency, and owes its
    entry rate in the quote currency.
    """

    closes: Array
    units: Array  # the value of a quantity of one, in the deposit currency
    assets: list[str]
    has_quotes: bool

    @classmethod
    def of(cls, closes: Array, assets: list[str], base_values: pd.DataFrame | None) -> Self:
        if base_values is None:
            return cls(closes, closes, assets, has_quotes=False)
        units = base_values.reindex(columns=assets).ffill().fillna(1.0).to_numpy()
        return cls(closes, units, assets, has_quotes=True)

    def base_values(self, row: int) -> dict[str, float]:
        """By quote; empty in a book of anything else."""
        if not self.has_quotes:
            return {}
        return dict(zip(self.assets, self.units[row].tolist(), strict=True))

    def owed(self, row: int, entry_rates: Mapping[str, float], quantities: Array) -> float:
        """The value of the quote currencies that these contracts owe."""
        if not self.has_quotes:
            return 0.0
        debts = quantities * in_order(entry_rates, self.assets)
        return float(debts @ (self.units[row] / self.closes[row]))

    def step(
        self, row: int, entry_rates: Mapping[str, float], quantities: Array
    ) -> tuple[Array, Array]:
        """To the next row, as shares of each asset's value: that value's growth, and the profit."""
        before, after = self.units[row : row + 2]
        growth = after / before - 1
        if not self.has_quotes:
            return growth, growth
        entries = np.where(quantities != 0, in_order(entry_rates, self.assets), self.closes[row])
        more_owed = entries * (after / self.closes[row + 1] - before / self.closes[row])
        return growth, growth - more_owed / before
