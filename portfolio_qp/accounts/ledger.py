"""The accounts of a book from one close to the next. Amounts are in the deposit currency.

A position has legs: one for an asset, and two for a pair. Each leg moves with its own price.
"""

from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.accounts.fees import Fees
from portfolio_qp.accounts.journal import Journal
from portfolio_qp.models.books.book import BookKind
from portfolio_qp.models.books.margin import Margin
from portfolio_qp.qp.arrays import Array, Indices, Mask


@dataclass(frozen=True, eq=False)
class Layout:
    """`where` gives each leg's asset, as legs × positions. The place after the last is cash."""

    assets: list[str]
    positions: list[str]
    where: Indices
    funded: bool  # whether legs are bought for cash, and not positions opened as contracts

    @classmethod
    def of(cls, kind: BookKind, assets: list[str]) -> "Layout":
        place = {name: at for at, name in enumerate(assets)}
        where = [[place.get(leg, len(assets)) for leg in legs] for legs in kind.positions.values()]
        return cls(assets, list(kind.positions), np.array(where).T, kind.settlement.funded)

    @property
    def has_pairs(self) -> bool:
        return len(self.where) > 1

    @property
    def instruments(self) -> list[str]:
        return self.assets if self.funded else self.positions

    def by_asset(self, legs: Array) -> Array:
        return np.asarray(np.bincount(self.where.ravel(), legs.ravel(), len(self.assets) + 1)[:-1])

    def by_instrument(self, legs: Array) -> Array:
        """A contract is sized by its first leg."""
        return self.by_asset(legs) if self.funded else legs[0]

    def touching(self, assets: Mask) -> Mask:
        """The positions with a leg in any of these assets."""
        return np.asarray(np.append(assets, False)[self.where].any(axis=0))


@dataclass(frozen=True, eq=False)
class Terms:
    """What holding costs and earns in a year, by asset, and what trading costs, by instrument."""

    carry: Array
    borrow: Array
    cash_rate: float
    debt_rate: float
    fees: Fees
    swaps: Array | None = None  # by position, long and short, in place of carry; NaN for none


@dataclass(frozen=True, eq=False)
class Target:
    """Legs as shares of equity, and the margin rates on them."""

    legs: Array
    margin: Margin | None = None

    @property
    def charged(self) -> Mask:
        """The positions that the decision's book has, even if it gives them nothing."""
        return np.asarray((self.margin.long if self.margin else self.legs).any(axis=0))


class Ledger:
    def __init__(self, layout: Layout, terms: Terms, capital: float) -> None:
        self.layout, self.terms, self.cash = layout, terms, capital
        self.costs = 0.0  # of trading
        self.financing = 0.0  # borrow fees and interest on debt
        self.orders = 0
        self.gains = np.zeros(len(layout.assets))  # from prices and carry, before any costs
        self.aim = Target(np.zeros(layout.where.shape))
        self.journal = Journal(layout.where, len(layout.assets)) if layout.has_pairs else None
        self._hold(self.aim.legs)

    @property
    def equity(self) -> float:
        return self.cash + float(self.values.sum())

    def advance(self, returns: Array, years: float) -> None:
        """One period: interest and fees on the opening book, and then the price moves."""
        terms, after = self.terms, self.legs * np.append(1 + returns, 1.0)[self.layout.where]
        borrow = years * terms.borrow * np.maximum(-self.values, 0.0)
        interest = years * (
            terms.cash_rate * max(self.cash, 0.0) + float(terms.carry @ self.values)
        )
        if self.journal:
            carry, swapped = self._carry()
            self.journal.advanced(
                self.legs, after, borrow, years * (carry + swapped + self._debt_premium())
            )
            self.journal.interest += years * terms.cash_rate * self.equity
            interest += years * float(swapped.sum())
        fees = float(borrow.sum()) + years * terms.debt_rate * max(-self.cash, 0.0)
        self.gains += self.values * (returns + years * terms.carry)
        self.cash += interest - fees
        self.financing += fees
        self._hold(after)

    def _carry(self) -> tuple[Array, Array]:
        """By position: its legs' interest over that of cash, and what its swap changes in that."""
        terms, size = self.terms, self.legs[0]
        carry = (np.append(terms.carry - terms.cash_rate, 0)[self.layout.where] * self.legs).sum(0)
        if terms.swaps is None:
            return carry, np.zeros(carry.size)
        return carry, np.nan_to_num(np.where(size > 0, *terms.swaps) * np.abs(size) - carry)

    def _debt_premium(self) -> Array:
        """What debt costs beyond the rate on cash, borne by the positions that take cash."""
        taken = np.maximum((self.legs * (self.layout.where < len(self.values))).sum(axis=0), 0.0)
        premium = (self.terms.debt_rate - self.terms.cash_rate) * min(self.cash, 0.0)
        return np.asarray(premium * taken / (taken.sum() or 1.0))

    def reached(self, target: Target, moving: Mask | bool = True) -> Array:
        """The legs with these positions at their shares of the equity that is left after fees."""
        equity, fees = self.equity, 0.0
        for _ in range(50):
            legs = np.where(moving, target.legs * (equity - fees), self.legs)
            fees, earlier = min(float(self._orders(legs)[1].sum()), equity), fees
            if abs(fees - earlier) <= 1e-15 * equity:
                break
        return np.where(moving, target.legs * (equity - fees), self.legs)

    def trade(self, target: Target, legs: Array) -> float:
        """Hold these legs, on the way to the target. Returns the turnover."""
        equity, (traded, due) = self.equity, self._orders(legs)
        fees = min(float(due.sum()), equity)
        if self.journal:
            paid = due * fees / (due.sum() or 1.0)
            self.journal.traded(self.legs, legs, paid, self.layout.funded, equity)
        self._hold(legs)
        self.cash = equity - fees - float(self.values.sum())
        self.costs, self.aim = self.costs + fees, target
        self.orders += int(np.count_nonzero(traded))
        return float(traded.sum() / equity)

    def _orders(self, legs: Array) -> tuple[Array, Array]:
        """By instrument: the value traded, and its fee."""
        traded = np.abs(self.layout.by_instrument(legs) - self.layout.by_instrument(self.legs))
        traded *= traded > 1e-12 * self.equity
        return traded, self.terms.fees.on(traded)

    def close(self, positions: Mask) -> None:
        """Turn positions into cash at their last value."""
        equity = self.equity
        if self.journal:
            self.journal.halted(self.legs, positions)
        self._hold(self.legs * ~positions)
        self.cash, self.aim = (
            equity - float(self.values.sum()),
            replace(self.aim, legs=self.aim.legs * ~positions),
        )

    def margin(self) -> tuple[float, float]:
        """The initial and the maintenance margin of the book as it stands."""
        if (margin := self.aim.margin) is None:
            return 0.0, 0.0
        return float(margin.initial(self.legs).sum()), float(margin.kept(self.legs).sum())

    def shrunk_to_margin(self) -> Target:
        """The present book, cut in proportion until its initial margin fits the limit."""
        assert self.aim.margin is not None
        share = min(self.aim.margin.limit, 1.0) / self.margin()[0]
        return replace(self.aim, legs=self.legs * share)

    def _hold(self, legs: Array) -> None:
        self.legs, self.values = legs, self.layout.by_asset(legs)
