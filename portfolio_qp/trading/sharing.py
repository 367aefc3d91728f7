"""A household's orders shared among its accounts, each of which pays for its own."""

import math
from collections.abc import Mapping

import numpy as np

from portfolio_qp.accounts.account import CENT, Account
from portfolio_qp.accounts.tax.lots import LotQueues
from portfolio_qp.qp.arrays import Array
from portfolio_qp.trading.blotter import Blotter


class HouseholdOrders:
    """Tables are quantities, as accounts × instruments. Each account has one order a symbol."""

    def __init__(
        self, blotter: Blotter, accounts: Mapping[str, Account], raised: Array, wanted: Array
    ) -> None:
        """`raised` is what each account sells to pay its own debt, and `wanted` the total after."""
        self._blotter, self.wanted = blotter, wanted
        self._labels = list(accounts)
        self._cash = np.array([account.cash for account in accounts.values()])
        self.held = np.array(
            [[own.positions.get(name, 0.0) for name in blotter.names] for own in accounts.values()]
        )
        self._solvent = self.held - raised
        self.books = self._solvent.copy()
        own = accounts.values()
        self.may_sell = np.array([[n not in a.locked for n in blotter.names] for a in own], bool)
        is_banned = np.array([[n in a.never_buy for n in blotter.names] for a in own], bool)
        self.may_buy = self.may_sell & ~is_banned

    def sell(self, lots: LotQueues | None) -> None:
        """From the accounts of the lots that are next in line, or else from the largest holder."""
        for at in range(self.wanted.size):
            if self.surplus(at) > 0:
                if lots:
                    self._sell_next_lots(at, lots)
                self._sell_the_rest(at)
        for row in np.flatnonzero(self.cash_after() < np.minimum(self._cash, 0.0)).tolist():
            values = (self.held[row] - self.books[row]) * self._blotter.unit
            is_below_fee = values < self._blotter.fees.on(values)  # and the cash cannot pay it
            self.books[row] = np.where(is_below_fee, self._solvent[row], self.books[row])

    def keep_cap(self, cap: float, lots: Mapping[str, LotQueues]) -> None:
        """Whole lots in each account may close other tax lots than the plan did. Sell less then."""
        blotter = self._blotter
        while True:
            gains, steepest = 0.0, dict[tuple[int, int], float]()
            for row, at in np.argwhere(self.books < self.held).tolist():
                order = self.books[row, at] - self.held[row, at]
                fee = float(blotter.fees.on(order * blotter.unit[at], at))
                closed = lots[self._labels[row]].closed_by(blotter.names[at], order, fee)
                gains += sum(max(part.realised, 0.0) for part in closed)
                gain = max((part.gain for part in closed), default=0.0)
                if gain > 0 and self.books[row, at] < self._solvent[row, at]:
                    steepest[row, at] = gain
            if gains - cap < CENT or not steepest:
                return
            row, at = max(steepest, key=lambda key: steepest[key] / blotter.unit[key[1]])
            sold = self.held[row, at] - self.books[row, at] - (gains - cap) / steepest[row, at]
            sold = math.floor(sold / blotter.lot[at]) * blotter.lot[at]
            kept = self.held[row, at] - sold if self._is_worthwhile(at, sold) else np.inf
            self.books[row, at] = min(kept, self._solvent[row, at])

    def buy(self) -> None:
        """What fewest accounts may buy comes first, and then the largest.

        It goes whole to an account that can pay, and to a holder before any other.
        """
        values = (self.wanted - self._solvent.sum(axis=0)) * self._blotter.unit
        ranked = np.lexsort((-values, self.may_buy.sum(axis=0)))
        for at in ranked[values[ranked] > 0].tolist():
            self._sell_less(at)
            for _ in self._labels:
                cash = self.cash_after()
                wanted = float(self.in_lots(at, -self.surplus(at) * self._blotter.unit[at]))
                most = self.in_lots(at, self._blotter.fees.affordable(cash, at))
                most *= (self.books[:, at] == self.held[:, at]) & self.may_buy[:, at]
                is_enough = most >= wanted - 1e-9
                is_new = is_enough & (self.held[:, at] == 0)
                row = np.lexsort((np.where(is_enough, cash, -cash), is_new, ~is_enough, most == 0))[
                    0
                ]
                if not self._is_worthwhile(at, order := min(most[row], wanted)):
                    break
                self.books[row, at] += order

    def _sell_next_lots(self, at: int, lots: LotQueues) -> None:
        blotter, shares = self._blotter, np.zeros(len(self._labels))
        for part in lots.closed_by(blotter.names[at], -self.surplus(at)):
            shares[self._labels.index(part.lot.account)] += part.quantity
        whole = self.in_lots(at, shares * blotter.unit[at])
        shares = np.where(shares >= self.books[:, at] - 1e-9, self.books[:, at], whole)
        shares *= self.may_sell[:, at]
        self.books[:, at] -= shares * (shares * blotter.unit[at] >= blotter.least_order[at])

    def _sell_the_rest(self, at: int) -> None:
        """First from the accounts that sell it anyway. What is closed is closed in all."""
        lot, books = self._blotter.lot[at], self.books[:, at]
        for row in np.lexsort((-books, books == self.held[:, at])):
            if not self.may_sell[row, at]:
                continue
            order = min(round(self.surplus(at) / lot) * lot, books[row])
            order = books[row] if self.wanted[at] == 0 else order
            total = self.held[row, at] - books[row] + order
            if order > 0 and (order == books[row] or self._is_worthwhile(at, total)):
                books[row] -= order

    def _sell_less(self, at: int) -> None:
        """An account that has raised cash by other sales since need not sell what is wanted."""
        blotter = self._blotter
        for row in np.flatnonzero(self.books[:, at] < self.held[:, at]).tolist():
            sold = self.held[row, at] - self.books[row, at]
            spare = self.cash_after()[row] / blotter.unit[at]
            kept = min(spare, -self.surplus(at))
            if kept >= sold - 1e-9:
                self.books[row, at] = self.held[row, at]
            elif kept > 0:
                lots = math.ceil((sold - kept) / blotter.lot[at] - 1e-9)
                sale = max(lots * blotter.lot[at], blotter.least_quantity[at])
                self.books[row, at] = self.held[row, at] - min(sale, sold)

    def cash_after(self) -> Array:
        traded = (self.books - self.held) * self._blotter.unit
        return np.asarray(self._cash - (traded + self._blotter.fees.on(traded)).sum(axis=1))

    def surplus(self, at: int) -> float:
        return float(round(self.books[:, at].sum() - self.wanted[at], 9))

    def _is_worthwhile(self, at: int, quantity: float) -> bool:
        least = self._blotter.least_order[at] * (1 - 1e-9)
        return bool(quantity > 1e-9 and quantity * self._blotter.unit[at] >= least)

    def in_lots(self, at: int, values: Array | float) -> Array:
        """The most whole lots that are worth no more than this."""
        lot = self._blotter.lot[at]
        return np.asarray(
            np.floor(values / (lot * self._blotter.unit[at]) * (1 + 1e-12) + 1e-9) * lot
        )
