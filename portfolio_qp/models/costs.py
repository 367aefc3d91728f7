"""The one definition of costs. The optimiser, the orders and the backtest all use it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_qp.estimates.names import Names, Values
from portfolio_qp.models.books.contract_costs import ContractCosts
from portfolio_qp.qp.arrays import Array, Indices
from portfolio_qp.strategy.costs import CostSettings


@dataclass(frozen=True, eq=False)
class Fees:
    """An order of value v costs max(rate·|v|, minimum) + fixed, in the deposit currency."""

    rates: Array  # by instrument
    fixed: float = 0.0
    minimum: float = 0.0

    @cached_property
    def are_charged(self) -> bool:
        return bool(self.fixed or self.minimum or self.rates.any())

    def on(self, traded: Array, which: Indices | int | slice = slice(None)) -> Array:
        """For the values bought or sold of each instrument, or of those that `which` lists."""
        if not self.are_charged:
            return np.zeros(traded.shape)
        commissions = np.maximum(self.rates[which] * np.abs(traded), self.minimum)
        return np.asarray((commissions + self.fixed) * (traded != 0))

    def break_even(self) -> Array:
        """By instrument: the value below which an order is worth less than its fee."""
        kept = np.where(self.rates < 1, 1 - self.rates, 1.0)
        return np.asarray(np.maximum(self.fixed / kept, self.fixed + self.minimum))

    def affordable(self, cash: Array, which: int) -> Array:
        """The most value of one instrument that each amount of cash buys, with the fee."""
        cash = cash - self.fixed
        most = np.minimum(cash / (1 + self.rates[which]), cash - self.minimum)
        return np.asarray(np.maximum(most, 0.0))


class Accrued(NamedTuple):
    """What holding a book earns and pays over one period, in the deposit currency."""

    interest: float  # earned on cash, and as the carry of currencies
    borrow_fees: Array  # paid, by asset
    debt_interest: float  # paid


@dataclass(frozen=True, eq=False)
class FinancingRates:
    """Yearly rates on what is held."""

    carry: Array  # by asset: the interest that a currency earns
    borrow: Array  # by asset: the fee on the value sold short
    cash_rate: float
    debt_rate: float
    swaps: Array | None  # by pair, long and short, in place of carry; NaN for none
    leg_swaps: Array | None = None  # the same by asset, where pairs are traded as their legs

    def on_sides(self, values: Array) -> "FinancingRates":
        """With each leg's swap as its carry, for the side that these values hold it on."""
        if self.leg_swaps is None:
            return self
        long, short = self.leg_swaps
        swapped = self.cash_rate + np.where(values < 0, -short, long)
        return replace(self, carry=np.where(np.isnan(swapped), self.carry, swapped))

    def accrued(self, values: Array, cash: float, years: float) -> Accrued:
        """For the opening values of the assets, and the opening balance of cash."""
        return Accrued(
            interest=years * (self.cash_rate * max(cash, 0.0) + float(self.carry @ values)),
            borrow_fees=years * self.borrow * np.maximum(-values, 0.0),
            debt_interest=years * self.debt_rate * max(-cash, 0.0),
        )


@dataclass(frozen=True, eq=False)
class Costs:
    """A `[costs]` table, matched to names. `places` are those of `Names`."""

    settings: CostSettings
    trade: Values
    borrow: Values
    contracts: ContractCosts

    @classmethod
    def of(cls, settings: CostSettings, names: Names) -> "Costs":
        trade = names.match(settings.trade, "costs.trade")
        contracts = ContractCosts.of(settings, names)
        return cls(settings, trade, names.match(settings.borrow, "costs.borrow"), contracts)

    @cached_property
    def has_rates(self) -> bool:
        """Whether any cost of trading grows with the order, so that the optimiser can weigh it."""
        return bool(np.nan_to_num(self.trade.values).any())

    def at_prices(self, prices: pd.Series) -> "Costs":
        """With spreads in pips counted in `trade`, and no longer apart."""
        contracts, rates = self.contracts, np.nan_to_num(self.trade.values)
        rates[contracts.places] += contracts.spread_rates(prices)
        counted = replace(contracts, half_spreads=0 * contracts.half_spreads)
        return replace(self, trade=replace(self.trade, values=rates), contracts=counted)

    def fees(self, places: Indices) -> Fees:
        return Fees(self.trade.at(places, 0.0), self.settings.fixed, self.settings.min_commission)

    def borrow_rates(self, places: Indices) -> Array:
        return self.borrow.at(places, 0.0)

    def financing(
        self, names: Names, assets: list[str], pairs: list[str], carry: Array, risk_free: float
    ) -> FinancingRates:
        """Cash and debt are at the risk-free rate, unless the strategy gives their own."""
        cash_rate, debt_rate = self.settings.cash_rate, self.settings.debt_rate
        cash_rate = risk_free if cash_rate is None else cash_rate
        if names.quotes and pairs:  # a contract takes no cash, so its value must cancel out
            carry, debt_rate = carry + cash_rate - risk_free, cash_rate
        return FinancingRates(
            carry=carry,
            borrow=self.borrow_rates(names.places(assets)),
            cash_rate=cash_rate,
            debt_rate=risk_free if debt_rate is None else debt_rate,
            swaps=self.contracts.swaps_of(pairs) if pairs else None,
            leg_swaps=self.contracts.swaps_of(assets) if pairs else None,
        )
