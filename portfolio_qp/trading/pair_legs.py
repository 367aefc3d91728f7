"""Pairs that are traded as their legs. No leg is left unhedged.

Pairs that share a leg form a bundle, which is traded as a whole or not at all.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from portfolio_qp.qp.arrays import Array, Indices, Mask
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.trading.bands import differ
from portfolio_qp.trading.blotter import Blotter

# Legs whose ratio is off by more than the first are no hedge; by more than the second, a poor one.
NO_HEDGE, POOR_HEDGE = 0.25, 0.05


@dataclass(frozen=True, eq=False, kw_only=True)
class PairLegs:
    """Vectors run over the blotter's instruments, unless they are by pair."""

    blotter: Blotter
    pairs: list[str]
    legs: Array  # instruments × pairs, for a position of one
    positions: Array  # the target, by pair
    target: Array  # its weights
    is_due: Mask
    has_bands: bool
    signalled: bool  # whether a pair that opens or closes does so even within its band

    def without_small_orders(self, book: Array) -> Array:
        """A leg stays where its order would be too small, and the hedge can do without it."""
        held = self.blotter.held
        is_needless = (book * held > 0) & (np.abs(book - held) <= NO_HEDGE * np.abs(book))
        stays = self.blotter.is_frozen | self.blotter.is_too_small(book - held) & is_needless
        return np.where(stays, held, book)

    def staying(self, book: Array) -> Mask:
        """The bundles within their band, or with one order, which the other legs' steps explain."""
        blotter = self.blotter
        turning = self._in_bundle(np.sign(book) != np.sign(blotter.held)) > 0
        is_within = (self._in_bundle(self.is_due) == 0) & ~(turning & self.signalled)
        is_unhedged = (self.legs != 0) @ (self.mismatch(blotter.held, book) > NO_HEDGE)
        is_wanted = differ(blotter.present, self.target, CERTIFIED)
        is_moved = is_wanted & (book != blotter.held)
        # Both are shares of a leg, since a step of the smaller one sizes the whole pair.
        sizes = np.where(blotter.held != 0, np.abs(blotter.held), np.inf)
        steps = np.maximum(blotter.lot, blotter.least_order / blotter.unit) / sizes
        traded = self._in_bundle(np.abs(book - blotter.held) / sizes * is_moved)
        vanished = self._in_bundle(steps * (is_wanted & ~is_moved))
        is_alone = (self._in_bundle(is_moved) == 1) & (traded <= vanished)
        return np.asarray(is_within | is_alone & ~turning & (self._in_bundle(is_unhedged) == 0))

    def mismatch(self, book: Array, wanted: Array) -> Array:
        """By pair: how far the ratio of its legs is from the wanted one."""
        counts = (wanted != 0) & (self.target != 0) & ~self.blotter.is_frozen
        legs = (self.legs != 0) & counts[:, None]
        filled = (book / np.where(wanted == 0, 1.0, wanted))[:, None] * legs
        most = filled.max(axis=0, where=legs, initial=0.0)
        least = filled.min(axis=0, where=legs, initial=np.inf)
        return np.asarray(np.where(most > 0, 1 - least / np.where(most > 0, most, 1.0), 0.0))

    def worth_opening(self) -> Array:
        """The target's weights, without the pairs of which a new leg is below the least order."""
        blotter = self.blotter
        values = np.abs(self.legs * self.positions) * blotter.equity
        is_small = (values > 0) & (values < blotter.least_order[:, None])
        dropped = (is_small & (blotter.held == 0)[:, None]).any(axis=0)
        weights = self.target - self.legs @ (self.positions * dropped)
        return np.asarray(weights * (np.abs(weights) > CERTIFIED))

    def _in_bundle(self, values: Array | Mask) -> Array:
        """For each instrument, the sum over its bundle."""
        return np.asarray(np.bincount(self._bundles, values)[self._bundles])

    @cached_property
    def _bundles(self) -> Indices:
        """A pair binds its legs while it is wanted, or they are held on its two sides."""
        sides = np.sign(self.blotter.held) @ np.sign(self.legs)
        return bundles((self.legs != 0) & ((self.positions != 0) | (np.abs(sides) == 2)))


def bundles(marks: Mask) -> Indices:
    """A number for each row, the same for those that marks in common columns link."""
    numbers = np.arange(len(marks))
    while True:  # each row takes the least number among those that it is linked to
        by_column = np.where(marks, numbers[:, None], len(marks)).min(axis=0, initial=len(marks))
        linked = np.where(marks, by_column, len(marks)).min(axis=1, initial=len(marks))
        if not (linked < numbers).any():
            return numbers
        numbers = np.minimum(numbers, linked)
