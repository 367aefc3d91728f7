"""The accounts of a book from one close to the next. Amounts are in the deposit currency."""

from dataclasses import dataclass, field

import numpy as np

from portfolio_qp.qp.arrays import Array, Mask


@dataclass(frozen=True, eq=False)
class Terms:
    """What holding costs and earns, per period."""

    carry: Array
    borrow: Array
    cash_rate: float
    debt_rate: float
    fixed_fee: float


@dataclass(frozen=True, eq=False)
class Target:
    """Shares of equity. Vectors run over all assets, or over all pairs."""

    weights: Array
    positions: Array
    long_margin: Array  # by pair if there are pairs, else by asset
    short_margin: Array
    margin_limit: float = np.inf
    maintenance: tuple[float, float] = (0.0, 0.0)
    untraded: Mask | None = None  # instruments that stay as they are


@dataclass
class Ledger:
    """A pair's position is sized by its long leg, and so it moves with that leg's price."""

    terms: Terms
    cash: float
    values: Array  # by asset
    positions: Array  # by pair
    long_legs: Array  # pairs × assets
    trade_rates: Array  # by instrument
    trades_pairs: bool
    costs: float = 0.0  # of trading
    financing: float = 0.0  # borrow fees and interest on debt
    _held: Target | None = field(default=None)

    @property
    def equity(self) -> float:
        return self.cash + float(self.values.sum())

    @property
    def instruments(self) -> Array:
        return self.positions if self.trades_pairs else self.values

    def advance(self, returns: Array) -> None:
        """One period: interest and fees on the opening book, and then the price moves."""
        terms = self.terms
        fees = float(terms.borrow @ np.maximum(-self.values, 0.0))
        fees += terms.debt_rate * max(-self.cash, 0.0)
        self.cash += terms.cash_rate * max(self.cash, 0.0) + float(terms.carry @ self.values) - fees
        self.financing += fees
        self.values = self.values * (1 + returns)
        self.positions = self.positions * (1 + self.long_legs @ returns)

    def trade(self, target: Target) -> float:
        """Reach the target as shares of the equity left after fees. Returns the turnover."""
        shares = target.positions if self.trades_pairs else target.weights
        before, equity, fees = self.instruments, self.equity, 0.0
        for _ in range(50):
            wanted = shares * (equity - fees)
            wanted = (
                wanted if target.untraded is None else np.where(target.untraded, before, wanted)
            )
            traded = np.abs(wanted - before)
            orders = np.count_nonzero(traded > 1e-12 * equity)
            fees, earlier = float(self.trade_rates @ traded + self.terms.fixed_fee * orders), fees
            if abs(fees - earlier) <= 1e-15 * equity:
                break
        self.values = target.weights * (equity - fees) if self.trades_pairs else wanted
        self.positions = wanted if self.trades_pairs else target.positions * (equity - fees)
        self.cash = equity - fees - float(self.values.sum())
        self.costs, self._held = self.costs + fees, target
        return float(traded.sum() / equity)

    def close(self, assets: Mask, pairs: Mask) -> None:
        """Turn positions into cash at their last value."""
        self.cash += float(self.values[assets].sum())
        self.values, self.positions = self.values * ~assets, self.positions * ~pairs

    def margin(self) -> tuple[float, float]:
        """The initial and the maintenance margin of the book as it stands."""
        if self._held is None:
            return 0.0, 0.0
        held, sizes = self._held, self.positions if self.positions.size else self.values
        long = float(held.long_margin @ np.maximum(sizes, 0.0))
        short = float(held.short_margin @ np.maximum(-sizes, 0.0))
        return long + short, held.maintenance[0] * long + held.maintenance[1] * short

    def shrunk_to_margin(self) -> Target:
        """The present book, cut in proportion until its initial margin fits the limit."""
        assert self._held is not None
        held = self._held
        scale = min(held.margin_limit, 1.0) / self.margin()[0]
        margins = (held.long_margin, held.short_margin, held.margin_limit, held.maintenance)
        return Target(scale * self.values, scale * self.positions, *margins)
