"""What is held, added up by symbol and by currency."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from portfolio_qp.market.holdings.lines import Money, Unit


@dataclass(frozen=True)
class StatedUnits:
    """What the files say, and leave unsaid, of the currencies of their prices and costs."""

    listings: dict[str, str] = field(default_factory=dict)  # the currency that a symbol trades in
    foreign_prices: dict[str, Money] = field(default_factory=dict)  # not in the deposit currency
    bare_quotes: frozenset[str] = frozenset()  # the symbols whose quoted price has no currency
    bare_costs: tuple[bool, ...] = ()  # for each lot, whether its cost has none

    def renamed(self, name: Callable[[str], str]) -> "StatedUnits":
        """The same under other symbols."""
        return StatedUnits(
            {name(symbol): code for symbol, code in self.listings.items()},
            {name(symbol): price for symbol, price in self.foreign_prices.items()},
            frozenset(map(name, self.bare_quotes)),
            self.bare_costs,
        )


@dataclass(frozen=True, eq=False)
class Holdings:
    """What is held, without cash, in `unit`; a short position is negative.

    `cash` is in the deposit `currency`, or a weight. `values`, `foreign_cash_values` and `prices`
    are in the deposit currency too, for those holdings and balances whose file gives them.

    `lots` has the columns symbol, quantity, cost (a share), acquired, account and currency (of the
    cost, where that is not the deposit currency). What is unknown is NaN or NaT. It is empty if no
    cost or date is given at all; otherwise the lots of every position add up to it. Where a
    holding period starts before the purchase, as after a wash sale, it has a column held_since too.

    `accounts` holds the same for each account alone.
    """

    amounts: pd.Series
    unit: Unit
    cash: float
    foreign_cash: dict[str, float]
    values: pd.Series
    foreign_cash_values: dict[str, float]
    listed_abroad: dict[str, str]  # the currency of holdings that do not trade in the deposit's
    warnings: tuple[str, ...]
    sources: dict[str, str]
    prices: pd.Series
    lots: pd.DataFrame
    currency: str | None
    accounts: dict[str, "Holdings"] = field(default_factory=dict)
    stated: StatedUnits = field(default=StatedUnits(), repr=False)

    @property
    def positions(self) -> pd.Series:
        """`amounts`, under the name that the JSON has."""
        return self.amounts

    @cached_property
    def symbols(self) -> list[str]:
        """Those of `amounts`, which pandas is slow to list."""
        return list(map(str, np.asarray(self.amounts.index)))

    def renamed(self, names: Mapping[str, str]) -> "Holdings":
        """The same under other symbols. Symbols that get one name are added up."""
        if all(names.get(symbol, symbol) == symbol for symbol in self.amounts.index):
            return self

        def name(symbol: Any) -> Any:
            return names.get(symbol, symbol)

        return replace(
            self,
            amounts=self.amounts.groupby(name, sort=False).sum(),
            values=self.values.groupby(name, sort=False).sum(),
            prices=self.prices.groupby(name, sort=False).first(),
            listed_abroad={name(symbol): code for symbol, code in self.listed_abroad.items()},
            lots=self.lots.assign(symbol=self.lots["symbol"].map(name)),
            stated=self.stated.renamed(name),
            accounts={account: held.renamed(names) for account, held in self.accounts.items()},
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, with None for what is unknown."""
        dated = self.lots.select_dtypes("datetime")
        days = {str(name): column.dt.strftime("%Y-%m-%d") for name, column in dated.items()}
        lots = self.lots.assign(**days).astype(object)
        return {
            "unit": self.unit,
            "currency": self.currency,
            **self._balances(),
            "prices": self.prices.to_dict(),
            "lots": lots.where(lots.notna(), None).to_dict("records"),
            "accounts": [{"name": name, **own._balances()} for name, own in self.accounts.items()],
            "warnings": list(self.warnings),
        }

    def _balances(self) -> dict[str, Any]:
        positions = self.amounts.to_dict()
        return {"positions": positions, "cash": self.cash, "foreign_cash": self.foreign_cash}
