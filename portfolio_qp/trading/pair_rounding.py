"""Whole lots for pairs that are traded as their legs.

A pair is sized in lots of its coarser leg, and the other leg follows by the hedge.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from portfolio_qp.errors import listing
from portfolio_qp.qp.arrays import Array
from portfolio_qp.trading.pair_legs import NO_HEDGE, POOR_HEDGE, PairLegs
from portfolio_qp.trading.scoring import NEGLIGIBLE, Scoring

# Limits other than the strict ones may move a pair this many lots from its nearest size.
_LEEWAY = 2
# After this many moves for each pair the stride doubles, since fractions make millions of lots.
_MOVES_A_STRIDE = 20


@dataclass(frozen=True, eq=False)
class PairRounding:
    """A book is a vector of quantities of the instruments, and counts are lots by pair."""

    pairs: PairLegs
    scoring: Scoring

    def nearest(self) -> Array:
        """Bundles stay within their bands, unless that breaks a constraint."""
        fresh = self._book(self._counts)
        banded = np.where(self.pairs.staying(fresh), self.pairs.blotter.held, fresh)
        books = np.array([banded, fresh])
        strict, limits, _ = self.scoring.violations(books, self.pairs.blotter.equity)
        breaks_limits = self.pairs.has_bands and limits[0] > limits[1] + self._lot
        return fresh if strict[0] > strict[1] or (breaks_limits and not strict[1]) else banded

    def warnings(self, book: Array) -> Iterator[str]:
        blotter, names = self.pairs.blotter, np.array(self.pairs.pairs)
        if (lost := self._steps.any(axis=0) & (self._counts == 0)).any():
            yield (
                f"Not held: {listing(names[lost])}. No whole lots of both legs come near the "
                "target within the limits and min_order, and one leg is never held alone. Lower "
                "orders.lot or min_order, or give the pair more room."
            )
        is_traded = book != blotter.held
        is_off = self.pairs.mismatch(book, self._steps @ self._counts) > POOR_HEDGE
        if (poor := is_off & (self._counts > 0) & self.pairs.legs[is_traded].any(axis=0)).any():
            yield f"Whole lots leave the hedge of {listing(names[poor])} off by over 5%."
        if (small := is_traded & blotter.is_too_small(book - blotter.held)).any():
            yield (
                f"The order for {listing(np.array(blotter.names)[small])} is below min_order: it "
                "keeps a leg from being left alone."
            )

    @cached_property
    def _lot(self) -> float:
        """The largest, as a share of equity."""
        return float((self.pairs.blotter.lot * self.pairs.blotter.scale).max(initial=0.0))

    @cached_property
    def _ideal(self) -> Array:
        """Each pair's quantities, in fractions, as instruments × pairs."""
        pairs, blotter = self.pairs, self.pairs.blotter
        equity = blotter.equity
        for _ in range(8):  # the fees and the equity depend on each other
            book = np.where(blotter.is_frozen, blotter.held, pairs.target * equity / blotter.unit)
            equity = max(float(blotter.equity_after(book)), 0.0)
        return np.asarray(pairs.legs * pairs.positions * equity / blotter.unit[:, None])

    @cached_property
    def _sizes(self) -> Array:
        """In lots of the coarser leg that may be traded; zero without one."""
        blotter = self.pairs.blotter
        lots = np.abs(self._ideal) / blotter.lot[:, None] * ~blotter.is_frozen[:, None]
        least = np.where(lots > 0, lots, np.inf).min(axis=0, initial=np.inf)
        return np.asarray(np.where(least < np.inf, least, 0.0))

    @cached_property
    def _steps(self) -> Array:
        """The quantities for a count of one, as instruments × pairs."""
        return np.asarray(self._ideal / np.where(self._sizes > 0, self._sizes, np.inf))

    @cached_property
    def _counts(self) -> Array:
        """The nearest sizes, moved a pair at a time for as long as that eases a broken limit."""
        blotter = self.pairs.blotter
        start = counts = self._usable(np.round(self._sizes))
        moves, stride = np.vstack([-np.eye(counts.size), np.eye(counts.size)]), 1.0
        values = np.linalg.norm(self._steps * blotter.unit[:, None], axis=0)
        moves_made = 0
        while stride <= max(counts.max(initial=0), 1):
            trials = np.vstack([counts, self._usable(counts + stride * moves)])
            strict, limits, _ = self.scoring.violations(self._book(trials), blotter.equity)
            if strict[0]:
                relief = strict[0] - strict
            else:
                reach = np.maximum(_LEEWAY, np.abs(counts - start))
                is_near = (np.abs(trials - start) <= reach).all(axis=1)
                relief = (limits[0] - limits) * (is_near & (strict == 0))
            if (better := relief > NEGLIGIBLE).any():
                gaps = (((trials - self._sizes) * values) ** 2).sum(axis=1)
                damage = (gaps - gaps[0])[better] / relief[better]
                counts = trials[better][damage.argmin()]
                moves_made += 1
                if moves_made % (_MOVES_A_STRIDE * counts.size) == 0:
                    stride *= 2
            elif not strict[0]:
                break
            else:
                stride *= 2
        return counts

    def _usable(self, counts: Array) -> Array:
        """Zero where a new leg would be below `min_order`, or a single lot would be no hedge."""
        blotter = self.pairs.blotter
        counts = np.maximum(counts, 0.0) * (self._sizes > 0)
        is_tradable = (self._steps != 0) & ~blotter.is_frozen[:, None]
        lots = np.abs(self._steps) / blotter.lot[:, None] * counts[..., None, :]
        values = np.round(lots) * (blotter.lot * blotter.unit)[:, None]
        is_small = values < blotter.least_order[:, None] * (1 - 1e-9)
        is_small &= (blotter.held == 0)[:, None]
        is_rough = np.abs(np.round(lots) - lots) > NO_HEDGE * lots
        return np.asarray(counts * ~((is_small | is_rough) & is_tradable).any(axis=-2))

    def _book(self, counts: Array) -> Array:
        """Whole lots from the holdings. Legs that cancel in the target cancel here."""
        blotter = self.pairs.blotter
        wanted, gross = counts @ self._steps.T, counts @ np.abs(self._steps).T
        is_cancelled = (self.pairs.target == 0) & (np.abs(wanted) <= POOR_HEDGE * gross)
        order = np.round((wanted - blotter.held) / blotter.lot) * blotter.lot
        book = np.round(blotter.held + order, 9)
        book = np.where((book * wanted > 0) & ~is_cancelled, book, 0.0)
        book = np.where((order == 0) & (book != 0), blotter.held, book)
        return self.pairs.without_small_orders(book)
