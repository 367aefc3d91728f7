"""Whole lots near a target: a local search in which cash and margin come first.

Books are ranked by how far they break cash and margin, then the other limits, then by the cash
that they leave idle, then by their squared distance from the target. A book that no single move
improves needs no orders, which is why a second run gives none.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from portfolio_qp.accounts.fees import Fees
from portfolio_qp.accounts.gauges import Gauge
from portfolio_qp.qp.arrays import Array, Indices, Mask

# Violations are shares of equity, and below this they are rounding.
NEGLIGIBLE = 1e-12
# A move must bring a position nearer by this share of its own size, so that near ties stay put.
_HYSTERESIS = 0.02
_MOST_SWEEPS, _BATCH, _SIFTINGS, _SWAPS = 400, 32, 2, 8
# The present book may stay if it is within this many times the distance of a fresh rounding.
_NEAR_ENOUGH = 3
_WAYS = np.array([[1.0], [-1.0]])


@dataclass(frozen=True, eq=False, kw_only=True)
class Rounding:
    """Vectors run over the instruments. A standing has the rows hard, soft and idle."""

    held: Array  # quantities
    unit: Array  # the value of a quantity of one
    lot: Array
    target: Array  # shares of the equity that is left after fees
    equity: float
    charges: Fees
    min_order: Array
    lowest: Array  # quantities, as locks, one-way orders and the cap on gains allow
    highest: Array
    frozen: Mask
    calm: Mask  # no order is opened for these merely to come nearer
    moving: Mask  # those that the target moves at all, and that so may take idle cash
    hard: tuple[Gauge, ...]
    soft: tuple[Gauge, ...]
    idle: float = np.inf  # the share of equity that may stay uninvested beyond the target's cash
    eager: bool = False  # whether the other limits outrank cash, so that a sale can pay for one

    def fees(self, quantities: Array) -> Array:
        return self.charges.on((quantities - self.held) * self.unit)

    def equity_after(self, quantities: Array) -> Array:
        if not self.charges.are_due:
            return np.full(quantities.shape[:-1], self.equity)
        return np.asarray(self.equity - self.fees(quantities).sum(axis=-1))

    def violation(self, quantities: Array) -> float:
        """Of cash and margin."""
        return float(self._state(quantities)[1][0, 0])

    def nearest(self, *, from_here: bool = False) -> Array:
        """A settled book near the target: the present one, if that will do.

        With `from_here`, the present one improved by single moves comes before a fresh rounding.
        """
        if not self.held.size:
            return self.held
        fresh = self.held
        for _ in range(8):  # the fees and the equity depend on each other
            wanted = self.target * max(float(self.equity_after(fresh)), 0.0) / self.unit
            fresh, before = (
                np.where(self.frozen | self.calm, self.held, self._allowed(wanted)),
                fresh,
            )
            if not self.charges.are_due or np.array_equal(fresh, before):
                break
        here = self.settled(self.held) if from_here else self.held
        if self._will_do(here, fresh, is_settled=from_here):
            return here
        fresh = replace(self, eager=True).settled(fresh)
        fresh = self._swapped(self.settled(fresh) if self.violation(fresh) else fresh)
        return here if self._will_do(here, fresh, is_settled=from_here) else fresh

    def notes(self, quantities: Array, names: list[str]) -> Iterable[str]:
        """What there is to say about this rounded book."""
        return ()

    def settled(self, quantities: Array) -> Array:
        """Improve by single moves, from coarse steps down to one lot."""
        equity, standing = self._state(quantities)
        gaps = np.abs(quantities * self.unit / equity - self.target)[~self.frozen]
        spread = standing[:2].sum() / (2 * gaps.size or 1)
        step = self.equity * min(1.0, max(spread, gaps.max(initial=0) / 4))
        while True:
            lots = np.maximum(np.floor(step / (self.lot * self.unit)), 1.0)
            quantities = self._descended(quantities, lots * self.lot)
            if lots.max(initial=1) == 1:
                return quantities
            step = (lots * self.lot * self.unit)[lots > 1].max() / 4

    def _swapped(self, book: Array) -> Array:
        """Mend limits by moves that break others, where further moves then mend those."""
        for gauge in self.soft:
            for _ in range(_SWAPS):
                now = self._state(book)[1][:, 0]
                if now[0] or not now[1] or (forced := self._forced(book, gauge)) is None:
                    break
                others = replace(self, frozen=self.frozen | (forced != book), eager=True)
                other = self.settled(others.settled(forced))
                if self.violation(other) or self._state(other)[1][1, 0] >= now[1] - NEGLIGIBLE:
                    break
                book = other
        return book

    def _forced(self, book: Array, gauge: Gauge) -> Array | None:
        """The book after the move of one lot that does most for this gauge, if any helps."""
        equity, which = self._state(book)[0], np.tile(np.flatnonzero(~self.frozen), 2)
        scale = self.unit / (self.equity if gauge.before_fees else equity)
        ends = self._allowed(book + _WAYS * self.lot, _WAYS)[:, ~self.frozen].ravel()
        left = gauge.moved(book * scale, which, ends * scale[which], 0.0)
        if not (left < gauge.of((book * scale)[None]) - NEGLIGIBLE).any():
            return None
        gaps = np.abs(ends * scale[which] - self.target[which])
        best = np.lexsort((gaps, np.maximum(left, NEGLIGIBLE)))[0]
        return np.where(np.arange(book.size) == which[best], ends[best], book)

    def _descended(self, book: Array, steps: Array) -> Array:
        """Fees move the equity and so all weights, which can lead in a circle. Its best stays."""
        path: dict[bytes, Array] = {}
        while len(path) < _MOST_SWEEPS and (better := self._sweep(book, steps)) is not None:
            path[book.tobytes()], book = book, better
            if book.tobytes() in path:
                circle = [*path.values()][[*path].index(book.tobytes()) :]
                return min(circle, key=lambda each: self._state(each)[1].tolist())
        return book

    @cached_property
    def _least(self) -> Array:
        return np.asarray(np.ceil(self.min_order / (self.lot * self.unit) - 1e-9) * self.lot)

    @cached_property
    def _states(self) -> dict[bytes, tuple[float, Array]]:
        return {}

    def _state(self, book: Array) -> tuple[float, Array]:
        """The equity after a book's fees, and its standing. A search asks for them many times."""
        if (key := book.tobytes()) not in self._states:
            self._states.clear()
            equity = max(float(self.equity_after(book)), NEGLIGIBLE * self.equity)
            self._states[key] = equity, self._standing(book[None], equity)
        return self._states[key]

    def _will_do(self, here: Array, fresh: Array, *, is_settled: bool) -> bool:
        """A book far from the target can be settled too, if limits block each half of a swap."""
        if self._distance(here) > _NEAR_ENOUGH * self._distance(fresh) or self.violation(here):
            return False
        return is_settled or self._sweep(here, self.lot) is None

    def _distance(self, quantities: Array) -> float:
        """In money, and never less than the smallest lot."""
        gaps = (quantities * self.unit - self.target * self.equity_after(quantities))[~self.frozen]
        return float(np.sqrt(gaps @ gaps) + (self.lot * self.unit).min())

    def _allowed(self, wanted: Array, direction: Array | float = 0.0) -> Array:
        """Whole lots from the holdings, on the target's side of zero, and no order too small."""
        order = np.rint((wanted - self.held) / self.lot) * self.lot
        if (short := np.abs(order) < self._least).any():
            order = np.where(short, (order * direction >= 0) * np.sign(order) * self._least, order)
        quantities = np.rint((self.held + order) * 1e9) / 1e9
        quantities = np.where(quantities * self.target > 0, quantities, 0.0)
        quantities = np.minimum(np.maximum(quantities, self.lowest), self.highest)
        small = np.abs(quantities - self.held) * self.unit < self.min_order * (1 - 1e-9)
        stays = small | (order == 0) & (self.held * self.target > 0)
        return np.where(stays & (self.held <= self.highest), self.held, quantities)

    def _standing(self, books: Array, equity: float) -> Array:
        """Cash and margin count each book's own fees. Else burning fees could pass for progress."""
        values, left = books * self.unit, self.equity_after(books)
        own, weights = np.maximum(left, NEGLIGIBLE * self.equity)[:, None], values / equity
        standing = np.zeros((3, len(books)))
        standing[0] = np.maximum(-left, 0.0)
        for gauge in self.hard:
            standing[0] += gauge.of(values / (self.equity if gauge.before_fees else own))
        for gauge in self.soft:
            standing[1] += gauge.of(values / self.equity if gauge.before_fees else weights)
        standing[2] = self.target.sum() - self.idle - weights.sum(axis=1)
        return self._ranked(standing)

    def _standing_after(self, book: Array, equity: float, which: Indices, ends: Array) -> Array:
        """The same for single moves, with the effect of their fees to the first order."""
        values, moved, fees = book * self.unit, ends * self.unit[which], np.zeros(which.size)
        if self.charges.are_due:
            fees = self.charges.on(moved - (self.held * self.unit)[which], which)
            fees = (fees - self.fees(book)[which]) / equity
        standing = np.zeros((3, which.size))
        for rank, gauges in enumerate((self.hard, self.soft)):
            for gauge in gauges:
                scale = self.equity if gauge.before_fees else equity
                paid = 0.0 if rank or gauge.before_fees else fees
                standing[rank] += gauge.moved(values / scale, which, moved / scale, paid)
        invested = (values.sum() + moved - values[which]) / equity
        standing[2] = self.target.sum() - self.idle - invested
        return self._ranked(standing)

    def _ranked(self, standing: Array) -> Array:
        standing = np.where(standing > NEGLIGIBLE, standing, 0.0)
        if self.eager:
            standing[0] += 2 * standing[1]
        return standing

    def _sweep(self, book: Array, steps: Array) -> Array | None:
        """Try moves of one step, and make the best of those that help. None if none does."""
        equity, now = self._state(book)
        ends, wanted = self._allowed(book + _WAYS * steps, _WAYS), self.target * equity / self.unit
        before, after = np.abs(book - wanted) * self.unit, np.abs(ends - wanted) * self.unit
        size = np.abs(ends - book) * self.unit
        opens = self.calm & (book == self.held)
        nearer = ((after < before - _HYSTERESIS * size) | (wanted == 0)) & ~opens
        invests = (now[2] > 0) & (ends > book) & (wanted > book) & self.moving
        tried = (nearer | invests | (now[0] + now[1] > 0)) & (size > 0) & ~self.frozen
        if not tried.any():
            return None
        merits = np.array([nearer & (size <= before), nearer, invests])[:, tried]
        which, ends = np.nonzero(tried)[1], ends[tried]
        relief = _relief(now, self._standing_after(book, equity, which, ends), merits)
        if not (helps := np.flatnonzero(relief > 0)).size:
            return None
        damage = (after**2 - before**2)[tried][helps] / relief[helps]
        moves = helps[np.lexsort((damage, opens[which[helps]]))]
        moves = moves[np.sort(np.unique(which[moves], return_index=True)[1])]
        while moves.size:
            best = moves[: _BATCH if moves.size < _BATCH else min(moves.size // 2, _BATCH)]
            if (
                made := self._made(book, equity, which[best], ends[best], merits[:, best])
            ) is not None:
                return made
            moves = moves[1:]
        return None

    def _made(
        self, book: Array, equity: float, which: Indices, ends: Array, merits: Mask
    ) -> Array | None:
        """The moves in turn, but for those that no longer help. None if the first does not."""
        for sifting in count():
            books, turns = book[None].repeat(which.size + 1, 0), np.arange(which.size + 1)
            books[:, which] = np.where(turns[:, None] > turns[:-1], ends, book[which])
            path = self._standing(books, equity)
            good = _relief(path[:, :-1], path[:, 1:], merits) > 0
            if not good[0] or good.all() or sifting == _SIFTINGS:
                break
            which, ends, merits = which[good], ends[good], merits[:, good]
        return np.asarray(books[np.argmin(np.append(good, False))]) if good[0] else None


def _relief(now: Array, then: Array, merits: Mask) -> Array:
    """Positive for an improvement: the violation removed, or one for merely coming nearer.

    Idle cash may push a position one step past its target, and only that step is not taken back.
    """
    (hard, soft, idle), (short_of_target, nearer, invests) = now - then, merits
    harmless = np.where(short_of_target | nearer & (idle >= -NEGLIGIBLE), 1.0, idle * invests)
    harmless = np.where(np.abs(soft) > NEGLIGIBLE, soft, harmless)
    return np.where((np.abs(hard) > NEGLIGIBLE) | (then[0] > 0) & (hard < 0), hard, harmless)
