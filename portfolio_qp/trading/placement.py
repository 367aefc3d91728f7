"""Purchases that only some accounts of a household may make, and the cash that they need there.

No cash moves between accounts. So an account that may not buy what is wanted takes over another
position from one that may, which then has the cash.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from portfolio_qp.qp.arrays import Array
from portfolio_qp.trading.blotter import Blotter
from portfolio_qp.trading.sharing import HouseholdOrders

_DUST = 1e-9


@dataclass(frozen=True, eq=False)
class Placement:
    """`is_allowed` says whether books keep the caps on trading, and wash no loss."""

    orders: HouseholdOrders
    blotter: Blotter
    is_allowed: Callable[[Array], bool]

    def complete(self) -> list[str]:
        """Change the orders' books, and return the purchases that still fall short."""
        may_buy = self.orders.may_buy
        restricted = np.flatnonzero(~may_buy.all(axis=0) & may_buy.any(axis=0))
        by_choice = restricted[np.argsort(may_buy.sum(axis=0)[restricted], kind="stable")].tolist()
        for at in by_choice:
            for may_add_orders in (False, True):
                for buyer, holder, other in self._moves(at):
                    self._move(at, buyer, holder, other, may_add_orders)
        short = [at for at in by_choice if self._is_short(at)]
        self._keep_unneeded_sales(sum(self._lacking(at) * self.blotter.unit[at] for at in short))
        return [self.blotter.names[at] for at in short]

    def _lacking(self, at: int) -> float:
        return max(-self.orders.surplus(at), 0.0)

    def _is_short(self, at: int) -> bool:
        """By more than the whole lots of its accounts explain."""
        blotter, accounts = self.blotter, len(self.orders.books)
        step = max(blotter.lot[at] * blotter.unit[at], blotter.least_order[at])
        return bool(self._lacking(at) * blotter.unit[at] > accounts * step)

    def _moves(self, at: int) -> Iterator[tuple[int, int, int]]:
        """Each account that may buy it, each that may not, and each other instrument."""
        orders = self.orders
        for buyer in np.flatnonzero(orders.may_buy[:, at]).tolist():
            for holder in np.flatnonzero(~orders.may_buy[:, at]).tolist():
                values = orders.books[buyer] * self.blotter.unit
                for other in np.argsort(-values, kind="stable").tolist():
                    if other != at and values[other] > 0:
                        yield buyer, holder, other

    def _move(self, at: int, buyer: int, holder: int, other: int, may_add_orders: bool) -> None:
        """Without `may_add_orders`, only orders that are planned anyway go to the other account."""
        orders, blotter = self.orders, self.blotter
        books, held, cash = orders.books, orders.held, orders.cash_after()
        cost = self._lacking(at) * blotter.unit[at]
        needed = cost + float(blotter.fees.on(np.array(cost), at)) - cash[buyer]
        if needed <= 0 or books[buyer, at] < held[buyer, at]:
            return
        bought = max(books[buyer, other] - held[buyer, other], 0.0)
        sold = max(held[holder, other] - books[holder, other], 0.0)
        lot = blotter.lot[other]
        # The strategy's own locks and bans hold for each account, and not only for their sum.
        may_sell = orders.may_sell[buyer, other] and blotter.lowest[other] < blotter.held[other]
        may_buy = orders.may_buy[holder, other] and blotter.highest[other] > blotter.held[other]
        most = min(
            books[buyer, other] if may_sell else bought,
            np.inf if may_buy else sold,
            np.inf if may_add_orders else max(bought, sold),
            float(orders.in_lots(other, blotter.fees.affordable(cash, other)[holder])),
            np.ceil(needed / (lot * blotter.unit[other]) - _DUST) * lot,
        )
        before = books.copy()
        books[buyer, other] -= most
        books[holder, other] += most
        affordable = blotter.fees.affordable(orders.cash_after(), at)[buyer]
        books[buyer, at] += (size := float(orders.in_lots(at, min(affordable, cost))))
        if not (most > _DUST and size > _DUST and self._is_sound(before, cash)):
            books[:] = before

    def _keep_unneeded_sales(self, unspent: float) -> None:
        """A position stays where its sale would only leave cash that its account cannot invest."""
        orders, unit = self.orders, self.blotter.unit
        for row, at in np.argwhere(orders.books < orders.held - _DUST).tolist():
            if orders.wanted[at] == 0 or (orders.books[:, at] > orders.held[:, at]).any():
                continue
            before, cash = orders.books.copy(), orders.cash_after()
            sold = orders.held[row, at] - orders.books[row, at]
            spare = min(unspent, cash[row] + self.blotter.fees.on(np.array(sold * unit[at]), at))
            # Sales and purchases are each in whole lots, so they differ by up to one.
            for size in (sold, float(orders.in_lots(at, max(min(unspent, cash[row]), 0.0)))):
                if _DUST < size <= sold and (size - self.blotter.lot[at]) * unit[at] < spare:
                    orders.books[row, at] += size
                    if self._is_sound(before, cash):
                        unspent -= size * unit[at]
                        break
                    orders.books[:] = before

    def _is_sound(self, before: Array, cash: Array) -> bool:
        """Whether no account is overdrawn by the change, and no changed order is too small."""
        orders = self.orders
        sizes = orders.books - orders.held
        is_small = (orders.books != before) & (np.abs(sizes) > _DUST)
        is_small &= self.blotter.is_too_small(sizes) & (orders.books != 0)
        is_solvent = (orders.cash_after() >= np.minimum(cash, 0.0) - _DUST).all()
        return bool(is_solvent and not is_small.any() and self.is_allowed(orders.books))
