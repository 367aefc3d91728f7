"""Accounts that owe cash, as after a withdrawal. Each pays from its own sales."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.prices import Prices, in_order
from portfolio_qp.accounts.tax.gains import TaxRules
from portfolio_qp.errors import InfeasibleError
from portfolio_qp.models.costs import Costs
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.qp.arrays import Array, Mask
from portfolio_qp.trading.blotter import Blotter, GainCurves
from portfolio_qp.trading.gain_cap import pooled
from portfolio_qp.trading.participation import least_share
from portfolio_qp.trading.raising_cash import (
    proceeds,
    sales_of_least_gain,
    sales_of_the_excess,
    sellable,
)
from portfolio_qp.trading.rules import Direction, OrderRules

CAP_PRECISION = 1e-4  # of a cap on gains that is found by bisection, as a share of it

# A washed loss is sold after any lot, as if its tax were this many times its value.
_WASHED = 1e3


@dataclass(frozen=True, eq=False)
class Debt:
    """One account's. Sales are quantities, by the instruments of its blotter."""

    account: Account
    blotter: Blotter
    prices: Prices
    tax: TaxRules
    is_outside: Mask  # the holdings that are sold whole in any case

    @classmethod
    def of(
        cls,
        account: Account,
        prices: Prices,
        costs: Costs,
        rules: OrderRules,
        tax: TaxRules,
        inputs: ModelInputs,
    ) -> "Debt":
        names = sorted(account.positions)
        locked = rules.locked | account.locked
        fees = costs.fees(names, inputs.liquidity, locked)
        free = Blotter.free(account, prices, names, fees)
        buys_only = rules.direction is Direction.BUY_ONLY
        stays = np.array([buys_only or name in locked for name in names], dtype=bool)
        blotter = replace(
            free,
            lot=rules.lot_sizes(names, account.instruments),
            least_order=np.maximum(rules.min_order, free.fees.break_even()),
            lowest=np.where(stays, free.held, 0.0),
            classes=inputs.classes.over(names),
        )
        is_outside = ~stays & ~np.isin(names, inputs.book.instrument_names)
        return cls(account, blotter, prices, tax, is_outside)

    @property
    def amount(self) -> float:
        return max(-self.account.cash, 0.0)

    @cached_property
    def shortfall(self) -> float:
        """What selling all that may be sold leaves unpaid; negative if it pays more."""
        return self.amount - float(proceeds(self.blotter, sellable(self.blotter)).sum())

    def sales_of_the_excess(self, excess: Mapping[str, float]) -> Array:
        """`excess` is the money by which the household is above its target in each one's class."""
        blotter = self.blotter
        over = in_order(excess, blotter.names)
        over -= blotter.classes.ahead(sellable(blotter) * blotter.unit, -1)
        return sales_of_the_excess(blotter, self.amount, over)

    def within_volumes(self, cap: float, volumes: Array, sold: Array) -> "Debt":
        """With each sale within that share of its daily volume, or the least share that pays.

        `sold` is what other accounts sell today. It is money, as the volumes are.
        """
        blotter = self.blotter

        def at(share: float) -> Debt:
            most = np.maximum(share * volumes - sold, 0.0) / blotter.unit
            most = np.where(most < blotter.held, np.floor(most / blotter.lot) * blotter.lot, most)
            most *= (most >= blotter.held) | ~blotter.is_too_small(most)
            lowest = np.maximum(blotter.lowest, blotter.held - most)
            return replace(self, blotter=replace(blotter, lowest=lowest))

        whole = 2 * float(np.max((blotter.held * blotter.unit + sold) / volumes, initial=cap))
        return at(least_share(lambda share: at(share).shortfall <= 0, cap, whole))

    def sales_of_least_tax(self) -> Array:
        """Lots by rising tax, each with those that are sold before it. Washed losses go last."""
        blotter, queues = self.blotter, self.tax.queues(self.account.lots or (), self.prices)
        owners, values, rates = [], [], []
        for at in np.flatnonzero(sellable(blotter)).tolist():
            lots = [lot for lot in queues.by_symbol.get(blotter.names[at], ()) if lot.quantity > 0]
            sizes = np.array([lot.quantity for lot in lots])
            taxes = [
                _WASHED if lot.would_wash else lot.rate * lot.gain / blotter.unit[at]
                for lot in lots
            ]
            owners += [at] * len(lots)
            values += (sizes * blotter.unit[at]).tolist()
            rates += (pooled(sizes, np.array(taxes)) + blotter.fees.rates[at]).tolist()
        order = np.argsort(rates, kind="stable")
        in_turn = np.array(values)[order]
        needed = np.cumsum(in_turn) - in_turn < self.amount
        taken = np.bincount(np.array(owners)[order], in_turn * needed, len(blotter.names))
        # The last of them gives only what is missing, and the others nothing while it has more.
        taken[owners[order[needed][-1]]] -= max(in_turn[needed].sum() - self.amount, 0.0)
        return sales_of_the_excess(blotter, self.amount, np.where(taken > 0, taken, -self.amount))

    @cached_property
    def sales_of_least_gain(self) -> Array:
        """Or all that may be sold, if nothing pays it. `min_order` yields to the gains."""
        outside = self.blotter.held * self.is_outside
        rest = self.amount - proceeds(self.blotter, outside).sum()
        if rest <= 0:
            return outside
        usual = self.blotter.with_frozen(set(compress(self.blotter.names, self.is_outside)))
        options = [
            outside + sales
            for blotter in (usual, replace(usual, least_order=usual.fees.break_even()))
            if (sales := sales_of_least_gain(replace(self._curves, blotter=blotter), rest))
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
        barred = ", unlock a position or allow sales" if self.blotter.lowest.any() else ""
        return InfeasibleError(
            f"The account {self.account.name} cannot raise {self.amount:,.2f} from what it may "
            f"sell, after fees, and no cash moves between accounts. Withdraw "
            f"{in_cents(self.shortfall):,.2f} less from it{barred}.",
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


def least_cap(serves: Callable[[float], bool], too_low: float, enough: float) -> float:
    """By bisection."""
    while enough - too_low > CAP_PRECISION * enough + 0.01:
        middle = in_cents((too_low + enough) / 2)
        too_low, enough = (too_low, middle) if serves(middle) else (middle, enough)
    return enough


def cap_too_low(
    cap: float, needed: float, short_of: str = "cash", key: str = "realised_gain"
) -> InfeasibleError:
    """The account is short of "cash" or of "margin", or else outside its "limits"."""
    task, remedy = {
        "cash": ("Paying the withdrawal", "Withdraw less"),
        "margin": ("Fitting the margin", "Add cash"),
        "limits": ("Bringing the account", "Add cash, ease the limits"),
    }[short_of]
    given, least = (f"{figure:.2f}".removesuffix(".00") for figure in (cap, needed))
    return InfeasibleError(
        f"{task} within the limits realises more gains than their cap allows. "
        f"{remedy}, or raise {key} from {given} to {least}.",
        [short_of, key],
    )
