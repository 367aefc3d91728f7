"""Whole lots near a target: a local search in which cash and margin come first.

Books are ranked by how far they break cash and margin, then the other limits, then by their
squared distance from the target. A book that no single move improves needs no orders, which is
why a second run gives none.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import Array, Mask

# Violations are shares of equity, and below this they are rounding.
NEGLIGIBLE = 1e-12
# A move must bring a position nearer by this share of its own size, so that near ties stay put.
_HYSTERESIS = 0.02
_MOST_SWEEPS = 200


class Standing(NamedTuple):
    hard: Array
    soft: Array


@dataclass(frozen=True, eq=False)
class Rounding:
    """Vectors run over the instruments. `hard` and `soft` map rows of weights to violations."""

    held: Array  # quantities
    unit: Array  # the value of a quantity of one
    lot: Array
    target: Array  # shares of the equity that is left after fees
    equity: float
    rates: Array
    fixed_fee: float
    min_order: Array
    frozen: Mask
    hard: Callable[[Array], Array]
    soft: Callable[[Array], Array]

    def fees(self, quantities: Array) -> Array:
        traded = np.abs(quantities - self.held)
        return np.asarray(self.rates * self.unit * traded + self.fixed_fee * (traded > 0))

    def equity_after(self, quantities: Array) -> Array:
        return np.asarray(self.equity - self.fees(quantities).sum(axis=-1))

    def violation(self, quantities: Array) -> float:
        """Of cash and margin."""
        return float(self._standing(quantities[None], self.equity).hard[0])

    def nearest(self) -> Array:
        """A settled book near the target: the present one, if that is settled."""
        if not self.held.size:
            return self.held
        if not self.violation(self.held) and np.array_equal(self.settled(self.held), self.held):
            return self.held
        quantities = self.held
        for _ in range(8):  # the fees and the equity depend on each other
            wanted = self.target * max(float(self.equity_after(quantities)), 0.0) / self.unit
            quantities = np.where(self.frozen, self.held, self._allowed(wanted, 0.0))
        # First let the other limits outrank cash, which lets a purchase be paid for by a sale.
        eager = replace(self, hard=lambda w: self.hard(w) + 2 * self.soft(w))
        return self.settled(eager.settled(quantities))

    def settled(self, quantities: Array) -> Array:
        """Improve by single moves, from coarse steps down to one lot."""
        weights = quantities * self.unit / self.equity
        standing = self._standing(quantities[None], self.equity)
        spread = float(standing.hard[0] + standing.soft[0]) / (2 * weights.size or 1)
        step = self.equity * min(
            1.0, max(spread, np.abs(weights - self.target)[~self.frozen].max(initial=0) / 4)
        )
        while True:
            lots = np.maximum(np.floor(step / (self.lot * self.unit)), 1.0)
            for _ in range(_MOST_SWEEPS):
                quantities, moved = self._sweep(quantities, lots * self.lot)
                if not moved:
                    break
            if lots.max(initial=1) == 1:
                return quantities
            step /= 2

    def _allowed(self, wanted: Array, direction: float) -> Array:
        """Whole lots from the holdings, on the target's side of zero, and no order too small."""
        order = np.round((wanted - self.held) / self.lot) * self.lot
        least = np.ceil(self.min_order / (self.lot * self.unit) - 1e-9) * self.lot
        outward = order * direction >= 0
        order = np.where(np.abs(order) < least, outward * np.sign(order) * least, order)
        quantities = np.round(self.held + order, 9)
        quantities = np.where(quantities * self.target > 0, quantities, 0.0)
        small = np.abs(quantities - self.held) * self.unit < self.min_order * (1 - 1e-9)
        return np.where(small | (order == 0) & (self.held * self.target > 0), self.held, quantities)

    def _standing(self, books: Array, equity: float) -> Standing:
        """Cash and margin count each book's own fees. Else burning fees could pass for progress."""
        values, left = books * self.unit, self.equity_after(books)
        hard = self.hard(values / np.maximum(left, NEGLIGIBLE * self.equity)[:, None])
        hard = hard + np.maximum(-left, 0.0)
        return Standing(*(v * (v > NEGLIGIBLE) for v in (hard, self.soft(values / equity))))

    def _sweep(self, quantities: Array, steps: Array) -> tuple[Array, bool]:
        """Score every move of one step, and make the better half of those that help."""
        equity = max(float(self.equity_after(quantities)), NEGLIGIBLE * self.equity)
        ends = np.concatenate([self._allowed(quantities + way * steps, way) for way in (1, -1)])
        which = np.tile(np.arange(quantities.size), 2)
        real = (ends != quantities[which]) & ~self.frozen[which]
        which, ends = which[real], ends[real]
        books = np.tile(quantities, (which.size, 1))
        books[np.arange(which.size), which] = ends
        wanted, unit = (self.target * equity / self.unit)[which], self.unit[which]
        before, after = (np.abs(q - wanted) * unit for q in (quantities[which], ends))
        size = np.abs(ends - quantities[which]) * unit
        nearer = (after < before - _HYSTERESIS * size) | (wanted == 0)

        now = self._standing(quantities[None], equity)
        relief = _relief(now, self._standing(books, equity), nearer)
        helpful = np.flatnonzero(relief > 0)
        order = helpful[
            np.argsort((after**2 - before**2)[helpful] / relief[helpful], kind="stable")
        ]
        start = quantities
        for move in order[: (order.size + 1) // 2]:
            book = quantities.copy()
            book[which[move]] = ends[move]
            then = self._standing(book[None], equity)
            if (
                quantities[which[move]] == start[which[move]]
                and _relief(now, then, nearer[move]) > 0
            ):
                quantities, now = book, then
        return quantities, quantities is not start


def _relief(now: Standing, then: Standing, nearer: Mask) -> Array:
    """Positive for an improvement: the violation removed, or one for merely coming nearer."""
    hard, soft = now.hard - then.hard, now.soft - then.soft
    harmless = np.where(np.abs(soft) > NEGLIGIBLE, soft, nearer * 1.0)
    return np.where((np.abs(hard) > NEGLIGIBLE) | (then.hard > 0) & (hard < 0), hard, harmless)
