"""Whole lots near a target: a local search in which cash and margin come first.

Books are ranked by how far they break cash and margin, then the other limits, then by their
squared distance from the target. A book that no single move improves needs no orders, which is
why a second run gives none.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from portfolio_qp.accounts.fees import Fees
from portfolio_qp.qp.arrays import Array, Indices, Mask

# Violations are shares of equity, and below this they are rounding.
NEGLIGIBLE = 1e-12
# A move must bring a position nearer by this share of its own size, so that near ties stay put.
_HYSTERESIS = 0.02
_MOST_SWEEPS, _BATCH = 400, 64
# The present book may stay if it is within this many times the distance of a fresh rounding.
_NEAR_ENOUGH = 3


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
    charges: Fees
    min_order: Array
    frozen: Mask
    hard: Callable[[Array], Array]
    soft: Callable[[Array], Array]

    def fees(self, quantities: Array) -> Array:
        return self.charges.on((quantities - self.held) * self.unit)

    def equity_after(self, quantities: Array) -> Array:
        return np.asarray(self.equity - self.fees(quantities).sum(axis=-1))

    def violation(self, quantities: Array) -> float:
        """Of cash and margin."""
        return float(self._standing(quantities[None], self.equity).hard[0])

    def nearest(self, *, from_here: bool = False) -> Array:
        """A settled book near the target: the present one, if that will do.

        With `from_here`, the present one improved by single moves comes before a fresh rounding.
        """
        if not self.held.size:
            return self.held
        fresh = self.held
        for _ in range(8):  # the fees and the equity depend on each other
            wanted = self.target * max(float(self.equity_after(fresh)), 0.0) / self.unit
            fresh = np.where(self.frozen, self.held, self._allowed(wanted, 0.0))
        # First let the other limits outrank cash, which lets a purchase be paid for by a sale.
        eager = replace(self, hard=lambda w: self.hard(w) + 2 * self.soft(w))
        fresh = self.settled(eager.settled(fresh))
        here = self.settled(self.held) if from_here else self.held
        # A book far from the target can be settled too, if limits block each half of a swap.
        near = self._distance(here) <= _NEAR_ENOUGH * self._distance(fresh)
        return (
            here if near and not (self.violation(here) or self._sweep(here, self.lot)[1]) else fresh
        )

    def notes(self, quantities: Array, names: list[str]) -> Iterable[str]:
        """What there is to say about this rounded book."""
        return ()

    def _distance(self, quantities: Array) -> float:
        """In money, and never less than the smallest lot."""
        gaps = (quantities * self.unit - self.target * self.equity_after(quantities))[~self.frozen]
        return float(np.linalg.norm(gaps) + (self.lot * self.unit).min())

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
        """Try moves of one step, the cheapest first, and make the better half of a batch."""
        equity = max(float(self.equity_after(quantities)), NEGLIGIBLE * self.equity)
        ends = np.concatenate([self._allowed(quantities + way * steps, way) for way in (1, -1)])
        which = np.tile(np.arange(quantities.size), 2)
        real = (ends != quantities[which]) & ~self.frozen[which]
        which, ends = which[real], ends[real]
        wanted, unit = (self.target * equity / self.unit)[which], self.unit[which]
        before, after = (np.abs(q - wanted) * unit for q in (quantities[which], ends))
        size, damage = np.abs(ends - quantities[which]) * unit, after**2 - before**2
        nearer = (after < before - _HYSTERESIS * size) | (wanted == 0)
        now = self._standing(quantities[None], equity)

        def moved(book: Array, moves: Indices) -> tuple[Array, Standing, Array]:
            books = np.tile(book, (moves.size, 1))
            books[np.arange(moves.size), which[moves]] = ends[moves]
            then = self._standing(books, equity)
            return books, then, _relief(now, then, nearer[moves])

        worthwhile = np.flatnonzero(nearer | (now.hard + now.soft > 0))
        ranked = worthwhile[np.argsort((damage / size)[worthwhile], kind="stable")]
        for first in range(0, ranked.size, _BATCH):
            moves = ranked[first : first + _BATCH]
            relief = moved(quantities, moves)[2]
            moves, relief = moves[relief > 0], relief[relief > 0]
            book = quantities
            for move in moves[np.argsort(damage[moves] / relief, kind="stable")][
                : (moves.size + 1) // 2
            ]:
                books, then, helps = moved(book, np.array([move]))
                if helps[0] > 0 and book[which[move]] == quantities[which[move]]:
                    book, now = books[0], then
            if book is not quantities:
                return book, True
        return quantities, False


def _relief(now: Standing, then: Standing, nearer: Mask) -> Array:
    """Positive for an improvement: the violation removed, or one for merely coming nearer."""
    hard, soft = now.hard - then.hard, now.soft - then.soft
    harmless = np.where(np.abs(soft) > NEGLIGIBLE, soft, nearer * 1.0)
    return np.where((np.abs(hard) > NEGLIGIBLE) | (then.hard > 0) & (hard < 0), hard, harmless)
