"""Whole lots near the trade targets, by a local search.

Portfolios are ranked by how far they break the strict constraints, then the other limits, then by
the cash that they leave uninvested, then by their squared distance from the trade targets. One that
no single move improves needs no orders, which is why a second run gives none.
"""

from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import Array, Indices, Mask
from portfolio_qp.trading.blotter import Blotter
from portfolio_qp.trading.scoring import LIMITS, NEGLIGIBLE, STRICT, UNINVESTED, Scoring
from portfolio_qp.trading.violations import Violation

# A move must bring a position nearer by this share of its own size, so that near ties stay put.
_HYSTERESIS = 0.02
_MOST_SWEEPS, _MOST_SWAPS = 400, 8
# A sweep tries so many moves together, and weeds out those that no longer help so many times.
_BATCH, _WEEDINGS = 32, 2
# The present portfolio may stay if it is within this many times the distance of a fresh rounding.
_NEAR_ENOUGH = 3
# The steps from a book that breaks cash or a cap towards one that keeps them.
_SHARES_OF_THE_WAY = (0.03, 0.1, 0.3)
_UP_AND_DOWN = np.array([[1.0], [-1.0]])


class _Moves(NamedTuple):
    """Changes of single positions, each with what it does for the distance from the target."""

    which: Indices
    ends: Array  # quantities
    stops_short: Mask  # nearer, and not past the target
    is_nearer: Mask
    invests: Mask  # a purchase of what is below its target, with cash uninvested

    def picked(self, chosen: Indices | Mask) -> "_Moves":
        return _Moves._make(column[chosen] for column in self)


