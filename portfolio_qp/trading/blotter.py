"""One account's instruments as arrays, with the rules that an order in each must keep."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.prices import Prices, in_order
from portfolio_qp.accounts.tax.lots import LotQueues
from portfolio_qp.models.asset_classes import NO_CLASSES, AssetClasses
from portfolio_qp.models.costs import Fees
from portfolio_qp.qp.arrays import Array, Indices, Mask
from portfolio_qp.trading.gain_cap import lots_in_line


@dataclass(frozen=True, eq=False, kw_only=True)
class Blotter:
    """Vectors run over `names`. Money is in the deposit currency."""

    names: list[str]
    held: Array  # quantities
    unit: Array  # the value of a quantity of one
    equity: float  # before fees
    funded: bool  # whether a purchase takes cash
    fees: Fees
    lot: Array  # the quantity of which an order is a multiple; zero for exact fractions
    least_order: Array  # money
    lowest: Array  # the quantities that locks, halts and the direction of trade allow
    highest: Array
    classes: AssetClasses = NO_CLASSES

    @classmethod
    def free(cls, account: Account, prices: Prices, names: list[str], fees: Fees) -> "Blotter":
        """Where any order is allowed."""
        count = len(names)
        return cls(
            names=names,
            held=in_order(account.positions, names),
            unit=prices.unit_values(names),
            equity=account.equity(prices),
            funded=account.instruments.funded,
            fees=fees,
            lot=np.zeros(count),
            least_order=np.zeros(count),
            lowest=np.full(count, -np.inf),
            highest=np.full(count, np.inf),
        )

    def with_frozen(self, names: Collection[str]) -> "Blotter":
        """Where these have no order."""
        if not names:
            return self
        stays = np.array([name in names for name in self.names], dtype=bool)
        lowest, highest = (np.where(stays, self.held, end) for end in (self.lowest, self.highest))
        return replace(self, lowest=lowest, highest=highest)

    @cached_property
    def scale(self) -> Array:
        """The share of the equity that a quantity of one is."""
        return self.unit / self.equity

    @cached_property
    def present(self) -> Array:
        """The weights that are held."""
        return self.held * self.scale

    @cached_property
    def is_frozen(self) -> Mask:
        return np.asarray(self.lowest >= self.highest)

    @cached_property
    def least_quantity(self) -> Array:
        """The fewest whole lots that make the least order, as a quantity."""
        return np.asarray(np.ceil(self.least_order / (self.lot * self.unit) - 1e-9) * self.lot)

    def is_too_small(self, orders: Array) -> Mask:
        return np.asarray(np.abs(orders) * self.unit < self.least_order * (1 - 1e-9))

    def fees_to_reach(self, quantities: Array) -> Array:
        return self.fees.on((quantities - self.held) * self.unit)

    def equity_after(self, quantities: Array) -> Array:
        """For each book in `quantities`."""
        if not self.fees.are_charged:
            return np.full(quantities.shape[:-1], self.equity)
        return np.asarray(self.equity - self.fees_to_reach(quantities).sum(axis=-1))

    def share_after_fees(self, book: Array) -> float:
        """The share of the equity that is left after the fees of reaching these quantities."""
        return float(self.equity_after(book)) / self.equity

    def turnover(self, quantities: Array) -> float:
        return float(np.abs(quantities - self.held) @ self.scale)


@dataclass(frozen=True, eq=False)
class GainCurves:
    """What an order in each instrument of a blotter counts towards the cap on gains."""

    blotter: Blotter
    sizes: Array  # instruments × lots, in the order of sale
    gains: Array  # per share, before fees

    @classmethod
    def of(cls, blotter: Blotter, lots: LotQueues) -> "GainCurves":
        lines = [lots_in_line(lots, name) for name in blotter.names]
        depth = max((line[0].size for line in lines), default=0)
        sizes, gains = np.zeros((2, len(lines), depth))
        for at, (own_sizes, own_gains) in enumerate(lines):
            sizes[at, : own_sizes.size] = own_sizes
            gains[at, : own_sizes.size] = own_gains
        return cls(blotter, sizes, gains)

    @cached_property
    def starts(self) -> Array:
        """The quantity that is sold before each lot."""
        return np.asarray(np.cumsum(self.sizes, axis=1) - self.sizes)

    def realised(self, orders: Array, which: Indices | int | slice = slice(None)) -> Array:
        """In money, for orders in each instrument, or in those that `which` lists."""
        blotter = self.blotter
        closing = np.maximum(-np.sign(blotter.held[which]) * orders, 0.0)
        fees = blotter.fees.on(orders * blotter.unit[which], which)
        fee_per_share = fees / np.where(closing > 0, np.abs(orders), 1.0)
        closed = np.clip(closing[..., None] - self.starts[which], 0.0, self.sizes[which])
        gains = np.maximum(self.gains[which] - fee_per_share[..., None], 0.0)
        return np.asarray((closed * gains).sum(axis=-1))
