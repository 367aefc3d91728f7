"""The one definition of costs. The optimiser, the orders and the backtest all use it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_qp.estimates.names import Names, Values
from portfolio_qp.models.books.contract_costs import ContractCosts
from portfolio_qp.models.liquidity import Liquidity
from portfolio_qp.qp.arrays import Array, Indices, Mask
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.strategy.costs import CostSettings

_BISECTIONS = 52  # the binary digits of a number


@dataclass(frozen=True, eq=False)
class Fees:
    """An order of value v costs max(rate·|v|, minimum) + fixed + impact·|v|^(3/2), all in money."""

    rates: Array  # by instrument
    fixed: float = 0.0
    minimum: float = 0.0
    impact: Array | None = None  # by instrument: b·σ/√V

    @cached_property
    def are_charged(self) -> bool:
        return bool(self.fixed or self.minimum or self.rates.any() or self.impact is not None)

    def on(self, traded: Array, which: Indices | int | slice = slice(None)) -> Array:
        """For the values bought or sold of each instrument, or of those that `which` lists."""
        if not self.are_charged:
            return np.zeros(traded.shape)
        commissions = np.maximum(self.rates[which] * np.abs(traded), self.minimum)
        fees = (commissions + self.fixed) * (traded != 0)
        return np.asarray(fees if self.impact is None else fees + self.impact_on(traded, which))

    def spread_on(self, traded: Array) -> Array:
        """The part that is in proportion to the value."""
        return np.asarray(self.rates * np.abs(traded))

    def impact_on(self, traded: Array, which: Indices | int | slice = slice(None)) -> Array:
        """The part by which the order moves its own price."""
        if self.impact is None:
            return np.zeros(traded.shape)
        return np.asarray(self.impact[which] * np.abs(traded) ** 1.5)

    def break_even(self) -> Array:
        """By instrument: the value below which an order is worth less than its fee."""
        kept = np.where(self.rates < 1, 1 - self.rates, 1.0)
        return np.asarray(np.maximum(self.fixed / kept, self.fixed + self.minimum))

    def affordable(self, cash: Array, which: int) -> Array:
        """The most value of one instrument that each amount of cash buys, with the fee."""
        left = cash - self.fixed
        most = np.maximum(np.minimum(left / (1 + self.rates[which]), left - self.minimum), 0.0)
        if self.impact is None:
            return np.asarray(most)
        return _bisected(lambda value: value + self.on(value, which) <= cash, 0 * most, most)

    def to_raise(self, cash: Array, which: int, held: float) -> Array:
        """The least value of one instrument whose sale brings each amount, or else all `held`."""
        kept = max(1 - float(self.rates[which]), CERTIFIED)
        least = np.maximum((cash + self.fixed) / kept, cash + self.fixed + self.minimum)
        least = np.minimum(least, held)
        if self.impact is None:
            return np.asarray(least)
        return _bisected(
            lambda value: value - self.on(value, which) >= cash, 0 * least + held, least
        )


def _bisected(serves: Callable[[Array], Mask], safe: Array, wanted: Array) -> Array:
    """The values nearest to `wanted` that serve, on the way from `safe`; or else `safe`."""
    for _ in range(_BISECTIONS):
        middle = (safe + wanted) / 2
        is_served = serves(middle)
        safe, wanted = np.where(is_served, middle, safe), np.where(is_served, wanted, middle)
    return safe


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

    @cached_property
    def are_charged(self) -> bool:
        has_swaps = self.swaps is not None or self.leg_swaps is not None
        by_asset = self.carry.any() or self.borrow.any()
        return bool(self.cash_rate or self.debt_rate or has_swaps or by_asset)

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
    impact: Values
    daily_volume: Values

    @classmethod
    def of(cls, settings: CostSettings, names: Names) -> "Costs":
        return cls(
            settings,
            trade=names.match(settings.trade, "costs.trade"),
            borrow=names.match(settings.borrow, "costs.borrow"),
            contracts=ContractCosts.of(settings, names),
            impact=names.match(settings.impact, "costs.impact"),
            daily_volume=names.match(settings.daily_volume, "costs.daily_volume"),
        )

    @property
    def has_impact(self) -> bool:
        return self.impact.has_any

    @property
    def has_rates(self) -> bool:
        """Whether any cost of trading grows with the order, so that the optimiser can weigh it."""
        return self.has_impact or self.trade.has_any

    def at_prices(self, prices: pd.Series) -> "Costs":
        """With spreads in pips counted in `trade`, and no longer apart."""
        contracts, rates = self.contracts, np.nan_to_num(self.trade.values)
        rates[contracts.places] += contracts.spread_rates(prices)
        counted = replace(contracts, half_spreads=0 * contracts.half_spreads)
        return replace(self, trade=replace(self.trade, values=rates), contracts=counted)

    def fees(self, names: list[str], liquidity: Liquidity, locked: Collection[str] = ()) -> Fees:
        """For orders in these instruments. What is `locked` has none, and so needs no volume."""
        places, settings = liquidity.sample.universe.places(names), self.settings
        fees = Fees(self.trade.at(places, 0.0), settings.fixed, settings.min_commission)
        if not self.has_impact:
            return fees
        impact = self.impact.at(places, 0.0) * [name not in locked for name in names]
        moved = list(compress(names, impact > 0))
        volumes = liquidity.volumes(moved, "costs.impact")
        impact[impact > 0] *= liquidity.daily_volatilities(moved) / np.sqrt(volumes)
        return replace(fees, impact=impact) if impact.any() else fees

    def borrow_rates(self, places: Indices) -> Array:
        return self.borrow.at(places, 0.0)

    def interest_rates(self, risk_free: float) -> tuple[float, float]:
        """On cash and on debt: the risk-free rate, unless the strategy gives their own."""
        cash_rate, debt_rate = self.settings.cash_rate, self.settings.debt_rate
        return (
            risk_free if cash_rate is None else cash_rate,
            risk_free if debt_rate is None else debt_rate,
        )

    def financing(
        self, names: Names, assets: list[str], pairs: list[str], carry: Array, risk_free: float
    ) -> FinancingRates:
        cash_rate, debt_rate = self.interest_rates(risk_free)
        if names.quotes and pairs:  # a contract takes no cash, so its value must cancel out
            carry, debt_rate = carry + cash_rate - risk_free, cash_rate
        return FinancingRates(
            carry=carry,
            borrow=self.borrow_rates(names.places(assets)),
            cash_rate=cash_rate,
            debt_rate=debt_rate,
            swaps=self.contracts.swaps_of(pairs) if pairs else None,
            leg_swaps=self.contracts.swaps_of(assets) if pairs else None,
        )
