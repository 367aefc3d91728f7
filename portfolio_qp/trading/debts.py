"""Accounts that owe cash, as after a withdrawal. Each pays from its own sales."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from portfolio_qp.accounts.account import CENT, Account
from portfolio_qp.accounts.prices import Prices, in_order
from portfolio_qp.accounts.tax.gains import TaxRules
from portfolio_qp.errors import InfeasibleError
from portfolio_qp.models.costs import Costs
from portfolio_qp.qp.arrays import Array
from portfolio_qp.trading.blotter import Blotter, GainCurves
from portfolio_qp.trading.raising_cash import (
    proceeds,
    sales_of_least_gain,
    sales_of_the_excess,
    sellable,
)
from portfolio_qp.trading.rules import Direction, OrderRules


@dataclass(frozen=True, eq=False)
class Debt:
    """One account's. Sales are quantities, by the instruments of its blotter."""

    account: Account
    blotter: Blotter
    prices: Prices
    tax: TaxRules

    @classmethod
    def of(
        cls, account: Account, prices: Prices, costs: Costs, rules: OrderRules, tax: TaxRules
    ) -> "Debt":
        names = sorted(account.positions)
        free = Blotter.free(account, prices, names, costs.fees(rules.names.places(names)))
        buys_only = rules.direction is Direction.BUY_ONLY
        stays = np.array([buys_only or name in rules.locked for name in names], dtype=bool)
        blotter = replace(
            free,
            lot=rules.lot_sizes(names, account.instruments),
            least_order=np.maximum(rules.min_order, free.fees.break_even()),
            lowest=np.where(stays, free.held, 0.0),
        )
        return cls(account, blotter, prices, tax)

    @property
    def amount(self) -> float:
        return max(-self.account.cash, 0.0)

    @property
    def can_be_paid(self) -> bool:
        return bool(proceeds(self.blotter, sellable(self.blotter)).sum() > self.amount - CENT)

    def sales_of_the_excess(self, excess: Mapping[str, float]) -> Array:
        """`excess` is the money by which the household is above its target in each."""
        over = in_order(excess, self.blotter.names)
        return sales_of_the_excess(self.blotter, self.amount, over)

    @cached_property
    def sales_of_least_gain(self) -> Array:
        """Or all that may be sold, if nothing pays it. `min_order` yields to the gains."""
        if not self.amount:
            return np.zeros(len(self.blotter.names))
        small = replace(self.blotter, least_order=self.blotter.fees.break_even())
        options = [
            sales
            for blotter in (self.blotter, small)
            if (sales := sales_of_least_gain(replace(self._curves, blotter=blotter), self.amount))
            is not None
        ]
        return min(options, key=lambda s: round(self._gains(s), 2), default=sellable(self.blotter))

    @property
    def least_gains(self) -> float:
        return self._gains(self.sales_of_least_gain)

    def orders_within(self, cap: float) -> dict[str, float] | None:
        """Those of least gain, if they keep the cap."""
        if not self.amount or self.least_gains > cap + 1e-6:
            return None
        return dict(zip(self.blotter.names, (-self.sales_of_least_gain).tolist(), strict=True))

    def unpayable(self) -> InfeasibleError:
        return InfeasibleError(
            f"The account {self.account.name} cannot raise {self.amount:,.2f} from what it may "
            "sell, and no cash moves between accounts. Withdraw less from it, unlock a position or "
            "allow sales.",
            ["cash"],
        )

    @cached_property
    def _curves(self) -> GainCurves:
        return GainCurves.of(self.blotter, self.tax.queues(self.account.lots or (), self.prices))

    def _gains(self, sales: Array) -> float:
        return float(self._curves.realised(-sales).sum())


def in_cents(amount: float) -> float:
    """Rounded up, so that the figure as printed is enough."""
    return math.ceil(100 * amount - 1e-4) / 100


def cap_too_low(cap: float, needed: float) -> InfeasibleError:
    figures = (f"{figure:.2f}".removesuffix(".00") for figure in (cap, needed))
    return InfeasibleError(
        "The sales that pay the withdrawal realise more gains than their cap allows. Withdraw "
        "less, or raise realised_gain from {} to {}.".format(*figures),
        ["cash", "realised_gain"],
    )