@dataclass(frozen=True, eq=False, kw_only=True)
class Rounding:
    """A book is a vector of quantities of the blotter's instruments."""

    scoring: Scoring
    target: Array  # shares of the equity that is left after fees
    frozen: Mask  # these stay as they are
    no_new_order: Mask  # none is opened for these merely to come nearer
    may_take_cash: Mask

    @property
    def blotter(self) -> Blotter:
        return self.scoring.blotter

    def nearest(self, *, from_here: bool = False) -> Array:
        """A settled book near the target: the present one, if that will do.

        With `from_here`, the present one improved by single moves comes before a fresh rounding.
        """
        blotter = self.blotter
        if not blotter.held.size:
            return blotter.held
        fresh = blotter.held
        for _ in range(8):  # the fees and the equity depend on each other
            wanted = self.target * max(float(blotter.equity_after(fresh)), 0.0) / blotter.unit
            before = fresh
            fresh = np.where(self.frozen | self.no_new_order, blotter.held, self._allowed(wanted))
            if not blotter.fees.are_charged or np.array_equal(fresh, before):
                break
        here = self.settled(blotter.held) if from_here else blotter.held
        if self._will_do(here, fresh, is_settled=from_here):
            return here
        fresh = self._with_limits_first().settled(fresh)
        if self.scoring.strict_violation(fresh):
            fresh = self.settled(fresh)
        fresh = self._swapped(fresh)
        return here if self._will_do(here, fresh, is_settled=from_here) else fresh

    def settled(self, book: Array) -> Array:
        """Improve by single moves, from coarse steps down to one lot."""
        blotter = self.blotter
        equity = self.scoring.of(book).equity
        gaps = np.abs(book * blotter.unit / equity - self.target)[~self.frozen]
        spread = self.scoring.reach(book) / (2 * gaps.size or 1)
        step = blotter.equity * min(1.0, max(spread, gaps.max(initial=0) / 4))
        lot_values = blotter.lot * blotter.unit
        while True:
            lots = np.maximum(np.floor(step / lot_values), 1.0)
            book = self._descended(book, lots * blotter.lot)
            if lots.max(initial=1) == 1:
                return book
            step = (lots * lot_values)[lots > 1].max() / 4

    def settled_towards(self, safe: Array, book: Array) -> Array:
        """The first book on the way from `book` to `safe` that settles within cash and caps."""
        for share in _SHARES_OF_THE_WAY:
            nearer = self.settled(self._allowed(book + share * (safe - book)))
            if not self.scoring.strict_violation(nearer):
                return nearer
        return self.settled(safe)

    def _with_limits_first(self) -> "Rounding":
        return replace(self, scoring=replace(self.scoring, limits_first=True))

    def _swapped(self, book: Array) -> Array:
        """Mend limits by moves that break others, where further moves then mend those."""
        for limit in self.scoring.constraints.limits:
            for _ in range(_MOST_SWAPS):
                now = self.scoring.of(book).violations[:, 0]
                if now[STRICT] or not now[LIMITS] or (forced := self._forced(book, limit)) is None:
                    break
                others = replace(self._with_limits_first(), frozen=self.frozen | (forced != book))
                other = self.settled(others.settled(forced))
                then = self.scoring.of(other).violations[:, 0]
                if then[STRICT] or then[LIMITS] >= now[LIMITS] - NEGLIGIBLE:
                    break
                book = other
        return book

    def _forced(self, book: Array, limit: Violation) -> Array | None:
        """The book after the move of one lot that does most for this limit, if any helps."""
        blotter, which = self.blotter, np.tile(np.flatnonzero(~self.frozen), 2)
        equity = blotter.equity if limit.before_fees else self.scoring.of(book).equity
        scale = blotter.unit / equity
        ends = self._allowed(book + _UP_AND_DOWN * blotter.lot, _UP_AND_DOWN)
        ends = ends[:, ~self.frozen].ravel()
        left = limit.after_moves(book * scale, which, ends * scale[which], 0.0)
        if not (left < limit.of((book * scale)[None]) - NEGLIGIBLE).any():
            return None
        gaps = np.abs(ends * scale[which] - self.target[which])
        best = np.lexsort((gaps, np.maximum(left, NEGLIGIBLE)))[0]
        return np.where(np.arange(book.size) == which[best], ends[best], book)

    def _descended(self, book: Array, steps: Array) -> Array:
        """Fees move the equity and so all weights, which can lead in a circle. Its best stays."""
        path: dict[bytes, Array] = {}
        while len(path) < _MOST_SWEEPS and (better := self._sweep(book, steps)) is not None:
            path[book.tobytes()] = book
            book = better
            if book.tobytes() in path:
                circle = [*path.values()][[*path].index(book.tobytes()) :]
                return min(circle, key=lambda each: self.scoring.of(each).violations.tolist())
        return book

    def _will_do(self, here: Array, fresh: Array, *, is_settled: bool) -> bool:
        """A book far from the target can be settled too, if limits block each half of a swap."""
        if self._distance(here) > _NEAR_ENOUGH * self._distance(fresh):
            return False
        if self.scoring.strict_violation(here):
            return False
        return is_settled or self._sweep(here, self.blotter.lot) is None

    def _distance(self, book: Array) -> float:
        """In money, and never less than the smallest lot."""
        blotter = self.blotter
        gaps = (book * blotter.unit - self.target * blotter.equity_after(book))[~self.frozen]
        return float(np.sqrt(gaps @ gaps) + (blotter.lot * blotter.unit).min())

    def _allowed(self, wanted: Array, direction: Array | float = 0.0) -> Array:
        """Whole lots from the holdings, on the target's side of zero, and no order too small."""
        blotter, held = self.blotter, self.blotter.held
        order = np.rint((wanted - held) / blotter.lot) * blotter.lot
        if (is_short := np.abs(order) < blotter.least_quantity).any():
            grown = (order * direction >= 0) * np.sign(order) * blotter.least_quantity
            order = np.where(is_short, grown, order)
        book = np.rint((held + order) * 1e9) / 1e9
        book = np.where(book * self.target > 0, book, 0.0)
        book = np.minimum(np.maximum(book, blotter.lowest), blotter.highest)
        stays = blotter.is_too_small(book - held) | (order == 0) & (held * self.target > 0)
        return np.where(stays, held, book)

    def _sweep(self, book: Array, steps: Array) -> Array | None:
        """Try moves of one step, and make the best of those that help. None if none does."""
        blotter = self.blotter
        equity, now = self.scoring.of(book)
        ends = self._allowed(book + _UP_AND_DOWN * steps, _UP_AND_DOWN)
        # A target on a whole lot, as at the end of a tax lot, is neither above nor below it.
        wanted = np.round(self.target * equity / blotter.unit, 7)
        before = np.abs(book - wanted) * blotter.unit
        after = np.abs(ends - wanted) * blotter.unit
        size = np.abs(ends - book) * blotter.unit
        opens = self.no_new_order & (book == blotter.held)
        is_nearer = ((after < before - _HYSTERESIS * size) | (wanted == 0)) & ~opens
        invests = (now[UNINVESTED] > 0) & (ends > book) & (wanted > book) & self.may_take_cash
        is_broken = now[STRICT] + now[LIMITS] > 0
        tried = (is_nearer | invests | is_broken) & (size > 0) & ~self.frozen
        if not tried.any():
            return None
        stops_short = is_nearer & (size <= before)
        which = np.nonzero(tried)[1]
        moves = _Moves(which, ends[tried], stops_short[tried], is_nearer[tried], invests[tried])
        relief = _relief(now, self.scoring.after_moves(book, equity, which, moves.ends), moves)
        if not (helps := np.flatnonzero(relief > 0)).size:
            return None
        damage = (after**2 - before**2)[tried][helps] / relief[helps]
        ranked = helps[np.lexsort((damage, opens[which[helps]]))]
        ranked = ranked[np.sort(np.unique(which[ranked], return_index=True)[1])]
        while ranked.size:
            batch = _BATCH if ranked.size < _BATCH else min(ranked.size // 2, _BATCH)
            if (made := self._made(book, equity, moves.picked(ranked[:batch]))) is not None:
                return made
            ranked = ranked[1:]
        return None

    def _made(self, book: Array, equity: float, moves: _Moves) -> Array | None:
        """The moves in turn, but for those that no longer help. None if the first does not."""
        for weeding in count():
            turns = np.arange(moves.which.size + 1)
            books = book[None].repeat(turns.size, 0)
            is_made = turns[:, None] > turns[:-1]
            books[:, moves.which] = np.where(is_made, moves.ends, book[moves.which])
            path = self.scoring.violations(books, equity)
            helps = _relief(path[:, :-1], path[:, 1:], moves) > 0
            if not helps[0] or helps.all() or weeding == _WEEDINGS:
                break
            moves = moves.picked(helps)
        return np.asarray(books[np.argmin(np.append(helps, False))]) if helps[0] else None


def _relief(now: Array, then: Array, moves: _Moves) -> Array:
    """Positive for an improvement: the violation removed, or one for merely coming nearer.

    Uninvested cash may push a position one step past its target, and that is not taken back.
    """
    strict, limits, uninvested = now - then
    comes_nearer = moves.stops_short | moves.is_nearer & (uninvested >= -NEGLIGIBLE)
    relief = np.where(comes_nearer, 1.0, uninvested * moves.invests)
    relief = np.where(np.abs(limits) > NEGLIGIBLE, limits, relief)
    is_strict = (np.abs(strict) > NEGLIGIBLE) | (then[STRICT] > 0) & (strict < 0)
    return np.where(is_strict, strict, relief)
