"""Whole lots for pairs that are traded as their legs, so that no leg is left unhedged.

A pair is sized in lots of its coarser leg, and the other leg follows by the hedge. Pairs that
share a leg form a bundle, which is traded as a whole or not at all.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from portfolio_qp.accounts.bands import due
from portfolio_qp.accounts.rounding import NEGLIGIBLE, Rounding
from portfolio_qp.errors import listing
from portfolio_qp.models.books.book import Book
from portfolio_qp.qp.arrays import Array, Indices, Mask
from portfolio_qp.qp.tolerances import CERTIFIED

# Legs whose ratio is off by more than the first are no hedge; by more than the second, a poor one.
NO_HEDGE, _POOR_HEDGE = 0.25, 0.05
# Limits other than cash and margin may move a pair this many lots from its nearest size.
_LEEWAY = 2


@dataclass(frozen=True, eq=False)
class PairRounding(Rounding):
    """Of its instruments, those that are `frozen` but not `locked` are within their band."""

    pairs: list[str]
    legs: Array  # instruments × pairs, for a position of one
    positions: Array  # the target
    locked: Mask
    signalled: bool  # whether a pair that opens or closes does so even within the band

    @classmethod
    def of(cls, rounding: Rounding, book: Book, x: Array, chosen: Mask, locked: Mask) -> Self:
        """`chosen` marks each instrument among the book's assets."""
        positions = x[book.decisions] * (np.abs(x[book.decisions]) > CERTIFIED)
        return cls(
            **{field.name: getattr(rounding, field.name) for field in fields(rounding)},
            pairs=book.pair_names,
            legs=chosen @ book.legs,
            positions=positions,
            locked=locked,
            signalled=book.sides is not None and not np.isnan(book.sides).any(),
        )

    def nearest(self, *, from_here: bool = False) -> Array:
        fresh = self._book(self._counts)
        calm = np.where(self._staying(fresh), self.held, fresh)
        return fresh if self.violation(calm) else calm

    def settled(self, quantities: Array) -> Array:
        return self._book(self._counts)

    def notes(self, quantities: Array, names: list[str]) -> Iterator[str]:
        pairs, wanted = np.array(self.pairs), self._steps @ self._counts
        if (lost := self._steps.any(axis=0) & (self._counts == 0)).any():
            yield (
                f"Not held: {listing(pairs[lost])}. No whole lots of both legs come near the "
                "target within the limits and min_order, and one leg is never held alone. Lower "
                "orders.lot or min_order, or give the pair more room."
            )
        off = self._mismatch(quantities, wanted) > _POOR_HEDGE
        if (poor := off & (self._counts > 0) & self.legs[quantities != self.held].any(0)).any():
            yield f"Whole lots leave the hedge of {listing(pairs[poor])} off by over 5%."
        orders = np.abs(quantities - self.held) * self.unit
        if (small := (orders > 0) & (orders < self.min_order * (1 - 1e-9))).any():
            yield (
                f"The order for {listing(np.array(names)[small])} is below min_order: it keeps a "
                "leg from being left alone."
            )

    @cached_property
    def _ideal(self) -> Array:
        """Each pair's quantities, in fractions, as instruments × pairs."""
        equity = self.equity
        for _ in range(8):  # the fees and the equity depend on each other
            equity = max(float(self.equity_after(self.target * equity / self.unit)), 0.0)
        return np.asarray(self.legs * self.positions * equity / self.unit[:, None])

    @cached_property
    def _sizes(self) -> Array:
        """In lots of the coarser leg that may be traded; zero without one."""
        lots = np.abs(self._ideal) / self.lot[:, None] * ~self.locked[:, None]
        least = np.where(lots > 0, lots, np.inf).min(axis=0, initial=np.inf)
        return np.asarray(np.where(least < np.inf, least, 0.0))

    @cached_property
    def _steps(self) -> Array:
        return np.asarray(self._ideal / np.where(self._sizes > 0, self._sizes, np.inf))

    @cached_property
    def _counts(self) -> Array:
        """The nearest sizes, moved a pair at a time for as long as that eases a broken limit."""
        start = counts = self._usable(np.round(self._sizes))
        moves, stride = np.vstack([-np.eye(counts.size), np.eye(counts.size)]), 1.0
        values = np.linalg.norm(self._steps * self.unit[:, None], axis=0)
        while stride <= max(counts.max(initial=0), 1):
            trials = np.vstack([counts, self._usable(counts + stride * moves)])
            hard, soft, _ = self._standing(self._book(trials), self.equity)
            near = (np.abs(trials - start) <= np.maximum(_LEEWAY, np.abs(counts - start))).all(1)
            relief = hard[0] - hard if hard[0] else (soft[0] - soft) * (near & (hard == 0))
            if (better := relief > NEGLIGIBLE).any():
                gaps = (((trials - self._sizes) * values) ** 2).sum(axis=1)
                damage = (gaps - gaps[0])[better] / relief[better]
                counts = trials[better][damage.argmin()]
            elif not hard[0]:
                break
            else:
                stride *= 2
        return counts

    def _usable(self, counts: Array) -> Array:
        """Zero where a new leg would be below `min_order`, or a single lot would be no hedge."""
        counts = np.maximum(counts, 0.0) * (self._sizes > 0)
        tradable = (self._steps != 0) & ~self.locked[:, None]
        lots = np.abs(self._steps) / self.lot[:, None] * counts[..., None, :]
        values = np.round(lots) * (self.lot * self.unit)[:, None]
        small = (values < self.min_order[:, None] * (1 - 1e-9)) & (self.held == 0)[:, None]
        rough = np.abs(np.round(lots) - lots) > NO_HEDGE * lots
        return np.asarray(counts * ~((small | rough) & tradable).any(axis=-2))

    def _book(self, counts: Array) -> Array:
        """Whole lots from the holdings. Legs that cancel in the target cancel here."""
        wanted, gross = counts @ self._steps.T, counts @ np.abs(self._steps).T
        cancelled = (self.target == 0) & (np.abs(wanted) <= _POOR_HEDGE * gross)
        order = np.round((wanted - self.held) / self.lot) * self.lot
        quantities = np.round(self.held + order, 9)
        quantities = np.where((quantities * wanted > 0) & ~cancelled, quantities, 0.0)
        small = np.abs(quantities - self.held) * self.unit < self.min_order * (1 - 1e-9)
        small &= (quantities * self.held > 0) & (np.abs(order) <= NO_HEDGE * np.abs(wanted))
        return np.where(
            self.locked | small | (order == 0) & (quantities != 0), self.held, quantities
        )

    def _staying(self, fresh: Array) -> Mask:
        """The bundles within their band, and those in which one leg alone would be adjusted."""
        turning = self._in_bundle(np.sign(fresh) != np.sign(self.held)) > 0
        within = (self._in_bundle(~self.frozen) == 0) & ~(turning & self.signalled)
        unhedged = (self.legs != 0) @ (self._mismatch(self.held, fresh) > NO_HEDGE)
        moved = due(self.held * self.unit / self.equity, self.target, CERTIFIED)  # not just by fees
        moved &= fresh != self.held
        alone = (self._in_bundle(moved) == 1) & (self._in_bundle(~self.locked) > 1)
        return np.asarray(within | alone & ~turning & (self._in_bundle(unhedged) == 0))

    def _mismatch(self, quantities: Array, wanted: Array) -> Array:
        """By pair: how far the ratio of its legs is from the wanted one."""
        legs = (self.legs != 0) & ((wanted != 0) & (self.target != 0) & ~self.locked)[:, None]
        filled = (quantities / np.where(wanted == 0, 1.0, wanted))[:, None] * legs
        most = filled.max(axis=0, where=legs, initial=0.0)
        least = filled.min(axis=0, where=legs, initial=np.inf)
        return np.asarray(np.where(most > 0, 1 - least / np.where(most > 0, most, 1.0), 0.0))

    def _in_bundle(self, marks: Mask) -> Array:
        """For each instrument, how many of its bundle are marked."""
        return np.asarray(np.bincount(self._bundles, marks)[self._bundles])

    @cached_property
    def _bundles(self) -> Indices:
        """A pair binds its legs while it is wanted, or they are held on its two sides."""
        sides = np.sign(self.held) @ np.sign(self.legs)
        return bundles((self.legs != 0) & ((self.positions != 0) | (np.abs(sides) == 2)))


def bundles(marks: Mask) -> Indices:
    """A number for each row, the same for those that marks in common columns link."""
    from scipy.sparse.csgraph import connected_components

    return np.asarray(connected_components(marks @ marks.T, directed=False)[1])
