"""What the rebalancer is told beside the accounts, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress

import numpy as np

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.events import Fill
from portfolio_qp.accounts.prices import Prices, in_order
from portfolio_qp.accounts.tax.gains import TaxRules
from portfolio_qp.accounts.taxpayer import Booking, book_fills
from portfolio_qp.qp.arrays import Array
from portfolio_qp.trading.blotter import Blotter
from portfolio_qp.trading.sizing import Sizing
from portfolio_qp.trading.target import TargetPortfolio


@dataclass(frozen=True, eq=False, kw_only=True)
class TradingState:
    """What has happened since the last orders. Amounts are money."""

    flows: Mapping[str, float] = field(default_factory=dict)  # by account, and in its cash already
    is_triggered: bool = True  # otherwise no trade is due, and the plan has no orders
    halted: frozenset[str] = frozenset()  # instruments without a price of their own today
    closed_without_prices: float = 0.0  # the value of positions whose prices ended
    never_buy: frozenset[str] = frozenset()  # what the taxpayer has just sold at a loss
    sold: Mapping[str, float] = field(default_factory=dict)  # quantities, today, to raise cash
    is_first_trade: bool = False  # a backtest's, which is free of the direction of trade
    pending: TargetPortfolio | None = None  # a target that was decided on an earlier close
    near: Array | None = None  # a warm start


@dataclass(frozen=True, eq=False, kw_only=True)
class TradePlan:
    """Orders for one account, or for a household's. Vectors run over the blotter's instruments."""

    sizing: Sizing  # it has the model portfolio and the target
    blotter: Blotter  # all accounts together, before any order
    prices: Prices
    tax: TaxRules
    accounts: Mapping[str, Account]
    books: Mapping[str, Array]  # each account's quantities after its orders
    state: TradingState
    raised: Mapping[str, Array] = field(default_factory=dict)  # sold to pay an account's own debt
    warnings: tuple[str, ...] = ()

    @property
    def target(self) -> TargetPortfolio:
        return self.sizing.target

    @cached_property
    def quantities(self) -> Array:
        return np.asarray(sum(self.books.values()))

    @cached_property
    def has_orders(self) -> bool:
        return any(self.orders(name).any() for name in self.accounts)

    def orders(self, name: str) -> Array:
        return self._orders[name]

    @cached_property
    def _orders(self) -> dict[str, Array]:
        return {name: self._orders_of(name) for name in self.accounts}

    def _orders_of(self, name: str) -> Array:
        positions = self.accounts[name].positions
        held = in_order(positions, self.blotter.names)
        orders = self.books[name] - held
        is_exact = (self.blotter.lot == 0) | (self.books[name] == 0)
        return np.asarray(np.where(is_exact, orders, np.round(orders, 9)))

    def fill(self, name: str) -> Fill:
        """One account's orders, filled at the plan's prices."""
        return fill_of(self.accounts[name], self.blotter, self.orders(name), self.prices, self.tax)

    @cached_property
    def booking(self) -> Booking:
        """All accounts' fills together, with the wash sales among them."""
        fills = {name: self.fill(name) for name in self.accounts}
        return book_fills(self.accounts, fills, self.tax)

    @property
    def tax_due(self) -> float:
        """On all accounts' fills, after netting; negative where losses prevail."""
        closed = [part for parts in self.booking.closed.values() for part in parts]
        rates = self.tax.taxed_as(closed)
        return sum((part.realised * rates[part.term] for part in closed), 0.0)

    def accounts_after(self) -> dict[str, Account]:
        return self.booking.accounts

    @cached_property
    def achieved_weights(self) -> Array:
        """Shares of the equity that is left after fees."""
        blotter = self.blotter
        if not self.quantities.any():  # the account may be closed, and have no equity left
            return np.zeros(self.quantities.size)
        fees = sum(
            blotter.fees.on(self.orders(name) * blotter.unit).sum() for name in self.accounts
        )
        return np.asarray(self.quantities * blotter.unit / (blotter.equity - fees))


def fill_of(
    account: Account, blotter: Blotter, orders: Array, prices: Prices, tax: TaxRules
) -> Fill:
    fees = blotter.fees.on(orders * blotter.unit)
    is_traded = orders != 0
    traded = compress(blotter.names, is_traded.tolist())
    by_name = dict(zip(traded, orders[is_traded].tolist(), strict=True))
    closed, fee_of = [], {}
    if account.lots is not None:
        fee_of = dict(zip(by_name, fees[is_traded].tolist(), strict=True))
        queues = tax.queues((lot for lot in account.lots if lot.symbol in by_name), prices)
        for name, order in by_name.items():
            closed += queues.closed_by(name, order, fee_of[name])
    return Fill(tax.today, by_name, prices, float(fees.sum()), closed, fee_of)
